"""Rewriting a tile: adding cells to it, and clearing away those that are damaged."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.store.arrays import Arrays
from pipeline.store.batch import Batch
from pipeline.store.claim import Put, as_only_writer
from pipeline.store.releases import earlier
from pipeline.store.snapshot import Snapshot
from pipeline.store.variables import DONE, PENDING


@dataclass(frozen=True)
class Damage:
    files: list[str]  # the keys of those that could not be decoded
    cells: np.ndarray  # the numbers of finished cells whose data is missing or changed

    def __bool__(self) -> bool:
        return bool(self.files or self.cells.size)


class Tile(Snapshot):
    """Every variable of a tile as it is in the store now, with damaged cells set to pending."""

    def __init__(self, arrays: Arrays, index: int) -> None:
        self.formats = arrays.formats
        (stored,) = arrays.fetch(set(self.formats), [index], latest=True)
        super().__init__(arrays, index, stored)
        self._old_status = self.column("status").copy()
        # Cells that are finished in the store, but whose data the next save will change.
        self._withdrawn = self.damaged & (self._old_status != PENDING)
        self._clear(self._withdrawn | (self._old_status == PENDING))
        self.damage = Damage(list(map(self._key, self.bad_files)), self.numbers[self._withdrawn])

    def _key(self, name: str) -> str:
        return self.formats[name].key(self.index)

    def _clear(self, places: np.ndarray) -> None:
        for name, values in self.values.items():
            values[places] = self.formats[name].fill

    def finished(self, numbers: np.ndarray) -> Batch:
        """Those of these cells that are done or failed."""
        places = self.arrays.tiling.locate(numbers)[1]
        self.column("release")  # format 1 has no file for the cells of its first release
        found = Batch(
            self.arrays.study.name, numbers, {k: v[places] for k, v in self.values.items()}
        )
        return found.select(found.values["status"] != PENDING)

    def add(self, batch: Batch) -> None:
        """A cell that is done is replaced only by the result of a later release."""
        places = self.arrays.tiling.locate(batch.numbers)[1]
        pairs = zip(self.column("release")[places], batch.values["release"], strict=True)
        newer = np.array([earlier(old, new) for old, new in pairs], bool)
        taken = (self.column("status")[places] != DONE) | newer
        self._withdrawn[places[taken]] |= self._old_status[places[taken]] != PENDING
        self._clear(places[taken])
        for name in batch.values.keys() & self.formats.keys():
            self.column(name)[places[taken]] = batch.values[name][taken]

    def save(self, put: Put) -> None:
        """Write so that, wherever it is killed, no status vouches for data that is not there.

        The cells to be changed are marked pending, then comes the data, and last the new status.
        A new tile also starts with a status, so that the loss of that file can be recognised.
        """
        self.values |= self.arrays.checks.checksums(self.values, self.numbers)
        if self._withdrawn.any() or (self.stored["status"] is None and self.arrays.format >= 3):
            meanwhile = np.where(self._withdrawn, PENDING, self._old_status)
            self.stored["status"] = data = self.formats["status"].encode(meanwhile)
            put({self._key("status"): data})
        put(self._changed([name for name in self.values if name != "status"]))
        put(self._changed(["status"]))

    def _changed(self, names: list[str]) -> dict[str, bytes]:
        contents = {}
        for name in names:
            chunk, values, stored = self.formats[name], self.values[name], self.stored[name]
            needed = stored is not None or chunk.filled(values).any()
            if needed and (data := chunk.encode(values)) != stored:
                contents[self._key(name)] = data
        return contents


def write_tile(arrays: Arrays, index: int, batches: Sequence[Batch]) -> Damage:
    """Add cells of one tile to the store. Returns the damage that was cleared away."""
    try:
        rewrite = partial(_rewrite, arrays, index, batches)
        return as_only_writer(arrays.files, arrays.claims, index, rewrite)
    finally:
        arrays.writes += 1


def _rewrite(arrays: Arrays, index: int, batches: Sequence[Batch], put: Put) -> Damage:
    tile = Tile(arrays, index)
    for batch in batches:
        tile.add(batch)
    tile.save(put)
    return tile.damage
