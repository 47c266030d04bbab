"""The contracts in a chain's rows, from their columns or their symbols, before any is left out."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pipeline.inputs.notation.headings import words
from pipeline.inputs.notation.option_symbols import CALL_OR_PUT, ListedOption, read_option
from pipeline.inputs.notation.spelling import in_capitals, is_amount
from pipeline.inputs.quotes.quote_columns import QuoteColumns
from pipeline.inputs.quotes.quote_titles import stated_expiry
from pipeline.inputs.tables.columns import optional_amounts, texts
from pipeline.inputs.tables.dates import read_dates
from pipeline.inputs.tables.table import Table
from pipeline.inputs.tables.times import times_in

_STYLES = {"a": "american", "american": "american", "e": "european", "european": "european"}
_ORDINARY = {"", "0", "0.0", "false", "no", "n"}  # in a column that flags special contracts
THOUSANDTHS = 1000  # some vendors count strikes so, as OCC symbols do


@dataclass(frozen=True)
class QuoteRow:
    line: int
    side: str
    style: str  # empty if the file does not say
    strike: float
    maturity: float | str
    bid: float | None
    ask: float | None
    ticker: str
    root: str  # of its symbol, which may differ from the ticker, as SPXW does from SPX
    size: str  # empty if the file does not say
    is_special: bool
    date: str | None
    spot: float | None


def _first(table: Table, columns: list[int], read: Any) -> list[Any]:
    """For each row, the first of these columns' entries that can be read, or else None."""
    by_column = [list(map(read, texts(table, column))) for column in columns]
    return [next(filter(None, own[1:]), None) for own in zip(table.rows, *by_column, strict=True)]


def _kind(text: str) -> tuple[str, str] | None:
    """The style and the side in text such as C, or American put."""
    *style, side = words(text) or [""]
    if side not in CALL_OR_PUT or (style and " ".join(style) not in _STYLES):
        return None
    return _STYLES.get(" ".join(style), ""), CALL_OR_PUT[side]


def _ticker(text: str) -> str:
    """A column named Underlying may hold the stock's price."""
    return "" if re.search(r"\d[.,]\d", text) and is_amount(text) else in_capitals(text)


def _size(text: str) -> str:
    """The same for 100 and 100.00, and for REGULAR and Regular."""
    return " ".join(words(re.sub(r"[.,]0{1,2}$", "", text)))


def _alone(table: Table, entries: list[Any], heading: str) -> Table:
    """A table of one column. Side by side, two columns have each heading."""
    rows = [(line, [entry]) for (line, _), entry in zip(table.rows, entries, strict=True)]
    return replace(table, header=[heading], rows=rows)


class _Half:
    """The calls, the puts, or in a file with a row for each contract, both."""

    def __init__(self, table: Table, columns: QuoteColumns, order: str | None) -> None:
        self.table, self.columns, self.order = table, columns, order
        self.symbols: list[ListedOption | None] = _first(table, columns.symbols, read_option)

    def texts(self, role: str) -> list[str]:
        column = self.columns[role]
        return [""] * len(self.table.rows) if column is None else texts(self.table, column)

    def amounts(self, role: str) -> list[float | None]:
        if (column := self.columns[role]) is None:
            return [None] * len(self.table.rows)
        names = [name if i == column else "" for i, name in enumerate(self.table.header)]
        return optional_amounts(replace(self.table, header=names), column)

    def _by_distinct_entry(self, entries: list[Any], heading: str, read: Any) -> list[Any]:
        """A chain has thousands of rows and few dates, so each is read once."""
        alone = _alone(self.table, entries, heading)
        distinct = {row[0]: (line, row) for line, row in reversed(alone.rows) if row[0] != ""}
        rows = sorted(distinct.values())
        found = read(replace(alone, rows=rows), 0, self.order) if rows else []
        known = {row[0]: value for (_, row), value in zip(rows, found, strict=True)}
        return list(map(known.get, entries))

    def _raw(self, role: str) -> list[Any]:
        column = self.columns[role]
        rows = zip(self.table.rows, self.texts(role), strict=True)
        return [row[column] if column is not None and text else "" for (_, row), text in rows]

    def dates(self) -> list[str | None]:
        dates = self._by_distinct_entry(self._raw("date"), "date", read_dates)
        return [date and date.isoformat() for date in dates]

    def maturities(self) -> list[float | str | None]:
        column, stated = self.columns["maturity"], stated_expiry(self.table) or ""
        entries = [
            entry if entry != "" else symbol.expiry if symbol else stated * (column is None)
            for entry, symbol in zip(self._raw("maturity"), self.symbols, strict=True)
        ]
        heading = "expiry" if column is None else self.table.header[column]
        return self._by_distinct_entry(entries, heading, times_in)

    def _strike(self, line: int, given: float | None, symbol: ListedOption | None) -> float | None:
        if given is None or symbol is None:
            return symbol.strike if symbol else given
        less, more = sorted((given, symbol.strike))
        if not any(math.isclose(less * unit, more) for unit in (1, THOUSANDTHS)):
            raise self.table.refuse(
                f"The strike is {given:g}, but the symbol says {symbol.strike:g}. Correct one.",
                line,
            )
        return less

    def _style(self, line: int, text: str) -> str:
        if text and text.lower() not in _STYLES:
            raise self.table.refuse(
                f"The exercise style is {text!r}. Give American or European.", line
            )
        return _STYLES.get(text.lower(), "")

    def rows(self) -> Iterator[QuoteRow]:
        table, columns = self.table, self.columns
        bids, asks, strikes, spots = map(self.amounts, ("bid", "ask", "strike", "spot"))
        styles, sizes, flags = map(self.texts, ("style", "multiplier", "special"))
        kinds, tickers = (
            _first(table, columns.kinds, _kind),
            _first(table, columns.tickers, _ticker),
        )
        maturities, dates = self.maturities(), self.dates()
        for i, ((line, _), symbol) in enumerate(zip(table.rows, self.symbols, strict=True)):
            style, side = kinds[i] or ("", "")
            sides = {side, columns.side, symbol.option if symbol else ""} - {""}
            strike, maturity = self._strike(line, strikes[i], symbol), maturities[i]
            if len(sides) > 1:
                raise table.refuse("It is both a call and a put. Correct the row.", line)
            if not sides or not strike or strike < 0 or maturity is None:
                if bids[i] is None and asks[i] is None:  # a heading between expiries, or a gap
                    continue
                lacks = "expiry" if maturity is None else "strike" if sides else "call or put"
                raise table.refuse(
                    f"The quote names no {lacks}. Give it in a column, or give an OCC symbol.", line
                )
            root = symbol.root if symbol else ""
            yield QuoteRow(
                line,
                sides.pop(),
                style or self._style(line, styles[i]),
                strike,
                maturity,
                bids[i],
                asks[i],
                tickers[i] or root,
                root or tickers[i] or "",
                _size(sizes[i]),
                flags[i].lower() not in _ORDINARY,
                dates[i],
                spots[i],
            )


def quote_rows(table: Table, columns: list[QuoteColumns], order: str | None) -> list[QuoteRow]:
    return [row for own in columns for row in _Half(table, own, order).rows()]
