"""The nodes of one date, and how a table on them is read at any state."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from erpkernels.grids.stencils import (
    Coordinate,
    at_every_pairing,
    by_node_and_outcome,
    changing_stencils,
    interpolate,
    is_every_pairing,
    multilinear,
    stencil,
)
from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.by_outcome import read_by_outcome
from erpkernels.numerics.curves import NEVER, Curves, read_all
from erpkernels.numerics.interpolation import STRAIGHT, Nodes, Places, SmoothNodes
from erpkernels.state import State

_NEAR_ZERO = 1e-100  # stands for a running strike of zero


@dataclass(frozen=True, eq=False)
class Grid:
    """A tensor grid. A table on it is by (*outer axes, price, *inner axes).

    The outer axes are those that the market moves, and the inner ones those that the party's trades
    do. Both are keyed by the name of the state's field. The price nodes are in multiples of `unit`.
    With a `strike` they are also multiplied by memory / strike, so they follow a running strike.
    """

    prices: Nodes
    outer: dict[str, Nodes] = field(default_factory=dict)
    inner: dict[str, Nodes] = field(default_factory=dict)
    unit: float = 1.0
    strike: float | None = None
    origin: dict[str, int] = field(default_factory=dict)  # see `at`
    plateaus: bool = False  # values may level off abruptly, and a cubic would overshoot there

    @property
    def shape(self) -> tuple[int, ...]:
        every = (*self.outer.values(), self.prices, *self.inner.values())
        return tuple(nodes.size for nodes in every)

    def states(self, index: tuple[Any, ...]) -> State:
        """At that index of a table, which has an entry for each outer axis and for the price."""
        *outer, at = index
        fields = {name: n.points[i] for (name, n), i in zip(self.outer.items(), outer, strict=True)}
        scale = fields.setdefault("memory", self.strike) / self.strike if self.strike else 1.0
        return State(self.prices.points[at] * (self.unit * scale), **fields)

    def at(self, state: State) -> "Grid":
        """The grid whose only node is that one state. Its `origin` is the nearest node of this."""
        values = {name: getattr(state, name) for name in self.outer}
        memory = {"memory": state.memory} if self.strike else {}
        return replace(
            self,
            prices=Nodes(state.price),
            outer={name: Nodes([value]) for name, value in (memory | values).items()},
            unit=1.0,
            strike=None,
            origin={n: int(np.abs(self.outer[n].points - x).argmin()) for n, x in values.items()},
        )

    def scale(self, state: State) -> Any:
        """The running strike over the first one. It is never zero, so that it can divide.

        One below zero counts as zero, since the difference is cash that the contract has locked in.
        """
        return np.maximum(state.memory / self.strike, _NEAR_ZERO)

    def for_one_run(self, successors: State) -> State:
        """The successors of one line of prices, with whatever speeds up reading them."""
        return successors

    def _along(self, state: State) -> Array:
        """What the price axis measures."""
        return state.price

    def _in_units(self, state: State) -> Array:
        return self._along(state) if self.unit == 1 else self._along(state) * (1 / self.unit)

    def _coordinates(self, state: State, axes: dict[str, Nodes]) -> list[Coordinate]:
        return [(nodes, getattr(state, name)) for name, nodes in axes.items() if nodes.size > 1]

    def _on_price_axis(self, state: State) -> Array:
        return self._in_units(state) / self.scale(state) if self.strike else self._in_units(state)

    def _price_places(self, state: State, shape: tuple[int, ...]) -> Places:
        return self.prices.locate(flattened(self._on_price_axis(state), shape))

    def _shape(self, state: State, axes: Iterable[str]) -> tuple[int, ...]:
        memory = state.memory if self.strike else 0.0
        return np.broadcast(state.price, memory, *(getattr(state, name) for name in axes)).shape

    def _held(self, state: State) -> Array | None:
        """Where the cubic along the last outer axis is held to the range of its four values.

        Where values level off, a cubic overshoots. A cautious measure picks that out, and it hardly
        shrinks as the grid is refined. Below the first node the stencil is a line, and is not held.
        """
        name = next(reversed(self.outer), None)
        if name is None or not (self.plateaus and isinstance(self.outer[name], SmoothNodes)):
            return None
        return np.greater_equal(getattr(state, name), self.outer[name].points[0])

    def extended(self, table: Array, curvatures: Array, state: State) -> Array:
        """A table with no inner axes, continued in a line beyond its prices."""
        outer, table = self._coordinates(state, self.outer), table.reshape(-1, self.prices.size)
        along = self._shape(state, [])
        # The first two cases are shapes of `state` for which there are faster kernels.
        if len(along) == 1 and is_every_pairing(outer) and not curvatures.size:
            return at_every_pairing(table, outer, self._price_places(state, along))
        shape = self._shape(state, self.outer)
        if len(shape) == 2 and shape == along and curvatures.size:
            stencils = changing_stencils(outer, self._held(state), shape)
            prices = self._along(state) / self.scale(state) if self.strike else self._along(state)
            by_axes = -1, outer[-1][0].size if outer else 1, self.prices.size
            tables = table.reshape(by_axes), curvatures.reshape(by_axes)
            return read_by_outcome(*tables, stencils, self.prices.index, float(self.unit), prices)
        if any(isinstance(nodes, SmoothNodes) for nodes, _ in outer):
            return self.curves(table, curvatures, state, extend=True)
        if not (curvatures.size or self.strike):
            prices = self.prices, self._on_price_axis(state)
            return multilinear(table, outer, prices, shape, extend=True)
        places = self._price_places(state, shape)
        return interpolate(table, curvatures, outer, places, shape, extend=True)

    def nearest(self, table: Array, state: State, stepped: bool = False) -> Array:
        """Multilinear. A state off the grid takes the entry of the nearest state on it.

        If `stepped`, a segment of the prices has the entry of its left end throughout.
        """
        *rows, last = every = [
            *self._coordinates(state, self.outer),
            (self.prices, self._on_price_axis(state)),
            *self._coordinates(state, self.inner),
        ]
        table, shape = table.reshape(-1, last[0].size), np.broadcast(*(x for _, x in every)).shape
        if not stepped:
            return multilinear(table, rows, last, shape, extend=False)
        places = last[0].locate(flattened(last[1], shape))
        places.fractions[:] = 0.0
        return interpolate(table, STRAIGHT, rows, places, shape, extend=False)

    def curves(self, table: Array, curvatures: Array, state: State, extend: bool) -> Array:
        """By (*state, *inner): the table at every node of the inner axes."""
        inner = self.shape[len(self.outer) + 1 :]
        read = read_all(self.unread(table, curvatures, state, extend))
        return read.reshape(*self._shape(state, self.outer), *inner)

    def unread(self, table: Array, curvatures: Array, state: State, extend: bool) -> Curves:
        """Where to read those curves, for a kernel that needs only parts of them.

        The state is by (node, outcome).
        """
        shape, width = self._shape(state, self.outer), math.prod(self.shape[len(self.outer) + 1 :])
        segments, fractions = self._price_places(state, shape)
        if not extend:
            fractions = fractions.clip(0, 1)
        *others, final = self._coordinates(state, self.outer) or [(Nodes([0.0]), 0.0)]
        held, by_outcome = self._held(state), (math.prod(shape[:1]), math.prod(shape[1:]))
        return Curves(
            np.ascontiguousarray(table).reshape(-1, width),
            curvatures.reshape(-1, width),
            segments.reshape(by_outcome),
            fractions.reshape(by_outcome),
            stencil([final], self.prices.size, shape),
            stencil(others, self.prices.size * final[0].size, shape),
            NEVER if held is None else by_node_and_outcome(held, shape),
        )
