"""Reading a study's results. Every value is checked before it is served."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from pipeline.store.arrays import Arrays, Stored
from pipeline.store.checks import CHECKSUM, Values
from pipeline.store.files import unreadable
from pipeline.store.snapshot import Snapshot
from pipeline.store.variables import PENDING, VARIABLES

_CHUNKS_AT_ONCE, _KEPT_CHUNKS = 256, 64
_SECOND_LOOKS = 8  # at a tile that fails its checks while a writer keeps changing it

_MEND = "Run the sweep again with erp run --verify, which computes the damaged cells again."


class Reader:
    """Damage raises InputError. A pending cell is blank, whatever a killed run left of it."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self._passed: dict[int, dict[str, int]] = {}  # by tile, hashes of chunks that are sound
        self._kept = lru_cache(_KEPT_CHUNKS)(self._neighbours)

    def read(self, number: int, name: str) -> Any:
        """One cell's value, or None if the store has no such variable."""
        if (chunk := self.arrays.formats.get(self._source(name))) is None:
            return None
        numbers, rows = self._kept(name, chunk.tiling.locate(number)[0], self.arrays.writes)
        return rows[np.searchsorted(numbers, number)]

    def _neighbours(self, name: str, tile: int, _writes: int) -> tuple[np.ndarray, np.ndarray]:
        """The cells that share one chunk, and their values."""
        numbers = self.arrays.formats[self._source(name)].tiling.numbers(tile)
        return numbers, self.gather([name], numbers)[name]

    def gather(self, names: Sequence[str], numbers: np.ndarray) -> Values:
        """By variable, a row for each of these cells. Only their tiles are read.

        A variable that came after the store was made is blank.
        """
        sources = {self._source(name) for name in names} & self.arrays.formats.keys()
        values = {name: self.arrays.formats[name].blank(numbers.size) for name in sources}
        for which, found in self.scan(sources, numbers):
            for name, rows in found.items():
                values[name][which] = rows
        for name in set(names) - sources:
            if name == "converged":
                values[name] = self.arrays.converged(numbers, values["error"])
            else:
                values[name] = VARIABLES[name].blank_rows(numbers.size, self.arrays.study.baselines)
        return {name: values[name] for name in names}

    def scan(self, names: set[str], numbers: np.ndarray) -> Iterator[tuple[np.ndarray, Values]]:
        """Tile by tile, the indices into `numbers` of its finished cells, and their values."""
        if not self.arrays.tiled:
            yield np.arange(numbers.size), self._untiled(names, numbers)
            return
        for which, places, snapshot in self._snapshots(names, numbers):
            if snapshot.damaged[places].any():
                first = numbers[which][snapshot.damaged[places]][0]
                raise self._refusal(snapshot.culprit(), int(first))
            finished = snapshot.column("status")[places] != PENDING
            yield which[finished], {name: snapshot.column(name)[places[finished]] for name in names}

    def statuses(self, numbers: np.ndarray) -> tuple[np.ndarray, int]:
        """These cells' statuses, and the number of tiles in which some are damaged.

        Here damage is no error. Such cells count as pending, so that a run computes them again.
        """
        if not self.arrays.tiled:
            return self.gather(["status"], numbers)["status"], 0
        statuses, damaged_tiles = self.arrays.formats["status"].blank(numbers.size), 0
        for which, places, snapshot in self._snapshots({"status"}, numbers):
            damaged = snapshot.damaged[places]
            statuses[which] = np.where(damaged, PENDING, snapshot.column("status")[places])
            damaged_tiles += bool(damaged.any())
        return statuses, damaged_tiles

    def _source(self, name: str) -> str:
        """Format 1 has no `converged`, which follows from `error`."""
        return "error" if name == "converged" and name not in self.arrays.formats else name

    def _snapshots(
        self, names: set[str], numbers: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Snapshot]]:
        """For each tile: the indices into `numbers` of its cells, their places, and the tile."""
        names = names | {"status"}
        needed = self.arrays.checks.needs(names)
        groups = self.arrays.tiling.group(numbers)
        tiles, places = list(groups), self.arrays.tiling.locate(numbers)[1]
        step = max(_CHUNKS_AT_ONCE // len(needed), 1)
        for some in (tiles[first : first + step] for first in range(0, len(tiles), step)):
            # In format 2 a check reads every variable, so chunks that passed are not checked twice.
            known = all(names <= self._passed.get(tile, {}).keys() for tile in some)
            for tile, stored in zip(
                some, self._fetch(names if known else needed, some), strict=True
            ):
                if known and _hashes(stored).items() <= self._passed[tile].items():
                    snapshot = Snapshot(self.arrays, tile, stored, check=False)
                else:
                    snapshot = self._checked(
                        tile, self._fetch(needed, [tile])[0] if known else stored
                    )
                yield groups[tile], places[groups[tile]], snapshot

    def _checked(self, tile: int, stored: Stored) -> Snapshot:
        """A tile read during a write may fail its checks. Only damage looks the same twice."""
        snapshot = Snapshot(self.arrays, tile, stored)
        for _ in range(_SECOND_LOOKS):
            if not snapshot.damaged.any():
                break
            (again,) = self._fetch(set(stored), [tile], latest=True)
            if again == snapshot.stored:
                break
            snapshot = Snapshot(self.arrays, tile, again)
        if not (snapshot.damaged.any() or snapshot.bad_files):
            self._passed[tile] = _hashes(snapshot.stored)
        return snapshot

    def _fetch(self, names: set[str], tiles: list[int], latest: bool = False) -> list[Stored]:
        with unreadable(self.arrays.files):
            return self.arrays.fetch(names, tiles, latest)

    def _untiled(self, names: set[str], numbers: np.ndarray) -> Values:
        """From a packed store of format 1, where each array has chunks of its own shape."""
        needed = self.arrays.checks.needs(names | {"status"})
        values = {name: self._unchecked(name, numbers) for name in needed}
        failures = self.arrays.checks.failures(values, needed, numbers)
        failures["status"] = values["status"] == PENDING  # only a finished store was packed
        for name, failed in failures.items():
            if failed.any():
                raise self._refusal(name, int(numbers[failed][0]))
        return {name: values[name] for name in names}

    def _unchecked(self, name: str, numbers: np.ndarray) -> np.ndarray:
        chunk = self.arrays.formats[name]
        rows, places = chunk.blank(numbers.size), chunk.tiling.locate(numbers)[1]
        for tile, which in chunk.tiling.group(numbers).items():
            with unreadable(self.arrays.files):
                data = self.arrays.files.read(chunk.key(tile))
            try:
                if data is not None:
                    rows[which] = chunk.decode(data)[places[which]]
            except ValueError:
                raise self._refusal(name, int(numbers[which[0]])) from None
        return rows

    def _refusal(self, name: str, number: int) -> InputError:
        location = self.arrays.files.location
        if name == CHECKSUM:
            cell = self.arrays.study.describe(number)
            return InputError(f"In {location}, the results of {cell} are damaged. {_MEND}")
        chunk = self.arrays.formats[name]
        key = chunk.key(chunk.tiling.locate(number)[0])
        mend = _MEND if self.arrays.tiled else "Run the sweep again with another --out."
        return InputError(f"{location}/{key} is damaged or missing. {mend}")


def _hashes(stored: Stored) -> dict[str, int]:
    return {name: hash(data) for name, data in stored.items()}
