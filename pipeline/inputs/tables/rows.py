"""The rows of delimited text or of a workbook, before any is known to be the header."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from pipeline.inputs import limits
from pipeline.inputs.tables.unpack import check_entries, too_large

HEADER_WITHIN = 100  # rows

Row = tuple[int, list[Any]]  # a line number and its entries, which outside text may be typed


def delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for entries in reader:
            if not (entries and f"{entries[0]}{delimiter}".startswith("# ")):
                yield reader.line_num, [entry.strip() for entry in entries]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None


def sheets(data: bytes, path: Path) -> list[list[Row]]:
    """The rows of each sheet of a workbook, without the empty ones."""
    import openpyxl

    try:
        parts = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if sum(part.file_size for part in parts) > limits.UNPACKED_BYTES:
            raise too_large(path, limits.UNPACKED_BYTES)
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return _within_limits(book.worksheets, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{path} is not a readable xlsx file ({error}). Save it again, or as CSV."
        ) from None


def _within_limits(worksheets: list[Any], path: Path) -> list[list[Row]]:
    """A small workbook can expand hugely: it stores a repeated text once, and one formatted
    entry in the last column makes a row 16,384 entries long. So we count as we read."""
    found: list[list[Row]] = []
    entries = letters = 0
    for sheet in worksheets:
        sheet.reset_dimensions()  # some programs record them wrongly
        found.append([])
        for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
            entries += len(row) or 1
            letters += sum(len(value) for value in filter(None, row) if isinstance(value, str))
            check_entries(path, entries)
            if letters > limits.UNPACKED_BYTES:
                raise too_large(path, limits.UNPACKED_BYTES)
            if row.count(None) < len(row):
                found[-1].append((line, row))
            if len(found[-1]) > limits.TABLE_ROWS + HEADER_WITHIN:
                break  # enough for the table to be refused as too long
    return [[(line, list(map(_entry, row))) for line, row in rows] for rows in found]


def _entry(value: Any) -> Any:
    return "" if value is None else value.strip() if isinstance(value, str) else value
