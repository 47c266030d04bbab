"""Tiles: boxes of neighbouring cells, which share one chunk of every array."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.store.variables import bytes_a_cell
from pipeline.sweep.estimates import estimated_costs
from pipeline.sweep.studies import Study, Sweep

# A tile gets as many cells as fit in _TILE_BYTES and take _TILE_SECONDS to compute, within these
# limits. Smaller tiles mean too many files. Larger ones are slow to rewrite, and make shards wait
# for each other's claims.
_FEWEST_CELLS, _MOST_CELLS = 48, 1024
_TILE_BYTES, _TILE_SECONDS = 4e6, 60.0


@dataclass(frozen=True)
class Tiling:
    """A study's division into tiles. A cell's place is its row in its tile's chunks.

    Tiles and places are both numbered with the last axis running fastest.
    """

    shape: tuple[int, ...]  # of the study
    sides: tuple[int, ...]  # of a tile, which at the study's edge may reach beyond it

    @classmethod
    def of(cls, study: Study, room: int) -> "Tiling":
        """Divide a study into tiles of about equal size, with at most `room` cells in each."""
        sides = [1] * len(study.shape)
        for axis in reversed(study.nesting):
            length = study.shape[axis]
            sides[axis] = math.ceil(length / math.ceil(length / room))
            room //= sides[axis]
        return cls(study.shape, tuple(sides))

    @property
    def room(self) -> int:
        """The number of places in a tile."""
        return math.prod(self.sides)

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of tiles along each axis."""
        return tuple(-(-n // side) for n, side in zip(self.shape, self.sides, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    def locate(self, numbers: Any) -> tuple[Any, Any]:
        """For a cell's number, or an array of them: the tile, and the place within it."""
        tiles, places, stride = 0 * numbers, 0 * numbers, math.prod(self.shape)
        for length, side, across in zip(self.shape, self.sides, self.grid, strict=True):
            stride //= length
            index = numbers // stride % length
            tiles, places = tiles * across + index // side, places * side + index % side
        return tiles, places

    def indices(self, tile: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(tile, self.grid)))

    def numbers(self, tile: int) -> np.ndarray:
        """The numbers of the tile's cells, in ascending order."""
        numbers = self.numbers_by_place(tile)
        return np.asarray(numbers[numbers >= 0])

    def numbers_by_place(self, tile: int) -> np.ndarray:
        """The number of the cell at each place, or -1 where the tile reaches beyond the study."""
        numbers, inside = np.zeros(1, int), np.ones(1, bool)
        for index, length, side in zip(self.indices(tile), self.shape, self.sides, strict=True):
            along = np.arange(index * side, (index + 1) * side)
            numbers = np.add.outer(numbers * length, along).ravel()
            inside = np.logical_and.outer(inside, along < length).ravel()
        return np.where(inside, numbers, -1)

    def group(self, numbers: np.ndarray) -> dict[int, np.ndarray]:
        """For each tile that holds some of these cells, their indices in `numbers`."""
        tiles = self.locate(numbers)[0]
        order = np.argsort(tiles, kind="stable")
        found, starts = np.unique(tiles[order], return_index=True)
        return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def new_tilings(sweep: Sweep) -> dict[str, Tiling]:
    """Each study's tiling in a new store, by the study's name."""
    costs, tilings = estimated_costs(sweep), {}
    for study in sweep.studies:
        own, costs = costs[: study.size], costs[study.size :]
        room = min(_TILE_SECONDS / own.mean(), _TILE_BYTES / bytes_a_cell(study), _MOST_CELLS)
        tilings[study.name] = Tiling.of(study, max(int(room), _FEWEST_CELLS))
    return tilings
