"""What was read from each file but a history, and what was left out of it."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from erpkernels.contracts.book import Book
from erpkernels.markets.dividends import Dividends
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.dividends import in_life
from erpkernels.request.schedule import CURVES, LIST_OF
from erpkernels.request.times import Times, time_text
from pipeline.inputs.notation.spelling import listing
from pipeline.sweep.origins import Origin
from pipeline.sweep.studies import Sweep

_TABLES = (
    "book",
    "dividends",
    "test_dividends",
    "quotes",
    "scenarios",
    "test_scenarios",
    *CURVES,
    "test_volatility_curve",
    *LIST_OF.values(),
)


def summaries(cell: Mapping[str, Any]) -> list[str]:
    """The lines that a command prints before it prices."""
    lines = []
    for table in _tables(cell):
        lines += _read(table, cell)
        lines += [f"Note: {note}" for note in _notes(table, cell)]
    return lines


def warn_of_notes(cell: Mapping[str, Any], calls_deep: int = 1) -> None:
    """For Python, where nothing is printed. Each warning points at the user's own call."""
    for table in _tables(cell):
        for note in _notes(table, cell):
            warnings.warn(f"{table.name or _kind(table)}: {note}", stacklevel=2 + calls_deep)


def shared_by_cells(sweep: Sweep) -> Iterator[dict[str, Any]]:
    """Each table that was read, with the option's term if all its cells have one."""
    seen = []
    for study in sweep.studies:
        varies = {"start", "history"} & study.varied.keys()
        term = {} if varies or "periods" not in study.resolved else study.resolved
        term = {name: value for name, value in term.items() if name not in _TABLES}
        for name in _TABLES:
            for table in {id(each): each for each in study.given(name)}.values():
                cell = term | {name: table}
                if (lines := summaries(cell)) and lines not in seen:
                    seen.append(lines)
                    yield cell


def _tables(cell: Mapping[str, Any]) -> list[Any]:
    """Those that were read here: a table from a store has lost its notes."""
    tables = dict.fromkeys(cell[name] for name in _TABLES if name in cell)
    return [t for t in tables if isinstance(t.name, Origin) and t.name.notes is not None]


def _kind(table: Any) -> str:
    return "the dates" if isinstance(table, Times) else f"the {type(table).__name__.lower()}"


def _read(table: Any, cell: Mapping[str, Any]) -> list[str]:
    if isinstance(table, Book):
        return _legs(table)
    if isinstance(table, Dividends):
        return [_dividends(table, cell)]
    if isinstance(table, Quotes):
        return [_chain(table)]
    if isinstance(table, Scenarios):
        return [f"Read {table.name}: {len(table.returns):,} returns."]
    if isinstance(table, Times):
        entries = list(map(time_text, table.times))
    else:
        every = zip(table.values, map(time_text, table.maturities), strict=True)
        entries = [f"{100 * value:.6g}% at {time}" for value, time in every]
    return [f"Read {table.name or _kind(table)}: {listing(entries)}."]


def _legs(book: Book) -> list[str]:
    legs = zip(book.quantities, book.options, book.strikes, book.maturities, strict=True)
    return [f"Read {book.name or _kind(book)}:"] + [
        f"  {quantity:+.10g} {option.removeprefix('european_')} {strike:.10g} at {maturity}"
        for quantity, option, strike, maturity in legs
    ]


def _chain(quotes: Quotes) -> str:
    expiries = sorted(set(quotes.maturities), key=lambda when: (isinstance(when, str), when))
    styles = " and ".join(sorted({option.partition("_")[0].title() for option in quotes.options}))
    due = f"{len(expiries)} expiries from {expiries[0]} to " if len(expiries) > 1 else "the expiry "
    taken = f" of {quotes.date}" * bool(quotes.date)
    taken += f" ({unbid:,} with no bid)" if (unbid := quotes.bids.count(0)) else ""
    return (
        f"Read {quotes.name}: {len(quotes.options):,} quotes{taken}, as {styles} options, with "
        f"{due}{expiries[-1]} and strikes from {min(quotes.strikes):g} to {max(quotes.strikes):g}."
        f"{f' It gives a spot of {quotes.spot:.10g}.' if quotes.spot else ''}"
    )


def _paid(dividends: Dividends, cell: Mapping[str, Any]) -> list[str]:
    """Those in the option's life, or all of them where a sweep's cells differ in that."""
    pairs = list(zip(dividends.times, dividends.amounts, strict=True))
    paid = in_life(pairs, dict(cell)) if "maturity" in cell else pairs
    return [f"{amount:g} at {time}" for time, amount in paid]


def _dividends(dividends: Dividends, cell: Mapping[str, Any]) -> str:
    paid = listing(_paid(dividends, cell)) or "no dividend is paid"
    each = "" if "maturity" in cell else " Each cell takes those in its option's life."
    return f"Read {dividends.name or _kind(dividends)}: {paid}.{each}"


def _notes(table: Any, cell: Mapping[str, Any]) -> list[str]:
    notes = list(table.name.notes)
    if isinstance(table, Quotes) and table.date and cell.get("start", table.date) != table.date:
        notes.append(f"The quotes are of {table.date}, but start is {cell['start']}.")
    if not isinstance(table, Dividends):
        return notes
    listed, paid = len(table.times), len(_paid(table, cell))
    if not paid:
        notes.append(
            f"None of the {listed:,} dividends, from {min(table.times, key=str)} to "
            f"{max(table.times, key=str)}, falls in the option's life. Add any that you expect."
        )
    elif paid < listed:
        notes.append(f"Dividends outside the option's life were left out: {listed - paid:,}.")
    if table.other_events:
        events = listing(f"{what} at {time}" for time, what in table.other_events)
        notes.append(f"These are no cash dividends, and were left out: {events}.")
    return notes
