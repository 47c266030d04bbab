"""Interpolation on uneven grids that stays exact on linear pieces and does not ring at kinks.

Inside a cell, at fraction t of its width, the interpolant is the chord less t(1 - t) times the
cell's *bend*. The bend is the squared width times the mean of the second divided differences at
the cell's two ends: at most twice either, and zero where they differ in sign (van Leer's
monotonised central limiter).
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.numerics.arrays import Array, spread
from erpkernels.numerics.jit import inline, kernel

SAME_PRICE = 1e-10  # relative
STRAIGHT = np.empty((0, 0))  # bends for bilinear interpolation
_MOST_BUCKETS_A_NODE, _MOST_BUCKETS = 128, 65_536
_TAIL_GROWTH = 2.5  # at resolution 1, each step of a tail is this much longer than the last
_TILE = 256  # points whose corners fit in the fastest cache


def sinh_grid(
    centre: float, core: float, spacing: float, low: float, high: float, phase: float = 0.0
) -> Array:
    """Nodes over low..high, `spacing` times `core` apart at the centre, geometric far out."""
    first, last = (math.asinh((end - centre) / core) / spacing - phase for end in (low, high))
    return centre + core * np.sinh(
        spacing * (phase + np.arange(math.floor(first), math.ceil(last) + 1))
    )


def crowded_grid(
    centres: list[float], core: float, spacing: float, low: float, high: float
) -> Array:
    """As `sinh_grid`, about whichever of the centres is nearest. Each centre is a node."""
    inside = sorted({min(max(centre, low), high) for centre in centres})
    borders = [low, *((left + right) / 2 for left, right in pairwise(inside)), high]
    parts = [np.array([low])]
    for centre, (left, right) in zip(inside, pairwise(borders), strict=True):
        for start, end in pairwise(math.asinh((x - centre) / core) for x in (left, centre, right)):
            if count := round((end - start) / spacing):
                steps = end - (end - start) / count * np.arange(count - 1, -1, -1)
                parts.append(centre + core * np.sinh(steps))
    return np.concatenate(parts)


def with_tails(points: Array, lowest: float, highest: float, resolution: float) -> Array:
    """Continued out to `lowest` and `highest`, in steps that grow geometrically."""
    growth = 1 + _TAIL_GROWTH / resolution

    def tail(end: float, step: float, furthest: float) -> Array:
        steps = (furthest - end) / step
        if steps <= 1e-6:
            return np.empty(0)
        count = math.ceil(math.log1p(steps * (growth - 1) / growth) / math.log(growth))
        distances = np.cumsum(growth ** np.arange(1, count + 1))
        return end + (furthest - end) * distances / distances[-1]

    below = tail(points[0], points[0] - points[1], lowest)
    above = tail(points[-1], points[-1] - points[-2], highest)
    return np.concatenate([below[::-1], points, above])


def merged(*prices: ArrayLike) -> Array:
    """One increasing grid, in which prices that differ only by rounding are one node."""
    ordered = np.sort(np.hstack(prices))
    return ordered[np.diff(ordered, prepend=-np.inf) > SAME_PRICE * np.abs(ordered)]


class Places(NamedTuple):
    """Each point's cell, or the nearest, and its fraction of that cell, which may pass 0..1."""

    cells: Array
    fractions: Array


