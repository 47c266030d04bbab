"""The nodes of one date, and how a state is read off a table on them."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, reduce
from itertools import product
from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array, spread
from erpkernels.numerics.by_outcome import read_by_outcome
from erpkernels.numerics.curves import Curves, read_all
from erpkernels.numerics.interpolation import (
    STRAIGHT,
    Nodes,
    Places,
    SmoothNodes,
    read_grid,
    read_points,
)
from erpkernels.numerics.lookup import look_up
from erpkernels.state import State

_ONE_ROW = Nodes([0.0])
_FANS_KEPT = 512  # dates repeat a few sets of outcomes from each node
_NEAR_ZERO = 1e-100  # stands for a running strike of zero

Coordinate = tuple[Nodes, Any]


def _corners(coordinates: list[Coordinate]) -> list[tuple[Any, Any]]:
    """The flat index and the weight of each node around the points."""
    corners: list[tuple[Any, Any]] = [(0, 1.0)]
    for nodes, points in coordinates:
        corners = [
            (index * nodes.size + cells, weight * weights)
            for (index, weight), (cells, weights) in product(corners, nodes.stencil(points))
        ]
    return corners


def _frozen(nodes: Nodes, points: Any) -> tuple[Nodes, bytes]:
    return nodes, np.asarray(points, float).tobytes()


@lru_cache(maxsize=_FANS_KEPT)
def _by_outcome(rows: tuple[tuple[Nodes, bytes], ...]) -> tuple[Array, Array]:
    """`_corners` as two arrays, by (outcome or just one, corner)."""
    cells, weights = zip(*_corners([(nodes, np.frombuffer(y)) for nodes, y in rows]), strict=True)
    both = np.broadcast_arrays(*cells, *weights)
    return np.column_stack(both[: len(cells)]), np.column_stack(both[len(cells) :])


def _shifted(cells: Array, by: Any, shape: tuple[int, ...]) -> Array:
    return (cells.reshape(shape) + by).astype(np.uint32).ravel()


@dataclass(frozen=True, eq=False)
class Grid:
    """A table on it is by (*rows, column, *inner). Rows and inner axes go by the state's fields.

    A column is the price over `unit`. With a `strike`, it is also over memory / strike, so that
    the same columns follow a running strike wherever that is.
    """

    columns: Nodes
    rows: dict[str, Nodes] = field(default_factory=dict)
    inner: dict[str, Nodes] = field(default_factory=dict)
    unit: float = 1.0
    strike: float | None = None
    origin: tuple[int, ...] = ()  # of a single row, in the grid that it was taken from
    plateaus: bool = False  # values may level off abruptly, and a cubic would overshoot there

    @property
    def shape(self) -> tuple[int, ...]:
        every = (*self.rows.values(), self.columns, *self.inner.values())
        return tuple(nodes.size for nodes in every)

    def slices(self) -> Iterator[tuple[tuple[int, ...], State]]:
        """Each row's index, and the states along it."""
        for index in np.ndindex(self.shape[: len(self.rows)]):
            fields = {
                name: nodes.points[i]
                for (name, nodes), i in zip(self.rows.items(), index, strict=True)
            }
            scale = fields.setdefault("memory", self.strike) / self.strike if self.strike else 1.0
            yield self.origin or index, State(self.columns.points * (self.unit * scale), **fields)

    def at(self, state: State) -> "Grid":
        """The grid whose only node is that one state."""
        rows = {name: Nodes([getattr(state, name)]) for name in self.rows}
        origin = tuple(
            int(np.abs(nodes.points - getattr(state, name)).argmin())
            for name, nodes in self.rows.items()
        )
        return replace(self, columns=Nodes(self._column(state)), rows=rows, origin=origin)

    def scale(self, state: State) -> Any:
        """Never zero, so that it can divide."""
        return state.memory / self.strike + _NEAR_ZERO

    def _in_units(self, state: State) -> Array:
        return state.price if self.unit == 1 else state.price * (1 / self.unit)

    def _coordinates(self, state: State, axes: dict[str, Nodes]) -> list[Coordinate]:
        return [(nodes, getattr(state, name)) for name, nodes in axes.items() if nodes.size > 1]

    def _column(self, state: State) -> Array:
        if not self.strike:
            return self._in_units(state)
        return self._in_units(state) / np.maximum(state.memory / self.strike, _NEAR_ZERO)

    def _column_places(self, state: State, shape: tuple[int, ...]) -> Places:
        """A running strike below zero continues the last cell's line: the limit from above."""
        if not self.strike:
            return self.columns.locate(spread(self._in_units(state), shape))
        column = spread(self._in_units(state) / self.scale(state), shape)
        places, beyond, points = self.columns.locate(column), column < 0, self.columns.points
        places.cells[beyond] = points.size - 2
        places.fractions[beyond] = (column[beyond] - points[-2]) / (points[-1] - points[-2])
        return places

    def _shape(self, state: State, rows: Iterable[str]) -> tuple[int, ...]:
        memory = state.memory if self.strike else 0.0
        return np.broadcast(state.price, memory, *(getattr(state, name) for name in rows)).shape

    @cached_property
    def ringing_row(self) -> str | None:
        smooth = (name for name, nodes in self.rows.items() if isinstance(nodes, SmoothNodes))
        return next(smooth, None) if self.plateaus else None

    def _without_overshoot(
        self, name: str, state: State, read: "Callable[[Grid, State], Array]"
    ) -> Array:
        """The cubic along that row, held to the range of the values that it passes through.

        A cautious measure picks out any overshoot, which hardly shrinks as the grid is refined.
        """
        nodes, points = self.rows[name], getattr(state, name)
        on_nodes = replace(self, rows=self.rows | {name: Nodes(nodes.points, discrete=True)})
        stencil = nodes.stencil(points)
        values = [read(on_nodes, state.replaced(**{name: nodes.points[at]})) for at, _ in stencil]
        by_state = (..., *[None] * len(self.inner))
        cubic = sum(np.asarray(w)[by_state] * v for (_, w), v in zip(stencil, values, strict=True))
        held = np.clip(cubic, reduce(np.minimum, values), reduce(np.maximum, values))
        return np.where(np.less(points, nodes.points[0])[by_state], cubic, held)  # a line there

    def extended(self, table: Array, bends: Array, state: State) -> Array:
        """Past its columns the table continues in a line. It has no inner axes."""
        if name := self.ringing_row:
            return self._without_overshoot(name, state, lambda on, x: on.extended(table, bends, x))
        rows, table = self._coordinates(state, self.rows), table.reshape(-1, self.columns.size)
        along = self._shape(state, [])
        every_pairing = len(rows) == 1 == len(along) and np.shape(rows[0][1])[1:] == (1,)
        if every_pairing and not bends.size:
            places = rows[0][0].locate(rows[0][1].ravel())
            return read_grid(table, places, self._column_places(state, along))
        shape = self._shape(state, self.rows)
        by_outcome = len(shape) == 2 and shape == along and all(np.ndim(y) < 2 for _, y in rows)
        if by_outcome and bends.size and not self.strike:
            cells, weights = _by_outcome(tuple(_frozen(*row) for row in rows))
            index, unit = self.columns.index, float(self.unit)
            return read_by_outcome(table, bends, cells, weights, index, unit, state.price)
        if any(isinstance(nodes, SmoothNodes) for nodes, _ in rows):
            return self.curves(table, bends, state, extend=True)
        if len(rows) <= 1 and self.columns.size > 1 and not (bends.size or self.strike):
            return _bilinear(table, rows, (self.columns, self._in_units(state)), shape, extend=True)
        return _blend(table, bends, rows, self._column_places(state, shape), shape, extend=True)

    def nearest(self, table: Array, state: State, stepped: bool = False) -> Array:
        """Linear, and off the grid as at the nearest state on it.

        If `stepped`, a cell has the entry of its left column throughout.
        """
        *rows, (last, points) = every = [
            *self._coordinates(state, self.rows),
            (self.columns, self._column(state)),
            *self._coordinates(state, self.inner),
        ]
        table, shape = table.reshape(-1, last.size), np.broadcast(*(x for _, x in every)).shape
        if len(rows) <= 1 and last.size > 1 and not stepped:
            return _bilinear(table, rows, (last, points), shape, extend=False)
        places = last.locate(spread(points, shape))
        if stepped:
            places.fractions[:] = 0.0
        return _blend(table, STRAIGHT, rows, places, shape, extend=False)

    def curves(self, table: Array, bends: Array, state: State, extend: bool) -> Array:
        """By (*state, *inner): the table at every node of the inner axes."""
        if name := self.ringing_row:
            return self._without_overshoot(
                name, state, lambda on, x: on.curves(table, bends, x, extend)
            )
        inner = self.shape[len(self.rows) + 1 :]
        read = read_all(self.unread(table, bends, state, extend))
        return read.reshape(*self._shape(state, self.rows), *inner)

    def unread(self, table: Array, bends: Array, state: State, extend: bool) -> Curves:
        """The same curves, but for overshoot. The state's first axis is that of the nodes."""
        shape, width = self._shape(state, self.rows), math.prod(self.shape[len(self.rows) + 1 :])
        cells, fractions = self._column_places(state, shape)
        if not extend:
            last = cells == self.columns.size - 2
            fractions = np.where(last, abs(fractions), fractions).clip(0, 1)
        corners = _corners(self._coordinates(state, self.rows))
        alike = all(np.ndim(index) < len(shape) for index, _ in corners)
        nodes, outcomes = math.prod(shape[:1]), math.prod(shape[1:])
        by_corner = (*((1, *shape[1:]) if alike else shape), len(corners))
        rows, weights = np.empty(by_corner, np.int64), np.empty(by_corner)
        for k, (index, weight) in enumerate(corners):
            rows[..., k], weights[..., k] = index * self.columns.size, weight
        return Curves(
            np.ascontiguousarray(table).reshape(-1, width),
            bends.reshape(-1, width),
            cells.reshape(nodes, outcomes),
            fractions.reshape(nodes, outcomes),
            rows.reshape(-1, outcomes, len(corners)),
            weights.reshape(-1, outcomes, len(corners)),
        )


