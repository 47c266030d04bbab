"""The files of a store that follow from its root: zarr's metadata, the labels, and a spare root."""

import gzip
import json
import posixpath
import zlib
from typing import Any

import numpy as np

from pipeline.store.arrays import is_axis
from pipeline.store.chunks import ChunkFormat
from pipeline.store.files import Files
from pipeline.store.variables import coordinates
from pipeline.sweep.studies import Sweep

ROOT, SPARE_ROOT = "zarr.json", ".erp-root.gz"


def spare_root(files: Files) -> bytes | None:
    """The root as it was first written, unless the spare is missing or damaged itself."""
    return _unzipped(files.read(SPARE_ROOT))


def _unzipped(data: bytes | None) -> bytes | None:
    try:
        return gzip.decompress(data or b"") or None
    except (OSError, EOFError, zlib.error):
        return None


class Layout:
    def __init__(self, files: Files, root: bytes, sweep: Sweep) -> None:
        self.files, self.root, self.sweep = files, root, sweep
        metadata = json.loads(root)
        self.nodes: dict[str, Any] = metadata["consolidated_metadata"]["metadata"]
        self._has_spare = metadata["attributes"]["erp_sweep_format"] > 1
        self._last = f"{sweep.studies[-1].name}/status/{ROOT}".lstrip("/")

    @property
    def complete(self) -> bool:
        return self.files.read(self._last) is not None

    def write(self, keys: list[str] | None = None) -> None:
        """By default every part."""
        parts = {key: data for key, data in self._parts().items() if keys is None or key in keys}
        self.files.make_folders(map(posixpath.dirname, parts))
        self.files.write_all({key: data for key, data in parts.items() if key != self._last})
        self.files.write_all({key: data for key, data in parts.items() if key == self._last})

    def damaged(self) -> list[str]:
        """Parts are compared by what they hold, as another library may have encoded them."""
        parts, axes = self._parts(), self._axes()

        def held(key: str, data: bytes | None) -> Any:
            try:
                if key in axes:
                    return axes[key][0].decode(data or b"").tolist()
                return _unzipped(data) if key == SPARE_ROOT else _own(json.loads(data or b""))
            except (ValueError, AttributeError):
                return None

        found = zip(parts, self.files.read_all(list(parts)), strict=True)
        return [key for key, data in found if held(key, data) != held(key, parts[key])]

    def _parts(self) -> dict[str, bytes]:
        parts = {f"{path}/{ROOT}": json.dumps(_own(n)).encode() for path, n in self.nodes.items()}
        parts |= {key: chunk.encode(labels) for key, (chunk, labels) in self._axes().items()}
        if self._has_spare:
            parts[SPARE_ROOT] = gzip.compress(self.root, compresslevel=1, mtime=0)
        return parts

    def _axes(self) -> dict[str, tuple[ChunkFormat, np.ndarray]]:
        """By the key of its one chunk, each dimension's labels."""
        found = {}
        for study in self.sweep.studies:
            known = coordinates(study.baselines) | study.axes
            for path, node in self.nodes.items():
                name, ours = posixpath.basename(path), path.startswith(f"{study.name}/".lstrip("/"))
                if ours and name in known and is_axis(path, node):
                    chunk = ChunkFormat.of(path, node, ())
                    labels = map(str, known[name]) if chunk.dtype == "string" else known[name]
                    found[chunk.key(0)] = (chunk, np.array(list(labels), object))
        return found


def _own(node: dict[str, Any]) -> dict[str, Any]:
    """In the root, each group carries an empty list of its members."""
    return {key: value for key, value in node.items() if key != "consolidated_metadata"}
