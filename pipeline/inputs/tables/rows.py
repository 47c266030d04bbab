"""The rows of delimited text or of a workbook, before any is known to be the header."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from pipeline.inputs import limits
from pipeline.inputs.tables.unpack import too_large

HEADER_WITHIN = 100  # rows

Row = tuple[int, list[Any]]  # its line, and its cells: text, or else also numbers and dates


def delimited(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if not (cells and f"{cells[0]}{delimiter}".startswith("# ")):
                yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None


def sheets(data: bytes, path: Path) -> list[list[Row]]:
    import openpyxl

    def cell(value: Any) -> Any:
        return "" if value is None else value.strip() if isinstance(value, str) else value

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked <= limits.UNPACKED_BYTES:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                found = []
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs record them wrongly
                    rows = islice(
                        sheet.iter_rows(values_only=True), limits.TABLE_ROWS + 2 * HEADER_WITHIN
                    )
                    found.append(
                        [(line, [cell(v) for v in row]) for line, row in enumerate(rows, 1)]
                    )
            return found
    except Exception as error:  # openpyxl has no error class of its own for a damaged file
        raise InputError(
            f"{path} is not a readable xlsx file ({error}). Save it again, or as CSV."
        ) from None
    raise too_large(path, limits.UNPACKED_BYTES)
