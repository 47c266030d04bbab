"""One cell's chunk of one array, as bytes.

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
    block: tuple[int, ...]  # a cell's shape in this array
    compressed: bool

    @classmethod
    def of(cls, path: str, metadata: dict[str, Any], axes: int) -> "ChunkFormat":
        compressed = any(codec["name"] == "zstd" for codec in metadata["codecs"])
        return cls(path, metadata["data_type"], tuple(metadata["shape"][axes:]), compressed)

    def key(self, position: tuple[int, ...]) -> str:
        return ".".join([f"{self.path}/c", *map(str, position), *("0" for _ in self.block)])

    def encode(self, value: Any) -> bytes:
        if self.dtype == "string":
            return bytes(VLenUTF8().encode(np.array([value], dtype=object)))
        data = (
            np.asarray(value, np.dtype(self.dtype).newbyteorder("<")).reshape(self.block).tobytes()
        )
        return bytes(Zstd(level=1).encode(data)) if self.compressed else data

    def decode(self, data: bytes) -> Any:
        if self.dtype == "string":
            return VLenUTF8().decode(data)[0]
        raw = Zstd().decode(data) if self.compressed else data
        return np.frombuffer(raw, np.dtype(self.dtype).newbyteorder("<")).reshape(self.block)
