"""A table from text, xlsx, Parquet or pandas, however it was saved."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from pipeline.inputs import limits
from pipeline.inputs.notation.headings import ticker_and_field
from pipeline.inputs.notation.spelling import read_number
from pipeline.inputs.tables.frames import (
    PARQUET_MARK,
    header_rows_and_entries,
    name_of,
    read_parquet,
)
from pipeline.inputs.tables.rows import HEADER_WITHIN, Row, delimited, sheets
from pipeline.inputs.tables.text import decode
from pipeline.inputs.tables.unpack import ZIP_MARK, check_entries, unpacked

_MISSING = {"", ".", "-", "--", "–", "na", "n/a", "#n/a", "#nv", "nan", "nd", "null", "none"}
# The delimiter that gives most columns wins. With one column the first does, so it must not be the
# comma, which would split numbers such as 0,05.
_DELIMITERS = ";,\t|"

HeaderTest = Callable[[list[Any], list[Any]], bool]  # takes a row, and the row below it
FooterTest = Callable[[list[Any], list[Any]], bool]  # takes a last row, and the first of the data


class NoHeaderError(InputError):
    """No row of the file is the header that was looked for."""


def column_name(entry: Any) -> str:
    """'Adj. Close*', '<CLOSE>' and 'Next State' become adj_close, close and next_state."""
    return "_".join(re.findall(r"[^\W_]+", str(entry).lower()))


def is_missing(entry: Any) -> bool:
    return isinstance(entry, str) and entry.lower() in _MISSING


def filled_onwards(entries: list[str]) -> list[str]:
    """Repeat each text in the blanks after it, which is how merged entries are saved."""
    filled = entries[:1]
    for entry in entries[1:]:
        filled.append(entry or filled[-1])
    return filled


@dataclass(frozen=True)
class Table:
    path: Path | str  # or the name of a pandas object
    header: list[str]  # as written
    rows: list[Row]
    delimiter: str  # empty unless it is from text
    above: list[list[str]] = field(default_factory=list)  # titles, or more header rows
    footer: list[Row] = field(default_factory=list)
    row_word: str = "line"

    @property
    def names(self) -> list[str]:
        return [column_name(entry) for entry in self.header]

    def refuse(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', {self.row_word} {line}' if line else ''}: {message}")

    def entries(self, column: int) -> list[Any]:
        if self.names.count(self.names[column]) > 1 and self.names[column]:
            raise self.refuse(f"Two columns are named {self.header[column]}. Remove or rename one.")
        return [entries[column] for _, entries in self.rows]

    def numbers(self, column: int) -> list[float | None]:
        """None where a value is missing. The whole column must use one decimal mark."""
        entries = self.entries(column)
        readings = {mark: [_number(entry, mark) for entry in entries] for mark in ".,"}
        unread = {
            mark: [i for i, n in enumerate(numbers) if n is None and not is_missing(entries[i])]
            for mark, numbers in readings.items()
        }
        mark = min(unread, key=lambda mark: len(unread[mark]))
        if unread[mark]:
            first = unread[mark][0]
            raise self.refuse(
                f"{self.header[column]} is {str(entries[first])[:40]!r}, which is not a number "
                "written like the others. Correct it, or remove the row.",
                self.rows[first][0],
            )
        if not any(unread.values()) and readings["."] != readings[","]:
            mark = self._mark_from_elsewhere(column, readings)
        return readings[mark]

    def _mark_from_elsewhere(self, column: int, readings: dict[str, list[float | None]]) -> str:
        """The decimal mark for a column of values like 1.234, from the table's other numbers."""
        texts = (
            entry for _, entries in self.rows[:1000] for entry in entries if isinstance(entry, str)
        )
        fits = ([mark for mark in ".," if read_number(text, mark) is not None] for text in texts)
        if len(marks := {fit[0] for fit in fits if len(fit) == 1}) == 1:
            return marks.pop()
        first = next(i for i, (a, b) in enumerate(zip(*readings.values(), strict=True)) if a != b)
        line, text = self.rows[first][0], self.rows[first][1][column]
        if "$" in text or (self.delimiter in (",", " ") and "," not in text):
            return "."
        raise self.refuse(
            f"{self.header[column]} is {text}, which could be {readings['.'][first]:g} or "
            f"{readings[','][first]:g}. Save it with no thousands separator, and two or four "
            "decimals.",
            line,
        )


def _number(entry: Any, mark: str) -> float | None:
    if isinstance(entry, str):
        return read_number(entry, mark)
    return float(entry) if type(entry) in (int, float) else None


