"""An array's chunks, as bytes.

zarr's array interface can neither order its writes nor sync them to disk, and surviving a crash
needs both. A chunk is just one file with a fixed name, so we encode it here, with zarr's codecs.
"""

import sys
from dataclasses import dataclass
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, Zstd

from pipeline.store.tiling import Tiling


@dataclass(frozen=True)
class ChunkFormat:
    """How one array's chunks are named and encoded. A decoded chunk has a row for each place in
    its tile."""

    prefix: str  # a chunk's key is this, followed by the indices of its tile
    dtype: str
    fill: Any
    tiling: Tiling
    block: tuple[int, ...] = ()  # the shape of one cell's value
    codecs: tuple[str, ...] = ("zstd", "crc32c")
    in_zarr: bool = True  # zarr's keys also have an index for each dimension of the block

    @classmethod
    def of(cls, path: str, metadata: dict[str, Any], shape: tuple[int, ...]) -> "ChunkFormat":
        """From zarr's metadata for an array. `shape` is the study's, whose axes come first."""
        sides = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
        fill = np.nan if metadata["fill_value"] == "NaN" else metadata["fill_value"]
        codecs = tuple(codec["name"] for codec in metadata["codecs"])
        tiling = Tiling(shape, sides[: len(shape)])
        return cls(f"{path}/c", metadata["data_type"], fill, tiling, sides[len(shape) :], codecs)

    def key(self, tile: int) -> str:
        indices = (*self.tiling.indices(tile), *(0 for _ in self.block if self.in_zarr))
        return ".".join([self.prefix, *map(str, indices)])

    @property
    def _in_memory(self) -> np.dtype:
        return np.dtype(object if self.dtype == "string" else self.dtype).newbyteorder("<")

    def blank(self, rows: int) -> np.ndarray:
        return np.full((rows, *self.block), self.fill, self._in_memory)

    def filled(self, values: np.ndarray) -> np.ndarray:
        """For each row, whether it holds anything but the fill value."""
        differs = ~np.isnan(values) if self.dtype.startswith("float") else values != self.fill
        return np.asarray(differs.any(axis=tuple(range(1, values.ndim))))

    def encode(self, values: np.ndarray) -> bytes:
        array = np.asarray(values, self._in_memory)
        data = bytes(VLenUTF8().encode(array.ravel())) if array.dtype == object else array.tobytes()
        if "zstd" in self.codecs:
            data = bytes(Zstd(level=1).encode(data))
        return data + _crc(data) if "crc32c" in self.codecs else data

    def decode(self, data: bytes) -> np.ndarray:
        """Raises ValueError if the chunk is damaged."""
        if "crc32c" in self.codecs:
            data, crc = data[:-4], data[-4:]
            if crc != _crc(data):
                raise ValueError("wrong checksum")
        if not data:
            raise ValueError("empty")
        try:
            raw = Zstd().decode(data) if "zstd" in self.codecs else data
            if self.dtype == "string":  # most cells repeat a few texts: interning saves memory
                array = np.array(list(map(sys.intern, VLenUTF8().decode(raw))), object)
            else:
                array = np.frombuffer(raw, self._in_memory)
        except (RuntimeError, MemoryError) as error:
            raise ValueError(str(error)) from error
        return np.reshape(array, (self.tiling.room, *self.block))


def _crc(data: bytes) -> bytes:
    return int(google_crc32c.value(data)).to_bytes(4, "little")
