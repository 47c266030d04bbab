"""A pandas object, or a Parquet file, as the header rows and cells of a table."""

import datetime
import io
import numbers
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from pipeline.inputs import limits
from pipeline.inputs.tables.unpack import too_large

PARQUET_MARK = b"PAR1"


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # if it is not loaded, no such object exists
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def name_of(frame: Any) -> str:
    return str(frame.name) if frame.ndim == 1 and frame.name is not None else type(frame).__name__


def header_rows_and_cells(frame: Any) -> tuple[list[list[str]], list[list[Any]]]:
    """The index becomes the first columns, unless it only numbers the rows."""
    if frame.ndim == 1:
        frame = frame.to_frame("Price" if frame.name is None else frame.name)
    index, columns = frame.index, frame.columns
    numbering = index.names == [None] and index.dtype.kind in "iu" and frame.shape[1] > 1
    levels = [] if numbering else [index.get_level_values(i) for i in range(index.nlevels)]
    names = ["" if level.name is None else str(level.name) for level in levels]
    header_rows = [
        [*names, *map(str, columns.get_level_values(level))] for level in range(columns.nlevels)
    ]
    values = [*levels, *(frame.iloc[:, i] for i in range(frame.shape[1]))]
    return header_rows, [list(row) for row in zip(*map(_cells, values), strict=True)]


def _cells(column: Any) -> list[Any]:
    if str(column.dtype).lower() == "float32":  # by its digits: 246.25 must not gain any
        column = column.astype("float32").astype(str).astype(float)
    elif str(column.dtype).startswith("period"):
        column = column.array.to_timestamp()
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if missing else _cell(value) for value, missing in pairs]


def _cell(value: Any) -> Any:
    if type(value) in (int, float, bool) or isinstance(value, datetime.date | datetime.time):
        return value
    return float(value) if isinstance(value, numbers.Real | Decimal) else str(value).strip()  # type: ignore[arg-type]


def read_parquet(data: bytes, path: Path) -> Any:
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(
            f"{path} is a Parquet file, which needs pyarrow. Install erp-sweep[parquet], or save "
            "it as CSV."
        ) from None
    try:
        sizes = ParquetFile(io.BytesIO(data)).metadata
        if sizes.num_rows > limits.TABLE_ROWS:
            raise InputError(
                f"{path} has more rows than the limit of {limits.TABLE_ROWS:,}. Shorten it."
            )
        stored = sum(sizes.row_group(i).total_byte_size for i in range(sizes.num_row_groups))
        if max(stored, 8 * sizes.num_rows * sizes.num_columns) > limits.UNPACKED_BYTES:
            raise too_large(path, limits.UNPACKED_BYTES)
        # As dictionaries, so that a long text that every row repeats is held once.
        file = ParquetFile(io.BytesIO(data), read_dictionary=sizes.schema.names)
        return file.read(use_threads=False).to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(
            f"{path} is not a readable Parquet file ({error}). Save it again, or as CSV."
        ) from None
