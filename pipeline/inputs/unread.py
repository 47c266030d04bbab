"""Files that are read only once every key is known, as the options for reading them may follow."""

import zlib
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from typing import Any

from erpkernels.contracts.book import Book
from erpkernels.markets.dividends import Dividends
from pipeline.inputs.books.book_file import read_book
from pipeline.inputs.dividend_file import read_dividends
from pipeline.inputs.prices.history_file import read_history
from pipeline.sweep.origins import Origin

READING_OPTIONS = ("history_column", "date_order", "ticker")
_READERS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "history": (read_history, READING_OPTIONS),
    "book": (read_book, ("date_order",)),
    "dividends": (read_dividends, ("date_order",)),
}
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
        for name, (_, options) in _READERS.items()
        if any(isinstance(each, Unread) for each in _listed(values.get(name)))
        for option in options
    }


def with_files_read(values: dict[str, Any]) -> dict[str, Any]:
    """The values with each file read, and without the options that served to read them."""
    used = options_used(values)
    read = {name: value for name, value in values.items() if name not in used}
    for name in filter(values.__contains__, _READERS):
        reader, options = _READERS[name]
        tables = [
            reader(each.source, each.name, *map(values.get, options))
            if isinstance(each, Unread)
            else each
            for each in _listed(values[name])
        ]
        tables = list(map(_briefly_named, tables))
        read[name] = tables if isinstance(values[name], list) else tables[0]
    return read


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _briefly_named(table: Any) -> Any:
    """With no name, the contents are the label. Long ones are told apart by a checksum."""
    if not isinstance(table, Book | Dividends) or table.name or len(str(table)) <= _LONGEST_LABEL:
        return table
    columns = astuple(table)[:-1]
    what = "legs" if isinstance(table, Book) else "dividends"
    name = f"{len(columns[0])} {what} {zlib.crc32(repr(columns).encode()):08x}"
    if isinstance(table.name, Origin):
        name = Origin.of(name, table.name.places)
    return replace(table, name=name)
