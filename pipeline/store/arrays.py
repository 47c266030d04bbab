"""The arrays of one study, and how to read them."""

import posixpath
from functools import lru_cache
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from pipeline.store.batch import FINISHED_AT
from pipeline.store.chunks import ChunkFormat
from pipeline.store.files import Files
from pipeline.store.variables import STATUS_WORDS
from pipeline.sweep.studies import Study

CHECKSUM = "checksum"  # of all that a cell holds, which shows when a whole file is missing

_CHUNKS_AT_ONCE, _KEPT_CHUNKS = 256, 64


class Arrays:
    def __init__(
        self, files: Files, study: Study, nodes: dict[str, Any], first_release: str
    ) -> None:
        """`nodes` holds zarr's metadata, by path."""
        self.files, self.study = files, study
        group = f"{study.name}/".lstrip("/")
        self.variables = {
            path.removeprefix(group): ChunkFormat.of(path, node, study.shape)
            for path, node in nodes.items()
            if path.startswith(group) and node["node_type"] == "array" and not is_axis(path, node)
        }
        self.tiling = self.variables["status"].tiling
        self.claims = f"{group}status/writers"
        self.damaged_statuses: set[int] = set()  # tiles in which reading has met one
        self._chunk = lru_cache(_KEPT_CHUNKS)(self._read_chunk)

        # Our own records lie among the statuses, where zarr does not look and copies keep them.
        def own(name: str, dtype: str, fill: Any) -> ChunkFormat:
            return ChunkFormat(f"{group}status/{name}", dtype, fill, self.tiling)

        self.formats = self.variables | {FINISHED_AT: own("time", "float64", np.nan)}
        if "release" in self.variables:
            self.formats[CHECKSUM] = own("sum", "uint32", 0)
        else:  # format 1
            self.formats["release"] = own("release", "string", first_release)

    def forget(self) -> None:
        """After a write."""
        self._chunk.cache_clear()

    def read(self, number: int, name: str) -> Any:
        """One cell's value, or None if the store has no such variable."""
        if (chunk := self.formats.get(name)) is None:
            return self.gather(name, np.array([number]))[0] if name == "converged" else None
        tile, place = chunk.tiling.locate(number)
        values = self._chunk(name, tile)
        return chunk.blank(1)[0] if values is None else values[place]

    def gather(self, name: str, numbers: np.ndarray) -> np.ndarray:
        """A row for each of these cells. Only their tiles are read."""
        if name == "converged" and name not in self.formats:
            return self.converged(numbers, self.gather("error", numbers))
        chunk = self.formats[name]
        rows, places = chunk.blank(numbers.size), chunk.tiling.locate(numbers)[1]
        groups = list(chunk.tiling.group(numbers).items())
        for first in range(0, len(groups), _CHUNKS_AT_ONCE):
            some = groups[first : first + _CHUNKS_AT_ONCE]
            found = self.files.read_all([chunk.key(tile) for tile, _ in some])
            for (tile, which), data in zip(some, found, strict=True):
                if (values := self._decode(name, tile, data)) is not None:
                    rows[which] = values[places[which]]
        return rows

    def converged(self, numbers: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """For format 1, which did not store it."""
        if "tolerance" in self.study.resolved:
            return np.asarray(errors <= self.study.resolved["tolerance"])
        return errors <= np.array([self.study.cell(n)["tolerance"] for n in numbers.tolist()])

    def _read_chunk(self, name: str, tile: int) -> np.ndarray | None:
        return self._decode(name, tile, self.files.read(self.formats[name].key(tile)))

    def _decode(self, name: str, tile: int, data: bytes | None) -> np.ndarray | None:
        chunk = self.formats[name]
        try:
            values = None if data is None else chunk.decode(data)
            if name == "status" and values is not None and not is_status(values):
                raise ValueError("not a status")
            return values
        except ValueError:
            if name == "status":  # its cells count as pending, so that they run again
                self.damaged_statuses.add(tile)
            elif name != FINISHED_AT:
                raise InputError(
                    f"{self.files.location}/{chunk.key(tile)} is damaged. Run the sweep again with "
                    "erp run --verify, which computes its cells again."
                ) from None
        return None


def is_axis(path: str, node: dict[str, Any]) -> bool:
    """Whether an array holds a dimension's labels."""
    return node.get("dimension_names") == [posixpath.basename(path)]


def is_status(values: np.ndarray) -> bool:
    return bool(((values >= 0) & (values < len(STATUS_WORDS))).all())
