"""Tiles: boxes of neighbouring cells, which share one chunk of every array."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.store.variables import bytes_a_cell
from pipeline.sweep.estimates import estimated_costs
from pipeline.sweep.studies import Study, Sweep

# Fewer cells would mean too many files. More would make a tile slow to rewrite, or have too many
# shards queue for it.
_FEWEST_CELLS, _MOST_CELLS = 48, 1024
_TILE_BYTES, _TILE_SECONDS = 4e6, 60.0


@dataclass(frozen=True)
class Tiling:
    """Tiles, and the places within a tile, are numbered with the last axis running fastest."""

    shape: tuple[int, ...]  # of the study
    sides: tuple[int, ...]  # of a tile, which at the study's edge may reach beyond it

    @classmethod
    def of(cls, study: Study, room: int) -> "Tiling":
        """With at most `room` cells to a tile, and tiles of about equal size."""
        sides = [1] * len(study.shape)
        for axis in reversed(study.nesting):
            length = study.shape[axis]
            sides[axis] = math.ceil(length / math.ceil(length / room))
            room //= sides[axis]
        return cls(study.shape, tuple(sides))

    @property
    def room(self) -> int:
        return math.prod(self.sides)

    @property
    def grid(self) -> tuple[int, ...]:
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
        """Of the tile's cells."""
        numbers = np.zeros(1, int)
        for index, length, side in zip(self.indices(tile), self.shape, self.sides, strict=True):
            along = np.arange(index * side, min((index + 1) * side, length))
            numbers = np.add.outer(numbers * length, along).ravel()
        return numbers

    def group(self, numbers: np.ndarray) -> dict[int, np.ndarray]:
        """By tile, which entries of `numbers` lie in it."""
        tiles = self.locate(numbers)[0]
        order = np.argsort(tiles, kind="stable")
        found, starts = np.unique(tiles[order], return_index=True)
        return dict(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def new_tilings(sweep: Sweep) -> dict[str, Tiling]:
    """By study, for a store that is about to be made."""
    costs, tilings = estimated_costs(sweep), {}
    for study in sweep.studies:
        own, costs = costs[: study.size], costs[study.size :]
        room = min(_TILE_SECONDS / own.mean(), _TILE_BYTES / bytes_a_cell(study), _MOST_CELLS)
        tilings[study.name] = Tiling.of(study, max(int(room), _FEWEST_CELLS))
    return tilings
