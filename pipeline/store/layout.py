"""The files of a store that follow from its root: zarr's metadata, the labels, and a spare root."""

import gzip
import json
import posixpath
from typing import Any

import numpy as np

from pipeline.store.arrays import is_axis
from pipeline.store.chunks import ChunkFormat
from pipeline.store.files import Files
from pipeline.store.root import ROOT, SPARE_ROOT, Root, unzipped
from pipeline.store.variables import coordinates


class Layout:
    def __init__(self, files: Files, root: Root) -> None:
        self.files, self.root, self.sweep, self.nodes = files, root, root.sweep, root.nodes
        self._last = f"{self.sweep.studies[-1].name}/status/{ROOT}".lstrip("/")

    @property
    def complete(self) -> bool:
        """False after a run that was killed while creating the store, as one file comes last."""
        return self.files.read(self._last) is not None

    def write(self, keys: list[str] | None = None) -> None:
        """Write the files with these keys, or all of them."""
        parts = {key: data for key, data in self._parts().items() if keys is None or key in keys}
        self.files.make_folders(map(posixpath.dirname, parts))
        self.files.write_all({key: data for key, data in parts.items() if key != self._last})
        self.files.write_all({key: data for key, data in parts.items() if key == self._last})

    def damaged(self) -> list[str]:
        """The keys of the files that are missing, or disagree with the root.

        Files are compared after decoding: another version of a library may write other bytes.
        """
        parts, axes = self._parts(), self._axes()

        def held(key: str, data: bytes | None) -> Any:
            try:
                if key in axes:
                    return axes[key][0].decode(data or b"").tolist()
                return unzipped(data) if key == SPARE_ROOT else _own(json.loads(data or b""))
            except (ValueError, AttributeError):
                return None

        found = zip(parts, self.files.read_all(list(parts)), strict=True)
        return [key for key, data in found if held(key, data) != held(key, parts[key])]

    def _parts(self) -> dict[str, bytes]:
        parts = {f"{path}/{ROOT}": json.dumps(_own(n)).encode() for path, n in self.nodes.items()}
        parts |= {key: chunk.encode(labels) for key, (chunk, labels) in self._axes().items()}
        if self.root.format > 1:
            parts[SPARE_ROOT] = gzip.compress(self.root.data, compresslevel=1, mtime=0)
        return parts

    def labels(self) -> dict[str, np.ndarray]:
        """By the path of its array, each dimension's labels."""
        found = {}
        for study in self.sweep.studies:
            known = coordinates(study.baselines) | study.axes | study.along_rows
            for path, node in self.nodes.items():
                name, ours = posixpath.basename(path), path.startswith(f"{study.name}/".lstrip("/"))
                if ours and name in known and is_axis(path, node):
                    if node["data_type"] == "string":
                        found[path] = np.array(list(map(str, known[name])), object)
                    else:
                        found[path] = np.array(known[name], node["data_type"])
        return found

    def _axes(self) -> dict[str, tuple[ChunkFormat, np.ndarray]]:
        """By the key of its one chunk, each dimension's format and labels."""
        labels = self.labels()
        chunks = {path: ChunkFormat.of(path, self.nodes[path], ()) for path in labels}
        return {chunk.key(0): (chunk, labels[path]) for path, chunk in chunks.items()}


def _own(node: dict[str, Any]) -> dict[str, Any]:
    """A node's metadata as its own file holds it. The root adds an empty entry to each group."""
    return {key: value for key, value in node.items() if key != "consolidated_metadata"}