def read_table(
    source: Path | Any,
    is_header: HeaderTest,
    wanted: str,
    is_footer: FooterTest | None = None,
    short_rows: bool = False,
) -> Table:
    """From a file or a pandas object. `wanted` describes the header, for the error.

    With `short_rows`, a row may have fewer entries than the others, as in a broker's statement.
    """
    if not isinstance(source, Path):
        return _from_frame(source, name_of(source))
    data = unpacked(source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if data.startswith(PARQUET_MARK):
        return _from_frame(read_parquet(data, source), source)
    if data.startswith(ZIP_MARK):
        found = [t for rows in sheets(data, source) if (t := _headed(source, "", rows, is_header))]
        if len(found) > 1:
            raise InputError(f"{source} has several sheets with {wanted}. Keep one.")
    else:
        text = decode(data, source)

        def split_by(delimiters: str) -> list[tuple[Table, Iterable[Row]]]:
            tries = (_headed(source, d, delimited(text, d, source), is_header) for d in delimiters)
            return list(filter(None, tries))

        found = split_by(_DELIMITERS) or split_by(" ")
    if not found:
        raise NoHeaderError(
            f"{source} has no header row with {wanted}, and data below it. Add one."
        )
    table, rest = max(found, key=lambda each: len(each[0].header))
    rows = [*table.rows, *islice(rest, limits.TABLE_ROWS)]
    _check_length(table, len(rows))
    check_entries(source, len(rows) * len(table.header))
    end = len(rows)
    while is_footer and end > 1 and is_footer(rows[end - 1][1], rows[0][1]):
        end -= 1
    return _squared(replace(table, rows=rows[:end], footer=rows[end:]), short_rows)


def _check_length(table: Table, rows: int) -> None:
    if rows > limits.TABLE_ROWS:
        raise table.refuse(f"It has more rows than the limit of {limits.TABLE_ROWS:,}. Shorten it.")


def _from_frame(frame: Any, path: Path | str) -> Table:
    table = Table(path, [], [], "", row_word="row")
    _check_length(table, len(frame))
    if frame.empty:
        raise table.refuse("It has no data. Add some.")
    (*above, header), entries = header_rows_and_entries(frame)
    return replace(table, header=header, above=above, rows=list(enumerate(entries, 1)))


def _headed(
    path: Path, delimiter: str, rows: Iterable[Row], is_header: HeaderTest
) -> tuple[Table, Iterable[Row]] | None:
    """The table's first rows, and an iterator over the rest. None if no row is a header."""
    filled = (row for row in rows if any(entry != "" for entry in row[1]))
    top = list(islice(filled, HEADER_WITHIN))
    for at, ((_, row), (_, below)) in enumerate(pairwise(top)):
        if not delimiter:  # a workbook leaves out empty entries
            below = below + [""] * (len(row) - len(below))
            row = row + [""] * (len(below) - 1) * (len(row) == 1)
        if is_header(row, below):
            above = [list(map(str, entries)) for _, entries in top[:at]]
            return Table(path, list(map(str, row)), top[at + 1 :], delimiter, above), filled
    return None


def _has_row_names(table: Table) -> bool:
    """R writes each row's number or date first, and gives that column no heading."""
    if any(len(entries) != len(table.header) + 1 or entries[-1] == "" for _, entries in table.rows):
        return False
    names = [str(entries[0]) for _, entries in table.rows]
    if all(re.fullmatch(r"\d{1,6}", name) for name in names):
        return table.delimiter != "," and all(int(a) < int(b) for a, b in pairwise(names))
    return bool(re.match(r"\d{4}-\d\d-\d\d", names[0]) and ticker_and_field(table.header[0])[1])


def _squared(table: Table, short_rows: bool) -> Table:
    """The table with each row padded to the header's length. A misshapen row is refused."""
    header = [""] * _has_row_names(table) + table.header
    rows, usual = [], len(table.rows[0][1])
    for line, entries in table.rows:
        if any(entry != "" for entry in entries[len(header) :]):
            raise table.refuse(
                "The row has more entries than the header. Quote numbers that hold commas, or "
                "name every column.",
                line,
            )
        cut_short = not short_rows and 1 < len(entries) < usual and any(header[len(entries) :])
        if cut_short and table.delimiter:  # a workbook leaves out empty entries, and a CSV must not
            raise table.refuse(
                "The row has fewer entries than the others. Complete or remove it.", line
            )
        rows.append((line, entries + [""] * (len(header) - len(entries))))
    return replace(table, header=header, rows=rows)