def _bilinear(
    table: Array, rows: list[Coordinate], columns: Coordinate, shape: tuple[int, ...], extend: bool
) -> Array:
    """As `_blend`, and faster, for at most one row and no bends."""
    row = (rows[0][0], spread(rows[0][1], shape)) if rows else None
    return look_up(table, columns[0], spread(columns[1], shape), row, extend).reshape(shape)


def _blend(
    table: Array,
    bends: Array,
    rows: list[Coordinate],
    columns: Places,
    shape: tuple[int, ...],
    extend: bool,
) -> Array:
    """The kernel interpolates in the last of the rows, and is called at each corner of the rest."""
    *outer, (last, points) = rows or [(_ONE_ROW, 0.0)]
    if isinstance(last, SmoothNodes):  # whose stencil is not the kernel's
        total, top = np.zeros(shape), table.shape[0] - 2
        for index, weight in _corners(rows):
            lower = np.minimum(index, top)
            at = Places(spread(lower, shape).astype(np.uint32), spread(index - lower, shape))
            total += weight * read_points(table, bends, at, columns, extend).reshape(shape)
        return total
    cells, fractions = last.locate(spread(points, shape))
    if not outer:
        return read_points(table, bends, Places(cells, fractions), columns, extend).reshape(shape)
    total = np.zeros(shape)
    for index, weight in _corners(outer):
        at = Places(_shifted(cells, index * last.size, shape), fractions)
        total += weight * read_points(table, bends, at, columns, extend).reshape(shape)
    return total
