"""A pandas object, or a Parquet file, as the header rows and entries of a table."""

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


def header_rows_and_entries(frame: Any) -> tuple[list[list[str]], list[list[Any]]]:
    """The frame's header rows and data. Its index comes first, unless it only numbers the rows."""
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
    return header_rows, [list(row) for row in zip(*map(_entries, values), strict=True)]


def _entries(column: Any) -> list[Any]:
    if str(column.dtype).lower() == "float32":  # through text, or 0.1 would become 0.1000000015
        column = column.astype("float32").astype(str).astype(float)
    elif str(column.dtype).startswith("period"):
        column = column.array.to_timestamp()
    pairs = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if missing else _entry(value) for value, missing in pairs]


def _entry(value: Any) -> Any:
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
        if _declared_bytes(sizes) > limits.UNPACKED_BYTES:
            raise too_large(path, limits.UNPACKED_BYTES)
        # Parquet stores a repeated text once. Reading it as a dictionary keeps it so, until we
        # know how large it would be with a copy in each row.
        paths = [column.path for column in sizes.schema]
        table = ParquetFile(io.BytesIO(data), read_dictionary=paths).read(use_threads=False)
        chunks = (chunk for column in table.columns for chunk in column.chunks)
        if sum(map(_expanded_bytes, chunks)) > limits.UNPACKED_BYTES:
            raise too_large(path, limits.UNPACKED_BYTES)
        return table.to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(
            f"{path} is not a readable Parquet file ({error}). Save it again, or as CSV."
        ) from None


def _declared_bytes(metadata: Any) -> int:
    """The size of a Parquet file's contents, as far as it is known before they are read."""
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    values = sum(
        group.column(i).num_values * max(column.length, 8)
        for group in groups
        for i, column in enumerate(metadata.schema)
    )
    return int(max(values, sum(group.total_byte_size for group in groups)))


def _expanded_bytes(array: Any) -> int:
    """The size of an Arrow array's texts, once each row holds its own copy."""
    import pyarrow
    from pyarrow import compute

    if isinstance(array, pyarrow.ExtensionArray):
        return _expanded_bytes(array.storage)
    if isinstance(array, pyarrow.StructArray):
        return sum(map(_expanded_bytes, array.flatten()))
    if pyarrow.types.is_nested(array.type):
        return _expanded_bytes(array.values)
    if not isinstance(array, pyarrow.DictionaryArray):
        return 0
    lengths = compute.binary_length(array.dictionary).take(array.indices)
    return int(compute.sum(lengths, min_count=0).as_py())
