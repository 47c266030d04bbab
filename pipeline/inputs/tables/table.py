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
from pipeline.inputs.tables.frames import PARQUET_MARK, header_rows_and_cells, name_of, read_parquet
from pipeline.inputs.tables.rows import HEADER_WITHIN, Row, delimited, sheets
from pipeline.inputs.tables.text import decode
from pipeline.inputs.tables.unpack import ZIP_MARK, unpacked

_MISSING = {"", ".", "-", "--", "–", "na", "n/a", "#n/a", "#nv", "nan", "nd", "null", "none"}
# With one column all tie, and the first leaves decimal commas whole.
_DELIMITERS = ";,\t|"

HeaderTest = Callable[[list[Any], list[Any]], bool]  # of a row, given the one below
FooterTest = Callable[[list[Any], list[Any]], bool]  # of a last row, given the first of the data


class NoHeaderError(InputError):
    """No row of the file is the header that was looked for."""


def column_name(cell: Any) -> str:
    """'Adj. Close*', '<CLOSE>' and 'Next State' become adj_close, close and next_state."""
    return "_".join(re.findall(r"[^\W_]+", str(cell).lower()))


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def filled_onwards(cells: list[str]) -> list[str]:
    """A merged cell holds its text in its first row and column only."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(cell or filled[-1])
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
        return [column_name(cell) for cell in self.header]

    def refuse(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', {self.row_word} {line}' if line else ''}: {message}")

    def cells(self, column: int) -> list[Any]:
        if self.names.count(self.names[column]) > 1 and self.names[column]:
            raise self.refuse(f"Two columns are named {self.header[column]}. Remove or rename one.")
        return [cells[column] for _, cells in self.rows]

    def numbers(self, column: int) -> list[float | None]:
        """None where a value is missing. The whole column must use one decimal mark."""
        cells = self.cells(column)
        readings = {mark: [_number(cell, mark) for cell in cells] for mark in ".,"}
        unread = {
            mark: [i for i, n in enumerate(numbers) if n is None and not is_missing(cells[i])]
            for mark, numbers in readings.items()
        }
        mark = min(unread, key=lambda mark: len(unread[mark]))
        if unread[mark]:
            first = unread[mark][0]
            raise self.refuse(
                f"{self.header[column]} is {str(cells[first])[:40]!r}, which is not a number "
                "written like the others. Correct it, or remove the row.",
                self.rows[first][0],
            )
        if not any(unread.values()) and readings["."] != readings[","]:
            mark = self._mark_from_elsewhere(column, readings)
        return readings[mark]

    def _mark_from_elsewhere(self, column: int, readings: dict[str, list[float | None]]) -> str:
        """For a column of values like 1.234, which read both ways."""
        texts = (cell for _, cells in self.rows[:1000] for cell in cells if isinstance(cell, str))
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


def _number(cell: Any, mark: str) -> float | None:
    if isinstance(cell, str):
        return read_number(cell, mark)
    return float(cell) if type(cell) in (int, float) else None


def read_table(
    source: Path | Any, is_header: HeaderTest, wanted: str, is_footer: FooterTest | None = None
) -> Table:
    """From a file or a pandas object. `wanted` describes the header, for the error."""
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
    end = len(rows)
    while is_footer and end > 1 and is_footer(rows[end - 1][1], rows[0][1]):
        end -= 1
    return _squared(replace(table, rows=rows[:end], footer=rows[end:]))


def _check_length(table: Table, rows: int) -> None:
    if rows > limits.TABLE_ROWS:
        raise table.refuse(f"It has more rows than the limit of {limits.TABLE_ROWS:,}. Shorten it.")


def _from_frame(frame: Any, path: Path | str) -> Table:
    table = Table(path, [], [], "", row_word="row")
    _check_length(table, len(frame))
    if frame.empty:
        raise table.refuse("It has no data. Add some.")
    (*above, header), cells = header_rows_and_cells(frame)
    return replace(table, header=header, above=above, rows=list(enumerate(cells, 1)))


def _headed(
    path: Path, delimiter: str, rows: Iterable[Row], is_header: HeaderTest
) -> tuple[Table, Iterable[Row]] | None:
    """The top of the table, and its other rows, which are not yet read."""
    filled = (row for row in rows if any(cell != "" for cell in row[1]))
    top = list(islice(filled, HEADER_WITHIN))
    for at, ((_, row), (_, below)) in enumerate(pairwise(top)):
        if not delimiter:  # a workbook leaves out empty cells
            below = below + [""] * (len(row) - len(below))
            row = row + [""] * (len(below) - 1) * (len(row) == 1)
        if is_header(row, below):
            above = [list(map(str, cells)) for _, cells in top[:at]]
            return Table(path, list(map(str, row)), top[at + 1 :], delimiter, above), filled
    return None


def _has_row_names(table: Table) -> bool:
    """R writes each row's number or date first, and gives that column no heading."""
    if any(len(cells) != len(table.header) + 1 or cells[-1] == "" for _, cells in table.rows):
        return False
    names = [str(cells[0]) for _, cells in table.rows]
    if all(re.fullmatch(r"\d{1,6}", name) for name in names):
        return table.delimiter != "," and all(int(a) < int(b) for a, b in pairwise(names))
    return bool(re.match(r"\d{4}-\d\d-\d\d", names[0]) and ticker_and_field(table.header[0])[1])


def _squared(table: Table) -> Table:
    """With as many cells in each row as there are headings."""
    header = [""] * _has_row_names(table) + table.header
    rows, usual = [], len(table.rows[0][1])
    for line, cells in table.rows:
        if any(cell != "" for cell in cells[len(header) :]):
            raise table.refuse(
                "The row has more cells than the header. Quote numbers that hold commas, or "
                "name every column.",
                line,
            )
        cut_short = 1 < len(cells) < usual and any(header[len(cells) :])
        if cut_short and table.delimiter:  # a workbook leaves out empty cells, and a CSV must not
            raise table.refuse(
                "The row has fewer cells than the others. Complete or remove it.", line
            )
        rows.append((line, cells + [""] * (len(header) - len(cells))))
    return replace(table, header=header, rows=rows)
