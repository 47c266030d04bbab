"""An array's chunks, as bytes.

A chunk is one file with a fixed name, so it is encoded here with zarr's own codecs. Going through
zarr's array interface would cost a millisecond for each of a cell's variables.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd


@dataclass(frozen=True)
class ChunkFormat:
    path: str
    dtype: str
    cells: tuple[int, ...]  # along each axis, in one chunk: all 1 unless the store is packed
    block: tuple[int, ...]  # one cell's shape
    compressed: bool

    @classmethod
    def of(cls, path: str, metadata: dict[str, Any], axes: int) -> "ChunkFormat":
        compressed = any(codec["name"] == "zstd" for codec in metadata["codecs"])
        shape = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
        return cls(path, metadata["data_type"], shape[:axes], shape[axes:], compressed)

    def key(self, position: tuple[int, ...]) -> str:
        """Of the chunk that holds the cell at a position."""
        indices = (str(index // size) for index, size in zip(position, self.cells, strict=True))
        return ".".join([f"{self.path}/c", *indices, *("0" for _ in self.block)])

    def within(self, position: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(index % size for index, size in zip(position, self.cells, strict=True))

    def span(self, name: str) -> tuple[slice, ...]:
        """The cells that a chunk's file holds. At the array's edge it may reach beyond."""
        indices = map(int, name.split(".")[1:])
        return tuple(
            slice(i * size, (i + 1) * size) for i, size in zip(indices, self.cells, strict=False)
        )

    def encode(self, values: Any) -> bytes:
        if self.dtype == "string":
            data = VLenUTF8().encode(np.array(values, dtype=object).ravel())
        else:
            array = np.asarray(values, np.dtype(self.dtype).newbyteorder("<"))
            data = array.reshape(self.cells + self.block).tobytes()
        return bytes(Zstd(level=1).encode(data) if self.compressed else data)

    def decode(self, data: bytes) -> np.ndarray:
        raw = Zstd().decode(data) if self.compressed else data
        if self.dtype == "string":
            return np.asarray(VLenUTF8().decode(raw)).reshape(self.cells)
        array = np.frombuffer(raw, np.dtype(self.dtype).newbyteorder("<"))
        return array.reshape(self.cells + self.block)
