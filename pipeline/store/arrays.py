"""The arrays of one study: where their chunks lie, and how they are checked."""

import posixpath
from typing import Any

import numpy as np

from pipeline.store.batch import FINISHED_AT
from pipeline.store.checks import CHECKSUM, CellChecksums, Checks, NoChecksums, ValueChecksums
from pipeline.store.chunks import ChunkFormat
from pipeline.store.files import Files
from pipeline.store.root import Root
from pipeline.sweep.studies import Study

COLUMN_OF = "column_of"  # the attribute that marks a column of a table of cells

Stored = dict[str, bytes | None]  # a tile's chunks by variable, with None for a missing file


class Arrays:
    def __init__(self, files: Files, study: Study, root: Root) -> None:
        self.files, self.study, self.format = files, study, root.format
        group = f"{study.name}/".lstrip("/")
        self.variables = {
            path.removeprefix(group): ChunkFormat.of(path, node, study.shape)
            for path, node in root.nodes.items()
            if path.startswith(group) and node["node_type"] == "array" and not is_axis(path, node)
        }
        self.tiling = self.variables["status"].tiling
        # Release 0.1.0 packed each array into chunks of its own shape. Such a store has no tiles.
        self.tiled = root.format > 1 or not root.packed
        self.claims = f"{group}status/writers"
        self.writes = 0  # by this process, so that its readers know when their caches are stale

        # Records that are no zarr arrays are kept in the folder of `status`. zarr ignores unknown
        # files there, and a copy of the study's folder takes them along.
        def own(name: str, dtype: str, fill: Any, *block: int) -> ChunkFormat:
            return ChunkFormat(
                f"{group}status/{name}", dtype, fill, self.tiling, block, in_zarr=False
            )

        self.formats = self.variables | {FINISHED_AT: own("time", "float64", np.nan)}
        self.checks: Checks
        if root.format == 1:
            self.formats["release"] = own("release", "string", root.release)
            self.checks = NoChecksums(self.formats)
        elif root.format == 2:
            self.formats[CHECKSUM] = own("sum", "uint32", 0)
            self.checks = CellChecksums(self.formats)
        else:
            self.formats[CHECKSUM] = own("sum", "uint32", 0, len(self.formats))
            self.checks = ValueChecksums(self.formats, root.checksum)

    def fetch(self, names: set[str], tiles: list[int], latest: bool = False) -> list[Stored]:
        """For each tile, its status and these variables. `latest` gets past the caches of NFS.

        A writer writes the status last, so the data of a cell that is done in a status read first
        is sure to be there.
        """
        read = self.files.read_latest if latest else self.files.read_all
        found: list[Stored] = [{} for _ in tiles]
        for stage in (["status"], sorted(names - {"status"})):
            chunks = iter(read([self.formats[name].key(t) for t in tiles for name in stage]))
            for stored in found:
                stored |= {name: next(chunks) for name in stage}
        return found

    def converged(self, numbers: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Whether these cells met their tolerance, for format 1, which did not store it."""
        if "tolerance" in self.study.resolved:
            return np.asarray(errors <= self.study.resolved["tolerance"])
        known = ~np.isnan(errors)  # a failed cell's parameters may not even be valid
        tolerances = np.full(errors.shape, np.nan)
        tolerances[known] = [self.study.cell(n)["tolerance"] for n in numbers[known].tolist()]
        return errors <= tolerances


def is_axis(path: str, node: dict[str, Any]) -> bool:
    """Whether an array holds a dimension's labels, or a column of a table of cells."""
    is_column = COLUMN_OF in node.get("attributes", ())
    return is_column or node.get("dimension_names") == [posixpath.basename(path)]