class Nodes:
    """Increasing nodes, with an index that finds most points' cells with no branch."""

    def __init__(self, points: ArrayLike, discrete: bool = False) -> None:
        """If `discrete`, no state lies between two nodes."""
        self.points, self.discrete = np.array(points, dtype=float), discrete
        self.size = self.points.size

    @cached_property
    def index(self) -> "Index":
        points = self.points
        if self.size == 1:
            return Index(points, np.zeros(1, np.uint32), 0.0, points, points)
        widths, length = np.diff(points), points[-1] - points[0]
        narrow = np.partition(widths, widths.size // 10)[widths.size // 10]
        most = min(_MOST_BUCKETS_A_NODE * self.size, _MOST_BUCKETS)
        # Buckets that spanned a long tail would each hold most of the other nodes.
        length = min(length, max(2 * most * narrow, points[self.size * 3 // 4] - points[0]))
        buckets = int(min(2 * length / narrow, most)) + 1
        first_cells, ends = _first_cells(points, buckets, length), np.append(points[1:-1], np.inf)
        return Index(points, first_cells, float(buckets / length), ends, 1 / widths)

    @cached_property
    def hinges(self) -> Array:
        """By cell: the number and the place of its last node, and 1 over the widths beside that."""
        cells = np.arange(self.size - 1)
        per_width = self.index.per_width[np.minimum([cells, cells + 1], self.size - 2)]
        return np.column_stack([cells + 1, self.points[1:], *per_width])

    def locate(self, points: Array) -> Places:
        return _locate(self.index, points)

    def stencil(self, points: ArrayLike) -> list[tuple[Array, Array | float]]:
        """The nodes that each point is read from, with their weights. Past an end, that end."""
        shape = np.shape(points)
        cells, fractions = (each.reshape(shape) for each in self.locate(spread(points, shape)))
        cells = cells.astype(np.int64)
        if self.discrete or self.size == 1:
            return [(cells + (fractions > 0.5), 1.0)]
        fractions = fractions.clip(0, 1)
        return [(cells, 1 - fractions), (cells + 1, fractions)]


class SmoothNodes(Nodes):
    """For an axis along which values are smooth, and which linear reading would blur."""

    def __init__(
        self, points: ArrayLike, lowest: float | None = None, curved: slice = np.s_[:]
    ) -> None:
        """The first cubic is followed down to `lowest`. Outside the `curved` nodes it is lines."""
        super().__init__(points)
        self.lowest = float(self.points[0]) if lowest is None else lowest
        self._curved = curved.indices(self.size)[:2]

    def stencil(self, points: ArrayLike) -> list[tuple[Array, Array | float]]:
        """Lagrange's cubic through the four nearest nodes."""
        if self.size < 4:
            return super().stencil(points)
        shape = np.shape(points)
        at = spread(points, shape).clip(self.lowest, self.points[-1])
        first, weights = _cubic_weights(self.points, self._curved, self.locate(at), at)
        return [(first.reshape(shape) + i, weights[i].reshape(shape)) for i in range(4)]


@kernel
def _cubic_weights(
    nodes: Array, curved: tuple[int, int], places: Places, points: Array
) -> tuple[Array, Array]:
    """Each point's first node, and by (node, point) the weights."""
    first, weights = np.empty(points.size, np.int64), np.zeros((4, points.size))
    for p in range(points.size):
        cell, t = int(places.cells[p]), places.fractions[p]
        if not curved[0] <= cell < curved[1] - 1:
            first[p] = start = min(cell, nodes.size - 4)
            weights[cell - start, p], weights[cell - start + 1, p] = 1 - t, t
            continue
        first[p] = start = min(max(cell - 1, curved[0]), curved[1] - 4)
        for own in range(4):
            above = below = 1.0
            for other in range(4):
                if other != own:
                    above *= points[p] - nodes[start + other]
                    below *= nodes[start + own] - nodes[start + other]
            weights[own, p] = above / below
    return first, weights


class Index(NamedTuple):
    nodes: Array
    first_cells: Array  # the cell in which each of some even buckets starts
    density: float  # of the buckets
    ends: Array  # of the cells; the last has none
    per_width: Array


@kernel
def _first_cells(nodes: Array, buckets: int, length: float) -> Array:
    cells = np.empty(buckets + 1, np.uint32)
    cell, density = 0, buckets / length
    for bucket in range(buckets + 1):
        while cell < nodes.size - 2 and (nodes[cell + 1] - nodes[0]) * density < bucket:
            cell += 1
        cells[bucket] = cell
    return cells


@inline
def cell_beyond(ends: Array, cell: Any, point: float) -> Any:
    """Strides double and then halve, as a grid with long tails has crowded buckets."""
    low: Any = np.int64(cell)
    stride, last = 1, ends.size - 1
    while point > ends[min(low + stride, last)]:
        low, stride = low + stride, 2 * stride
    while stride > 1:
        stride >>= 1
        low += stride * (point > ends[min(low + stride, last)])
    return np.uint64(low + 1)


@kernel
def _locate(index: Index, points: Array) -> Places:
    """The first loop stands alone so that it vectorises."""
    nodes, first_cells, density, ends, per_width = index
    if nodes.size == 1:
        return Places(np.zeros(points.size, np.uint32), np.zeros(points.size))
    cells, fractions = np.empty(points.size, np.uint32), np.empty(points.size)
    start, top = nodes[0], first_cells.size - 1.0
    for p in range(points.size):
        cells[p] = np.int32(min(top, max(0.0, (points[p] - start) * density)))
    for p in range(points.size):
        point, cell = points[p], np.uint64(first_cells[cells[p]])
        cell += np.uint64(point > ends[cell])
        if point > ends[cell]:  # seldom: its bucket holds several nodes
            cell = cell_beyond(ends, cell, point)
        cells[p], fractions[p] = cell, (point - nodes[cell]) * per_width[cell]
    return Places(cells, fractions)


@inline
def limited(left: float, right: float) -> float:
    """The harmonic mean would always bend too little, which adds up over many dates."""
    least, most = 2 * min(max(left, right), 0.0), 2 * max(min(left, right), 0.0)
    return min(max(0.5 * (left + right), least), most)


@kernel
def find_bends(nodes: Array, values: Array) -> Array:
    """Bends of the cells within each row. The end cells stay straight, to extrapolate from."""
    out = np.zeros_like(values)
    cells = nodes.size - 1
    width = nodes[1:] - nodes[:-1]
    per_width, per_span = 1.0 / width, 1.0 / (width[1:] + width[:-1])
    second = np.empty(cells - 1)
    for row in range(values.shape[0]):
        v, bend = values[row], out[row]
        for i in range(cells - 1):
            turn = (v[i + 2] - v[i + 1]) * per_width[i + 1] - (v[i + 1] - v[i]) * per_width[i]
            second[i] = turn * per_span[i]
        for i in range(cells - 2):
            bend[i + 1] = width[i + 1] ** 2 * limited(second[i], second[i + 1])
    return out


@inline
def _clamped(fraction: float) -> float:
    return min(1.0, max(0.0, fraction))


@kernel
def read_points(table: Array, bends: Array, rows: Places, columns: Places, extend: bool) -> Array:
    """Past the table, a point takes the nearest row, and the nearest column unless `extend`.

    With `bends` empty the interpolation is bilinear.
    """
    (row_cells, row_fractions), (cells, fractions) = rows, columns
    out, values, bows = np.empty(cells.size), table.ravel(), bends.ravel()
    width, one = np.uint64(table.shape[1]), np.uint64(1)  # unsigned indices never wrap around
    up = width if table.shape[0] > 1 else np.uint64(0)
    corners = np.empty((4, _TILE), table.dtype)
    for first in range(0, cells.size, _TILE):
        start, count = np.uint64(first), np.uint64(min(_TILE, cells.size - first))
        for i in range(count):  # only fetches, so that the arithmetic below vectorises
            at = row_cells[start + i] * width + cells[start + i]
            corners[0, i], corners[1, i] = values[at], values[at + one]
            corners[2, i], corners[3, i] = values[at + up], values[at + up + one]
        for i in range(count):
            t = fractions[start + i] if extend else _clamped(fractions[start + i])
            lower = corners[0, i] + t * (corners[1, i] - corners[0, i])
            upper = corners[2, i] + t * (corners[3, i] - corners[2, i])
            out[start + i] = lower + _clamped(row_fractions[start + i]) * (upper - lower)
    for p in range(cells.size if bows.size else 0):
        at, t = row_cells[p] * width + cells[p], _clamped(fractions[p])
        out[p] -= (
            t * (1.0 - t) * (bows[at] + _clamped(row_fractions[p]) * (bows[at + up] - bows[at]))
        )
    return out


@kernel
def read_grid(table: Array, rows: Places, columns: Places) -> Array:
    """As `read_points`, bilinear and extended, at every pairing of a row with a column."""
    (row_cells, row_fractions), (cells, fractions) = rows, columns
    out, blend = np.empty((row_cells.size, cells.size)), np.empty(table.shape[1])
    for q in range(row_cells.size):
        lower, upper = (
            table[row_cells[q]],
            table[min(np.int64(row_cells[q]) + 1, table.shape[0] - 1)],
        )
        u, row = _clamped(row_fractions[q]), out[q]
        for i in range(blend.size):
            blend[i] = lower[i] + u * (upper[i] - lower[i])
        for p in range(cells.size):
            row[p] = blend[cells[p]] + fractions[p] * (
                blend[cells[p] + np.uint64(1)] - blend[cells[p]]
            )
    return out
