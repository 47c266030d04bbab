"""A table from CSV or xlsx, however it was saved."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from pipeline.inputs import limits
from pipeline.inputs.spelling import read_number
from pipeline.inputs.text import decode, read_bytes

_HEADER_WITHIN = 100  # rows
_MISSING = {"", ".", "-", "--", "–", "na", "n/a", "#n/a", "#nv", "nan", "nd", "null", "none"}

Row = tuple[int, list[Any]]  # its line, and its cells: text, or in xlsx also numbers and dates


class NoHeaderError(InputError):
    """No row of the file is the header that was looked for."""


def column_name(cell: Any) -> str:
    """'Adj. Close*', '<CLOSE>' and 'Next State' become adj_close, close and next_state."""
    return "_".join(re.findall(r"[^\W_]+", str(cell).lower()))


def is_missing(cell: Any) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]  # as written
    rows: list[Row]
    delimiter: str

    @property
    def names(self) -> list[str]:
        return [column_name(cell) for cell in self.header]

    def refuse(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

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
                "written "
                "like the others. Correct it, or remove the row.", self.rows[first][0],
            )  # fmt: skip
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
        if "$" in text or (self.delimiter == "," and "," not in text):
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


def read_table(path: Path, is_header: Callable[[list[Any], list[Any]], bool], wanted: str) -> Table:
    """`is_header` judges a row, given the one below. `wanted` describes it, for the error."""
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    readings = (
        _sheets(data, path)
        if data.startswith(b"PK\x03\x04")
        else _delimited(decode(data, path), path)
    )
    found = []
    for delimiter, rows in readings:
        filled = (row for row in rows if any(cell != "" for cell in row[1]))
        top = list(islice(filled, _HEADER_WITHIN))
        at = next((i for i in range(len(top) - 1) if is_header(top[i][1], top[i + 1][1])), None)
        if at is not None:
            found.append((delimiter, top[at:], filled))
    if not found:
        raise NoHeaderError(f"{path} has no header row with {wanted}, and data below it. Add one.")
    if len(found) > 1 and not found[0][0]:
        raise InputError(f"{path} has several sheets with {wanted}. Keep one.")
    delimiter, ((_, header), *top), rest = max(found, key=lambda each: len(each[1][0][1]))
    table = Table(path, [str(cell) for cell in header], [], delimiter)
    for line, cells in (*top, *islice(rest, limits.TABLE_ROWS)):
        if any(cell != "" for cell in cells[len(header) :]):
            raise table.refuse(
                "The row has more cells than the header. Quote numbers that hold commas, or "
                "name every column.", line,
            )  # fmt: skip
        cut_short = 1 < len(cells) < len(top[0][1]) and any(header[len(cells) :])
        if cut_short and delimiter:  # a workbook leaves out empty cells, and a CSV must not
            raise table.refuse(
                "The row has fewer cells than the others. Complete or remove it.", line
            )
        table.rows.append((line, cells + [""] * (len(header) - len(cells))))
    if len(table.rows) > limits.TABLE_ROWS:
        raise table.refuse(f"It has more rows than the limit of {limits.TABLE_ROWS:,}. Shorten it.")
    return table


def _delimited(text: str, path: Path) -> Iterator[tuple[str, Iterable[Row]]]:
    """With one column all delimiters tie, and the first leaves decimal commas whole."""

    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if not (cells and cells[0].startswith("# ")):
                    yield reader.line_num, [cell.strip() for cell in cells]
        except csv.Error as error:
            raise InputError(
                f"{path}, line {reader.line_num}: {error}. Check its quotes."
            ) from None

    return ((delimiter, rows(delimiter)) for delimiter in ";,\t|")


def _sheets(data: bytes, path: Path) -> list[tuple[str, Iterable[Row]]]:
    import openpyxl

    def cell(value: Any) -> Any:
        return "" if value is None else value.strip() if isinstance(value, str) else value

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked <= 4 * limits.TABLE_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                sheets = []
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs record them wrongly
                    rows = islice(
                        sheet.iter_rows(values_only=True), limits.TABLE_ROWS + 2 * _HEADER_WITHIN
                    )
                    sheets.append(
                        [(line, [cell(v) for v in row]) for line, row in enumerate(rows, 1)]
                    )
            return [("", rows) for rows in sheets]
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{path} is not a readable xlsx file ({error}). Save it again, or as CSV."
        ) from None
    raise InputError(
        f"{path} unpacks to more than the limit of {4 * limits.TABLE_BYTES / 1e6:g} MB. Shorten it."
    )
