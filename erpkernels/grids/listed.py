"""A grid that is only a list of states: those that a small tree can reach at one date.

A tensor grid through them would hold each among a hundred others that never occur.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.state import State


def _stacked(state: State, names: Sequence[str]) -> Array:
    return np.stack(np.broadcast_arrays(*(getattr(state, name) for name in names)), axis=-1)


@dataclass(frozen=True, eq=False)
class ListedGrid(Grid):
    """Its price axis numbers the listed states. Any other state is read as the nearest of them."""

    names: tuple[str, ...] = field(kw_only=True)  # of the price and the contract's axes
    listed: Array = field(kw_only=True)  # by (state, name)

    @classmethod
    def of(cls, states: State, axes: Sequence[str], outer: dict[str, Nodes]) -> "ListedGrid":
        listed = _stacked(states, names := ("price", *axes))
        listed = np.vstack([listed, listed[-1:]])  # since a segment needs two ends
        return cls(Nodes(np.arange(len(listed))), outer, names=names, listed=listed)

    @cached_property
    def _finder(self) -> Any:
        from scipy.spatial import KDTree  # slow to import, and rarely needed

        return KDTree(self.listed)

    def states(self, index: tuple[Any, ...]) -> State:
        fields = dict(zip(self.names, self.listed[index[-1]].T, strict=True))
        return super().states(index).replaced(**fields)

    def at(self, state: State) -> Grid:
        alone = super().at(state)
        assert isinstance(alone, ListedGrid)
        return replace(alone, prices=Nodes([0.0]), listed=_stacked(state, self.names))

    def distance(self, state: State) -> float:
        """From that one state to the nearest that is listed."""
        return float(self._finder.query(_stacked(state, self.names))[0].item())

    def _shape(self, state: State, axes: Iterable[str]) -> tuple[int, ...]:
        return super()._shape(state, (*axes, *self.names))

    def _along(self, state: State) -> Array:
        return self._finder.query(_stacked(state, self.names))[1].astype(float)
