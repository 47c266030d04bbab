"""The bytes of a table's file, out of gzip or zip and within the limits."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from erpkernels.errors import InputError
from pipeline.inputs import limits
from pipeline.inputs.tables.text import read_bytes

ZIP_MARK = b"PK\x03\x04"


def unpacked(path: Path) -> bytes:
    """The file's contents. A workbook is also a zip, but is left packed for openpyxl."""
    data = read_bytes(path, limits.TABLE_BYTES)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.TABLE_BYTES + 1)
        elif data.startswith(ZIP_MARK):
            data = _only_member(data, path)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            f"{path} is not a readable xlsx, zip or gzip file ({error}). Save it again, or as CSV."
        ) from None
    if len(data) > limits.TABLE_BYTES:
        raise too_large(path, limits.TABLE_BYTES)
    return data


def too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path} unpacks to more than the limit of {limit / 1e6:g} MB. Shorten it.")


def check_entries(path: Path | str, entries: int) -> None:
    if entries > limits.TABLE_ENTRIES:
        raise InputError(
            f"{path} has more entries than the limit of {limits.TABLE_ENTRIES:,}, counting empty "
            "ones. Delete the columns that are not needed, also any blank ones on the right."
        )


def _only_member(data: bytes, path: Path) -> bytes:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "[Content_Types].xml" in archive.namelist():
        return data
    names = [  # without folders, and the hidden files that macOS adds
        name
        for name in archive.namelist()
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if len(names) != 1:
        raise InputError(
            f"{path} holds {len(names)} files ({', '.join(names[:5])}). Unpack it, and give one "
            "CSV, xlsx or Parquet file."
        )
    return archive.open(names[0]).read(limits.TABLE_BYTES + 1)
