"""Files wait to be read until every key is known, as a later key may say how to read them."""

import zlib
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from erpkernels.contracts.book import Book
from erpkernels.markets.dividends import Dividends
from erpkernels.request.curves import Curve
from erpkernels.request.parameters import TEST_PREFIX
from erpkernels.request.schedule import LIST_OF
from erpkernels.request.times import Times
from pipeline.inputs.books.book_file import read_book
from pipeline.inputs.curve_file import read_curve
from pipeline.inputs.dates_file import read_times
from pipeline.inputs.dividend_file import read_dividends
from pipeline.inputs.prices.history_file import read_history
from pipeline.inputs.prices.price_columns import NoTickersError
from pipeline.inputs.quotes.quote_file import read_quotes
from pipeline.sweep.origins import Origin

READING_OPTIONS = ("history_column", "date_order", "ticker", "second_ticker")
_READERS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "history": (read_history, READING_OPTIONS),
    "book": (read_book, ("date_order", "ticker")),
    "dividends": (read_dividends, ("date_order", "ticker")),
    "quotes": (read_quotes, ("date_order", "ticker")),
    "rate_curve": (partial(read_curve, "rate"), ("date_order",)),
    "volatility_curve": (partial(read_curve, "volatility"), ("date_order",)),
    **dict.fromkeys(LIST_OF.values(), (read_times, ("date_order",))),
}
_READERS |= {
    TEST_PREFIX + name: _READERS[name] for name in ("history", "dividends", "volatility_curve")
}
_ENTRIES = {Book: "legs", Dividends: "dividends", Curve: "maturities", Times: "dates"}
_LONGEST_LABEL = 120


@dataclass(frozen=True, eq=False)
class Unread:
    source: Path | Any
    name: str

    def __str__(self) -> str:
        return self.name


def options_used(values: dict[str, Any]) -> set[str]:
    return {
        option
        for name in _READERS
        if any(isinstance(each, Unread) for each in _listed(values.get(name)))
        for option in _options_for(name, values)
    }


def _options_for(name: str, values: dict[str, Any]) -> list[str]:
    """A file of the test market is read as the others are, unless a `test_` option differs."""
    prefix = TEST_PREFIX * name.startswith(TEST_PREFIX)
    return [prefix * (prefix + option in values) + option for option in _READERS[name][1]]


def with_files_read(values: dict[str, Any]) -> dict[str, Any]:
    """The values with each file read, and without the options that served to read them."""
    used = options_used(values)
    read = {name: value for name, value in values.items() if name not in used}
    for name in filter(values.__contains__, _READERS):
        files = dict.fromkeys(each for each in _listed(values[name]) if isinstance(each, Unread))
        contents = {id(file): _read(name, file, values) for file in files}
        tables = [_briefly_named(contents.get(id(each), each)) for each in _listed(values[name])]
        read[name] = tables if isinstance(values[name], list) else tables[0]
    return read


def _read(name: str, file: Unread, values: dict[str, Any]) -> Any:
    reader, options = _READERS[name][0], _options_for(name, values)
    options += ["start", "spot"] * (name == "quotes")  # these are parameters of the cell too
    try:
        return reader(file.source, file.name, *map(values.get, options))
    except NoTickersError:
        ticker = next(option for option in options if option.endswith("ticker"))
        if ticker not in options_used(values | {name: None}):
            raise
        return _read(name, file, values | {ticker: None})  # it is meant for another file


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _briefly_named(table: Any) -> Any:
    """A table with no name is labelled by its contents, or by a checksum if those are too long."""
    if type(table) not in _ENTRIES or table.name or len(str(table)) <= _LONGEST_LABEL:
        return table
    columns = tuple(getattr(table, each.name) for each in fields(table) if each.compare)
    name = f"{len(columns[0])} {_ENTRIES[type(table)]} {zlib.crc32(repr(columns).encode()):08x}"
    if isinstance(table.name, Origin):
        name = Origin.of(name, table.name.places, table.name.notes)
    return replace(table, name=name)
