"""A file of dates and prices."""

import datetime
import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from erpkernels.markets.history import History
from erpkernels.request.parameters import suggest
from pipeline.inputs.dates import is_date, read_dates
from pipeline.inputs.spelling import read_number
from pipeline.inputs.table import Table, column_name, is_missing, read_table

_DATES = {
    "date",
    "dates",
    "datum",
    "day",
    "datetime",
    "timestamp",
    "observationdate",
    "tradedate",
    "dtyyyymmdd",
}
_PREFERRED = (
    {
        "adjclose",
        "adjustedclose",
        "closeadj",
        "closeadjusted",
        "adjusted",
        "adjclosing",
        "adjustedclosing",
        "bereinigterschlusskurs",
        "schlusskursbereinigt",
    },
    {"close", "closing", "closelast", "schluss", "schlusskurs"},
    {"", "last", "pxlast", "kurs"},
)
_NOT_PRICES = {
    "volume",
    "vol",
    "volumen",
    "umsatz",
    "stück",
    "openint",
    "time",
    "per",
    "index",
    "id",
}
_FILLERS = {"price", "in", "usd", "eur", "gbp", "chf", "jpy"}


def _key(heading: Any) -> str:
    return "".join(word for word in column_name(heading).split("_") if word not in _FILLERS)


def _is_amount(cell: Any) -> bool:
    return any(read_number(str(cell), mark) is not None for mark in ".,")


def is_history_header(row: list[Any], below: list[Any]) -> bool:
    if column_name(below[0]) == "ticker":  # yfinance writes three header rows
        return "close" in map(_key, row)
    if not any(cell != "" for cell in row[1:]) or any(
        is_date(cell) or _is_amount(cell) for cell in row
    ):
        return False
    if _DATES & set(map(_key, row)) and any(map(is_date, below)):
        return True
    dated = any(map(is_date, below)) or (
        _DATES & set(map(_key, row)) and any(map(_is_amount, below))
    )
    return (
        bool(dated)
        and len(below) > 1
        and any(_is_amount(cell) or is_missing(cell) for cell in below)
    )


def _date_column(table: Table) -> int:
    keys, first_row = [_key(heading) for heading in table.header], table.rows[0][1]
    found = [i for i, key in enumerate(keys) if key in _DATES] or [
        i for i, cell in enumerate(first_row) if is_date(cell)
    ]
    if len(found) != 1:
        raise table.refuse("It needs exactly one column of dates. Name that one Date.")
    return found[0]


def _price_column(table: Table, dates: int, wanted: str | None) -> int:
    others = [i for i, heading in enumerate(table.header) if i != dates and heading]
    listed = ", ".join(table.header[i] for i in others)
    if wanted is not None:
        if found := [i for i in others if table.names[i] == column_name(wanted)]:
            return found[0]
        raise table.refuse(
            f"It has no column {wanted!r}.{suggest(wanted, table.names)} Set history_column to one "
            f"of {listed}."
        )
    numeric = [
        i
        for i in others
        if _key(table.header[i]) not in _NOT_PRICES
        and any(_is_amount(cells[i]) for _, cells in table.rows[:200])
    ]
    tiers = (
        [i for i in others if _key(table.header[i]) in names and table.names[i]]
        for names in _PREFERRED
    )
    if len(found := next(filter(None, tiers), numeric)) != 1:
        raise table.refuse(
            f"It is not clear which column holds the prices. Set history_column to one of {listed}."
        )
    return found[0]


def read_history(
    path: Path, name: str, column: str | None = None, order: str | None = None
) -> History:
    return history_from(
        read_table(path, is_history_header, "a date and a price column"), name, column, order
    )


def history_from(table: Table, name: str, column: str | None, order: str | None) -> History:
    table = replace(
        table, rows=[row for row in table.rows if column_name(row[1][0]) not in ("ticker", "date")]
    )
    if not table.rows:
        raise table.refuse("It has no prices. Add some.")
    dates_at = _date_column(table)
    prices_at = _price_column(table, dates_at, column)
    found: dict[datetime.date, tuple[int, float]] = {}
    skipped = 0
    for (line, cells), date, price in zip(
        table.rows, read_dates(table, dates_at, order), table.numbers(prices_at), strict=True
    ):
        if price is None:
            skipped += 1
        elif not 0 < price < 1e15 or "%" in str(cells[prices_at]):
            raise table.refuse(
                f"{cells[prices_at]} is not a positive price. Correct it, or leave it empty if it "
                "is missing.",
                line,
            )
        elif found.setdefault(date, (line, price))[1] != price:
            other_line, other = found[date]
            raise table.refuse(
                f"{date} has two prices, {price:.10g} here and {other:.10g} on line {other_line}. "
                "Keep one.",
                line,
            )
    if not found:
        raise table.refuse(
            f"Column {table.header[prices_at]} has no prices. Set history_column to another."
        )
    dates = sorted(found)
    return History(
        [str(d) for d in dates],
        [found[d][1] for d in dates],
        name,
        table.header[prices_at],
        skipped,
    )


def describe(history: History) -> str:
    """What was read, and what looks wrong in it."""
    estimates = history.estimates
    lines = [
        f"Read {history}: column {history.column}, {len(history.prices):,} prices from "
        f"{history.dates[0]} to {history.dates[-1]}, {history.skipped} missing and skipped.",
        f"Estimates, for what is not set: spot {estimates['spot']:.10g}, drift "
        f"{estimates['drift']:.4f} ± {estimates['volatility'] / history.years**0.5:.4f}, "
        f"volatility {estimates['volatility']:.4f}, at {history.per_year:.0f} prices a year.",
    ]
    move, date = max(zip(map(abs, history.log_returns), history.dates[1:], strict=True))
    if move > 0.35:
        lines.append(
            f"Warning: the price moves by a factor of {math.exp(move):.3g} on {date}. Is that an "
            "unadjusted split?"
        )
    gap, date = max(
        (after - before, date)
        for (before, after), date in zip(pairwise(history.days), history.dates, strict=False)
    )
    if gap > 10 + 5 * 365 / history.per_year:
        lines.append(f"Warning: there is no price for {gap} days after {date}.")
    return "\n".join(lines)
