"""The root zarr.json, which holds a store's sweep and all its metadata, and the spare copy of it.

One wrong digit in the root would relabel every result. So it is compared with the spare whenever
the store is opened, and from format 3 on it also holds a checksum of itself.
"""

import gzip
import hashlib
import json
import re
import zlib
from typing import Any

from erpkernels.errors import InputError
from pipeline.store.files import Files
from pipeline.sweep.studies import Sweep

FORMAT_VERSION = 3
ROOT, SPARE_ROOT = "zarr.json", ".erp-root.gz"

_FORMAT, _CHECKSUM = "erp_sweep_format", "erp_sweep_checksum"


class Root:
    def __init__(self, files: Files, data: bytes) -> None:
        """Raises InputError unless `data` is a sound root, of a format that this release reads."""
        self.data = data
        try:
            metadata = json.loads(data)
            self.attributes: dict[str, Any] = metadata["attributes"]
            self.format = int(self.attributes[_FORMAT])
            if self.format <= FORMAT_VERSION:
                self._describe(metadata)
        except (ValueError, LookupError, TypeError, AttributeError):
            raise not_a_store(files) from None
        if self.format > FORMAT_VERSION:
            raise InputError(
                f"{files.location} has store format {self.format}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade erp-sweep."
            )

    def _describe(self, metadata: dict[str, Any]) -> None:
        self.checksum: str = self.attributes.get(_CHECKSUM, "")
        if (self.checksum or self.format >= 3) and not _is_sealed(self.data):
            raise ValueError("wrong checksum")
        self.nodes: dict[str, Any] = metadata["consolidated_metadata"]["metadata"]  # by path
        self.sweep = Sweep.from_json(self.attributes["sweep"])
        self.packed = bool(self.attributes.get("packed"))
        (self.release,) = re.findall(r"erp-sweep ([^,]+)", self.attributes["versions"])

    @classmethod
    def checked(cls, files: Files, data: bytes) -> "Root":
        """The root that was read as `data`, once it is known to agree with the spare."""
        spare = spare_root(files)
        if spare is not None and not _holds(data, spare):
            raise _of_two_stores(files) if _is_sealed(data) else not_a_store(files)
        root = cls(files, spare or data)
        root.attributes = json.loads(data)["attributes"]  # with any that the user has added
        return root


def sealed(metadata: dict[str, Any]) -> bytes:
    """zarr's metadata for a new store as a root, with its format and its checksum."""
    attributes = metadata["attributes"] | {_FORMAT: FORMAT_VERSION}
    attributes[_CHECKSUM] = _checksum(metadata | {"attributes": attributes})
    return json.dumps(metadata | {"attributes": attributes}, sort_keys=True).encode()


def _checksum(metadata: dict[str, Any]) -> str:
    attributes = {key: value for key, value in metadata["attributes"].items() if key != _CHECKSUM}
    text = json.dumps(metadata | {"attributes": attributes}, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _is_sealed(data: bytes) -> bool:
    try:
        metadata = json.loads(data)
        return bool(metadata["attributes"][_CHECKSUM] == _checksum(metadata))
    except (ValueError, LookupError, TypeError):
        return False


def _holds(data: bytes, spare: bytes) -> bool:
    """Whether a root says all that the spare does. zarr may have rewritten it to add a note."""

    def within(part: Any, whole: Any) -> bool:
        if isinstance(part, dict) and isinstance(whole, dict):
            return all(key in whole and within(value, whole[key]) for key, value in part.items())
        return bool(part == whole)

    try:
        return data == spare or within(json.loads(spare), json.loads(data))
    except ValueError:
        return False


def spare_root(files: Files) -> bytes | None:
    """The root as it was first written, unless the spare is missing or damaged itself."""
    return unzipped(files.read(SPARE_ROOT))


def unzipped(data: bytes | None) -> bytes | None:
    try:
        return gzip.decompress(data or b"") or None
    except (OSError, EOFError, zlib.error):
        return None


def restore_root(files: Files) -> bool:
    """Put the spare in the root's place if they differ, and return whether they did."""
    spare, data = spare_root(files), files.read(ROOT)
    if spare is None or data == spare:
        return False
    if data and _is_sealed(data) and not _holds(data, spare):
        raise _of_two_stores(files)
    files.write(ROOT, spare)
    return True


def _of_two_stores(files: Files) -> InputError:
    return InputError(
        f"In {files.location}, {ROOT} and its spare {SPARE_ROOT} belong to two different stores. "
        "Delete the one that was copied in, and run the sweep again with erp run --verify."
    )


def not_a_store(files: Files) -> InputError:
    if spare_root(files) is not None:
        return InputError(
            f"{files.location}/{ROOT} is damaged or missing. Run the sweep again with erp run "
            "--verify, which restores it."
        )
    if files.read(SPARE_ROOT) is not None or b"erp_sweep_" in (files.read(ROOT) or b""):
        return InputError(
            f"{files.location}/{ROOT} is damaged or missing, and so is its spare {SPARE_ROOT}. "
            "Restore either from a backup, or run the sweep again with another --out."
        )
    return InputError(
        f"{files.location} exists and is not an erp-sweep store, so it was left untouched. "
        "Name a store, or for a new run an empty or new folder."
    )
