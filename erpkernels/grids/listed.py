"""A grid that is only a list of states: those that a small tree can reach at one date.

Prices by memories would hold each of those among a hundred others that never occur.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.numerics.arrays import Array, spread
from erpkernels.numerics.interpolation import Nodes, Places
from erpkernels.state import State


def _pairs(state: State) -> Array:
    return np.stack(np.broadcast_arrays(state.price, getattr(state, "memory", 0.0)), axis=-1)


@dataclass(frozen=True, eq=False)
class ListedGrid(Grid):
    """A column is the number of a listed state. Any other state is read as the nearest."""

    states: Array = field(kw_only=True)  # (column, 2): the price and the memory

    @classmethod
    def of(cls, states: State, rows: dict[str, Nodes]) -> "ListedGrid":
        pairs = _pairs(states)
        pairs = np.vstack([pairs, pairs[-1:]])  # as a cell needs two ends
        return cls(Nodes(np.arange(len(pairs))), rows, states=pairs)

    @cached_property
    def _finder(self) -> Any:
        from scipy.spatial import KDTree  # slow to import, and rarely needed

        return KDTree(self.states)

    def slices(self) -> Iterator[tuple[tuple[int, ...], State]]:
        for index, row in super().slices():
            yield index, row.replaced(price=self.states[:, 0], memory=self.states[:, 1])

    def at(self, state: State) -> Grid:
        return replace(
            self, columns=Nodes([0.0]), rows=super().at(state).rows, states=_pairs(state)
        )

    def _column(self, state: State) -> Array:
        return self._finder.query(_pairs(state))[1].astype(float)

    def _column_places(self, state: State, shape: tuple[int, ...]) -> Places:
        return self.columns.locate(spread(self._column(state), shape))
