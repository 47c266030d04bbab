"""Which column of a history holds the prices. Where several could, the user must choose."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from erpkernels.errors import InputError
from erpkernels.request.suggestions import suggest
from pipeline.inputs.notation.headings import (
    CURRENCIES,
    FIELDS,
    PREFERRED,
    Meaning,
    meaning,
    ticker_and_field,
    words,
)
from pipeline.inputs.notation.spelling import is_amount, listing
from pipeline.inputs.prices.price_layout import SAMPLE_ROWS
from pipeline.inputs.tables.table import Table, column_name, filled_onwards, is_missing
from pipeline.inputs.tables.tickers import matching_ticker

CRSP_PRICES = {"prc", "dlyprc", "mthprc", "altprc"}
_CRSP_OTHERS = {"permno", "permco", "ticker", "cusip", "ret", "shrout", "bidlo", "askhi", "vol"}
# These headings are counts if their entries are whole numbers, and otherwise name instruments.
_COUNTS = {"vol", "index", "id", "per", "time"}
_QUALIFIERS = {"prev", "previous", "prior", "change", "chg", "vortag"}
_WHOLE_NUMBER = re.compile(r"\d+(?:[,. ']\d{3})*(?:[.,]0+)?")


class NoTickersError(InputError):
    """A ticker was asked for, and the file names none."""


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    ticker: str  # empty if the heading names none
    field: Meaning | None
    stacked: bool = False  # whether the ticker has a header row of its own

    @property
    def name(self) -> str:
        return f"{self.heading} of {self.ticker}" if self.stacked else self.heading

    @property
    def is_bare(self) -> bool:
        """Whether it names no instrument: true of Close and Close in EUR, but not of EUR.Close."""
        leads = bool(self.ticker) and self.heading.startswith(self.ticker)
        return set(words(self.ticker)) <= CURRENCIES | {"in"} and not leads


def columns_of(table: Table, skipped: Iterable[int | None]) -> list[Column]:
    indices = [i for i in range(len(table.header)) if i not in skipped]
    if stacked := _stacked(table, indices):
        return stacked
    named = [i for i in indices if table.header[i]]
    from_crsp = bool(_CRSP_OTHERS & set(table.names))
    return [
        Column(i, table.header[i], "", Meaning.LAST)
        if from_crsp and table.names[i] in CRSP_PRICES
        else Column(i, table.header[i], *ticker_and_field(table.header[i]))
        for i in named or indices
    ]


def _stacked(table: Table, indices: list[int]) -> list[Column]:
    """The columns under a header of two rows: one of tickers, and one of fields such as Close.

    Either row may come first. Empty if the row above the header is only a title.
    """
    priced = [i for i in indices if any(map(is_amount, _sample(table, i)))]
    date_alone = not any(table.header[i] for i in priced)  # pandas puts Date on a row of its own
    above = table.above
    if not date_alone and all(_names_fields(row, priced) for row in (*above[-1:], table.header)):
        above = above[:-1]  # Bloomberg spells out each field above its code
    rows = above[-2:] if date_alone else [*above[-1:], table.header]
    if len(rows) < 2:
        return []
    written, lower = ([row[i] if i < len(row) else "" for i in priced] for row in rows)
    upper = filled_onwards(written)
    upper_fields, lower_fields = (
        [c for c in row if meaning(c) in FIELDS] for row in (upper, lower)
    )
    full = date_alone or (all(written) and len(rows[0]) == len(rows[1]))
    if len(upper_fields) > len(lower_fields):
        fields, tickers = upper, lower
        names_prices = any(ticker_and_field(entry)[1] in PREFERRED for entry in lower)
        is_header = (full or len(set(upper_fields)) > 1) and not names_prices
    else:
        fields, tickers = lower, upper
        repeats = len(set(lower_fields)) < len(lower_fields) and len(set(upper)) > 1
        is_header = date_alone or repeats or (full and bool(lower_fields) and len(set(upper)) == 1)
    return [
        Column(i, field, ticker, ticker_and_field(field)[1], stacked=True)
        for i, field, ticker in zip(priced, fields, tickers, strict=True)
        if is_header and field and ticker
    ]


def _names_fields(row: list[str], indices: list[int]) -> bool:
    return all(i < len(row) and meaning(row[i]) in FIELDS for i in indices)


def _sample(table: Table, index: int) -> list[str]:
    """The first entries that are filled, as one instrument may begin years after another."""
    filled = (str(row[index]) for _, row in table.rows if not is_missing(row[index]))
    return list(islice(filled, SAMPLE_ROWS))


def _holds_prices(table: Table, column: Column) -> bool:
    amounts = [entry for entry in _sample(table, column.index) if is_amount(entry)]
    if column_name(column.heading) in _COUNTS:
        return not all(map(_WHOLE_NUMBER.fullmatch, amounts))
    return bool(amounts) and column.field is not Meaning.VOLUME


def of_ticker(table: Table, columns: list[Column], wanted: str) -> list[Column]:
    named = [c for c in columns if c.ticker and (c.field or _holds_prices(table, c))]
    # LOW and OPEN are tickers too, in a file with a column for each.
    whole = [c for c in columns if not c.stacked and c.heading.casefold() == wanted.casefold()]
    if not (named or whole) or any(not c.ticker and c.field in PREFERRED for c in columns):
        raise NoTickersError(f"{table.path} names no tickers. Remove ticker.", "ticker")
    if whole:
        return whole
    ticker = matching_ticker(table, wanted, (column.ticker for column in named))
    return [column for column in columns if column.ticker == ticker]


def price_column(table: Table, columns: list[Column], wanted: str | None) -> Column:
    if wanted is not None:
        return _by_name(table, columns, wanted)
    if len(tickers := {c.ticker: None for c in columns if c.stacked}) > 1:
        matching_ticker(table, None, tickers)
    numeric = [column for column in columns if _holds_prices(table, column)]
    found = _preferred(table, columns, numeric) or numeric
    if len(found) > 1 and len({column.name for column in found}) == 1:
        return _by_name(table, found, found[0].heading)  # which refuses the repeated name
    if len(found) != 1:
        raise table.refuse(
            "It is not clear which column holds the prices. Set ticker or history_column to one "
            f"of {listing(column.heading for column in columns)}."
        )
    return found[0]


def _by_name(table: Table, columns: list[Column], wanted: str) -> Column:
    field = meaning(wanted)
    found = (
        [c for c in columns if c.heading == wanted]
        or [c for c in columns if column_name(c.heading) == column_name(wanted)]
        or [c for c in columns if field and c.ticker and _names_field(c, wanted)]
        or [c for c in columns if c.stacked and column_name(c.ticker) == column_name(wanted)]
    )
    if len(tickers := {column.ticker: None for column in found}) > 1:
        matching_ticker(table, None, tickers)
    if not found:
        raise table.refuse(
            f"It has no column {wanted!r}.{suggest(wanted, (c.heading for c in columns))} Set "
            f"history_column to one of {listing(column.heading for column in columns)}."
        )
    if len(found) > 1:
        raise table.refuse(f"Two columns are named {found[0].name}. Remove or rename one.")
    return found[0]


def _names_field(column: Column, wanted: str) -> bool:
    return words(column.heading.replace(column.ticker, "", 1)) == words(wanted)


def _preferred(table: Table, columns: list[Column], numeric: list[Column]) -> list[Column]:
    """The columns with the best kind of price: adjusted closes, else closes, else last prices."""
    priced = [c for c in columns if c.field in PREFERRED and not set(words(c.ticker)) & _QUALIFIERS]
    tickers = {column.ticker: None for column in priced}
    for field in PREFERRED:
        rivals = [column for column in priced if column.field is field]
        if bare := [column for column in rivals if column.is_bare]:
            others = [column for column in rivals if column not in bare and column.ticker.isupper()]
            if not others or any(not column.ticker for column in bare):
                return bare
            break  # beside Close_AAA, the EUR in Close_EUR is a ticker too
    if len(tickers) > 1:
        matching_ticker(table, None, tickers)
    own = [column for column in columns if column.ticker in tickers]
    if len(own) < 2 and len(numeric) > 1:  # beside AAA.Close, BBB may be another stock
        return []
    return next(filter(None, ([c for c in own if c.field is field] for field in PREFERRED)), [])
