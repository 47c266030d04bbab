"""Choosing one stock from a table of several."""

from collections.abc import Iterable
from dataclasses import replace

from pipeline.inputs.notation.headings import words
from pipeline.inputs.notation.spelling import in_capitals, listing
from pipeline.inputs.tables.table import Table


def matching_ticker(table: Table, wanted: str | None, tickers: Iterable[str]) -> str:
    """The wanted ticker as the file spells it. An exact match wins, then a looser one."""
    known = list(dict.fromkeys(tickers))
    if wanted is None:
        raise table.refuse(f"It holds several instruments. Set ticker to one of {listing(known)}.")
    for plain in (str, str.casefold, lambda text: "".join(words(text)).lstrip("0")):
        if len(found := [ticker for ticker in known if plain(ticker) == plain(wanted)]) == 1:
            return found[0]
    raise table.refuse(f"It has no ticker {wanted!r}. Set ticker to one of {listing(known)}.")


def note_on_another_stock(known: list[str], wanted: str | None) -> list[str]:
    """For a table of one stock or none. A ticker that differs may be meant for the history."""
    differs = known and wanted and words(wanted) != words(known[0])
    return [f"It is on {known[0]}, although ticker is {wanted}."] if differs else []


def of_one_stock(table: Table, tickers: list[str], wanted: str | None) -> tuple[Table, list[str]]:
    """The rows of the wanted ticker, and notes on the others. `tickers` has one for each row."""
    tickers = list(map(in_capitals, tickers))
    known = list(dict.fromkeys(filter(None, tickers)))
    if len(known) < 2:
        return table, note_on_another_stock(known, wanted)
    if wanted is None:
        raise table.refuse(f"It holds more than one stock. Set ticker to one of {listing(known)}.")
    if "" in tickers:
        line = table.rows[tickers.index("")][0]
        raise table.refuse("The row names no stock, and others do. Give its ticker.", line)
    chosen = matching_ticker(table, wanted, known)
    rows = [row for row, own in zip(table.rows, tickers, strict=True) if own == chosen]
    others = listing(ticker for ticker in known if ticker != chosen)
    return replace(table, rows=rows), [f"The rows of other stocks were left out: {others}."]
