"""Reading a whole tile, checking it, and adding cells to it."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.store.arrays import CHECKSUM, Arrays, is_status
from pipeline.store.batch import FINISHED_AT, Batch
from pipeline.store.claim import Put, as_only_writer
from pipeline.store.releases import earlier
from pipeline.store.variables import DONE, PENDING

_IN_EVERY_RESULT = ("price", "lower", "upper", "equal_risk", "error", "seconds")


@dataclass(frozen=True)
class Damage:
    files: list[str]  # that could not be decoded
    cells: np.ndarray  # that were marked done, with data missing or changed

    def __bool__(self) -> bool:
        return bool(self.files or self.cells.size)


class Tile:
    """As it is in the store now, with any damaged cell set back to pending."""

    def __init__(self, arrays: Arrays, index: int) -> None:
        self.arrays, self.formats, self.room = arrays, arrays.formats, arrays.tiling.room
        self._keys = {name: chunk.key(index) for name, chunk in self.formats.items()}
        # The status is read first, as it is written last.
        names = sorted(self._keys, key=lambda name: name != "status")
        found = arrays.files.read_latest([self._keys["status"]])
        found += arrays.files.read_latest([self._keys[name] for name in names[1:]])
        self._stored = dict(zip(names, found, strict=True))
        self.values: dict[str, np.ndarray] = {}  # of the variables that have a file
        unreadable = [name for name, data in self._stored.items() if not self._load(name, data)]

        self._old_status = self._column("status").copy()
        intact = self._intact(set(unreadable) - {FINISHED_AT})
        self._withdrawn = (self._old_status == DONE) & ~intact
        self._clear(self._withdrawn | (self._old_status == PENDING))
        numbers = arrays.tiling.numbers(index)
        broken = numbers[self._withdrawn[arrays.tiling.locate(numbers)[1]]]
        self.damage = Damage([self._keys[name] for name in unreadable], broken)

    def _load(self, name: str, data: bytes | None) -> bool:
        if data is None:
            return True
        try:
            values = self.formats[name].decode(data)
        except ValueError:
            values = None
        if values is None or (name == "status" and not is_status(values)):
            self._column(name)  # blank, to take the damaged file's place
            return False
        self.values[name] = values.copy()
        return True

    def _column(self, name: str) -> np.ndarray:
        if name not in self.values:
            self.values[name] = self.formats[name].blank(self.room)
        return self.values[name]

    def _intact(self, unreadable: set[str]) -> np.ndarray:
        if CHECKSUM in self.formats:
            return np.asarray(self._checksums() == self._column(CHECKSUM))
        present = [~np.isnan(self._column(name)) for name in _IN_EVERY_RESULT]  # format 1
        return np.asarray(np.all(present, axis=0) & (not unreadable))

    def _checksums(self) -> np.ndarray:
        """Blanks add nothing, so it makes no difference whether they have a file."""
        sums = np.zeros(self.room, np.uint32)
        for name in self.values.keys() & self.arrays.variables.keys():
            values, start = self.values[name], zlib.crc32(name.encode())
            places = np.flatnonzero(self.formats[name].filled(values))
            rows = values.reshape(self.room, -1)[places]
            data = (row[0].encode() for row in rows) if values.dtype == object else rows
            sums[places] ^= np.array([zlib.crc32(row, start) for row in data], np.uint32)
        return sums

    def _clear(self, places: np.ndarray) -> None:
        for name, values in self.values.items():
            values[places] = self.formats[name].fill

    def finished(self, numbers: np.ndarray) -> Batch:
        """Those of these cells that are done or failed."""
        places = self.arrays.tiling.locate(numbers)[1]
        self._column("release")
        found = Batch(
            self.arrays.study.name, numbers, {k: v[places] for k, v in self.values.items()}
        )
        return found.select(found.values["status"] != PENDING)

    def add(self, batch: Batch) -> None:
        """A cell that is done gives way only to a later release."""
        places = self.arrays.tiling.locate(batch.numbers)[1]
        done = self._column("status")[places] == DONE
        pairs = zip(self._column("release")[places], batch.values["release"], strict=True)
        superseded = done & np.array([earlier(old, new) for old, new in pairs], bool)
        self._withdrawn[places[superseded]] = True
        taken = ~done | superseded
        self._clear(places[taken])
        for name in batch.values.keys() & self.formats.keys():
            self._column(name)[places[taken]] = batch.values[name][taken]

    def save(self, put: Put) -> None:
        """At no moment does a status vouch for data that is not on the disk."""
        if CHECKSUM in self.formats:
            self.values[CHECKSUM] = self._checksums()
        if self._withdrawn.any():
            meanwhile = np.where(self._withdrawn, PENDING, self._old_status)
            self._stored["status"] = data = self.formats["status"].encode(meanwhile)
            put({self._keys["status"]: data})
        put(self._changed([name for name in self.values if name != "status"]))
        put(self._changed(["status"]))

    def _changed(self, names: list[str]) -> dict[str, bytes]:
        contents = {}
        for name in names:
            chunk, values, stored = self.formats[name], self.values[name], self._stored[name]
            needed = stored is not None or chunk.filled(values).any()
            if needed and (data := chunk.encode(values)) != stored:
                contents[self._keys[name]] = data
        return contents


def write_tile(arrays: Arrays, index: int, batches: Sequence[Batch]) -> Damage:
    """Add cells of one tile to the store. Returns the damage that was cleared away."""
    try:
        rewrite = partial(_rewrite, arrays, index, batches)
        return as_only_writer(arrays.files, arrays.claims, index, rewrite)
    finally:
        arrays.forget()


def _rewrite(arrays: Arrays, index: int, batches: Sequence[Batch], put: Put) -> Damage:
    tile = Tile(arrays, index)
    for batch in batches:
        tile.add(batch)
    tile.save(put)
    return tile.damage
