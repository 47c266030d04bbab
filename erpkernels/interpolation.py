"""Interpolation on uneven grids that stays exact on linear pieces and does not ring at kinks.

Inside a cell, at fraction t of its width, the interpolant is the chord less t(1 - t) times the
cell's *bend*. The bend is the squared width times the harmonic mean of the second divided
differences at the cell's two ends, and zero where these differ in sign (van Leer's limiter).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.jit import inline, kernel
from erpkernels.state import Array

SAME_PRICE = 1e-10  # relative
_BUCKETS_PER_NODE = 8


def sinh_grid(
    centre: float, core: float, spacing: float, low: float, high: float, phase: float = 0.0
) -> Array:
    """Nodes over low..high, `spacing` times `core` apart at the centre, geometric far out."""
    first, last = (math.asinh((end - centre) / core) / spacing - phase for end in (low, high))
    return centre + core * np.sinh(
        spacing * (phase + np.arange(math.floor(first), math.ceil(last) + 1))
    )


def merged(*prices: ArrayLike) -> Array:
    """One increasing grid, in which prices that differ only by rounding are one node."""
    ordered = np.sort(np.hstack(prices))
    return ordered[np.r_[True, np.diff(ordered) > SAME_PRICE * ordered[1:]]]


class Axis(NamedTuple):
    """Increasing nodes, with an index that finds a point's cell in about one comparison."""

    nodes: Array
    first_cell: Array  # of each bucket, where buckets split the axis evenly
    buckets_per_unit: float

    @classmethod
    def of(cls, nodes: Array) -> "Axis":
        nodes = np.array(nodes, dtype=float)
        if nodes.size == 1:
            return cls(nodes, np.zeros(2, np.int32), 0.0)
        buckets = _BUCKETS_PER_NODE * nodes.size
        density = buckets / (nodes[-1] - nodes[0])
        return cls(nodes, _first_cells(nodes, buckets, density), density)


@kernel
def _first_cells(nodes: Array, buckets: int, density: float) -> Array:
    cells = np.empty(buckets + 2, np.int32)
    cell = 0
    for bucket in range(buckets + 2):
        while cell < nodes.size - 2 and (nodes[cell + 1] - nodes[0]) * density < bucket:
            cell += 1
        cells[bucket] = cell
    return cells


@inline
def locate(nodes: Array, first_cell: Array, density: float, x: float) -> tuple[int, float]:
    """The cell that holds x, or the nearest, and x's fraction of its width, which may pass 0..1."""
    bucket = int(min(first_cell.size - 2.0, max(0.0, (x - nodes[0]) * density)))
    low, high = int(first_cell[bucket]), int(first_cell[bucket + 1])
    while high - low > 1:
        middle = (low + high) >> 1
        if nodes[middle] <= x:
            low = middle
        else:
            high = middle
    cell = low + (nodes[high] <= x) * (high - low)
    return cell, (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell])


@inline
def _limited(left: float, right: float) -> float:
    product = left * right
    return 2.0 * product / (left + right) if product > 1e-280 else 0.0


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
            bend[i + 1] = width[i + 1] ** 2 * _limited(second[i], second[i + 1])
    return out


@inline
def _row_of(nodes: Array, first_cell: Array, density: float, y: float) -> tuple[int, int, float]:
    if nodes.size == 1:
        return 0, 0, 0.0
    row, fraction = locate(nodes, first_cell, density, y)
    return row, row + 1, min(1.0, max(0.0, fraction))


@inline
def _column_of(
    nodes: Array, first_cell: Array, density: float, x: float, scale: float
) -> tuple[int, float, float]:
    """The cell of x / scale, and the weights of its right node and its bend, times the scale.

    A scale at or below zero continues the last cell's line, which is the limit from above.
    """
    if scale <= 0.0:
        last = nodes.size - 2
        return last, (x - scale * nodes[last]) / (nodes[last + 1] - nodes[last]), 0.0
    cell, t = locate(nodes, first_cell, density, x / scale)
    return cell, t * scale, max(0.0, t * (1.0 - t)) * scale


@kernel
def read_points(
    rows: Axis, columns: Axis, values: Array, bends: Array, y: Array, x: Array, scale: Array
) -> Array:
    """scale * f(y, x / scale), where f goes on linearly in x and takes the nearest row in y.

    With `bends` empty the interpolation is bilinear.
    """
    out = np.empty(x.size)
    row_nodes, row_index, row_density = rows
    nodes, index, density = columns
    for p in range(x.size):
        j, above, u = _row_of(row_nodes, row_index, row_density, y[p])
        i, right, bow = _column_of(nodes, index, density, x[p], scale[p])
        left = scale[p] - right
        lower = left * values[j, i] + right * values[j, i + 1]
        upper = left * values[above, i] + right * values[above, i + 1]
        if bends.size:
            lower -= bow * bends[j, i]
            upper -= bow * bends[above, i]
        out[p] = lower + u * (upper - lower)
    return out


@kernel
def read_grid(rows: Axis, columns: Axis, values: Array, y: Array, x: Array, scale: Array) -> Array:
    """As `read_points`, bilinear, at every pairing of a y with an (x, scale)."""
    row_nodes, row_index, row_density = rows
    nodes, index, density = columns
    cells, rights = np.empty(x.size, np.uint32), np.empty(x.size)
    for p in range(x.size):
        cells[p], rights[p], _ = _column_of(nodes, index, density, x[p], scale[p])
    out, blend = np.empty((y.size, x.size)), np.empty(nodes.size)
    for q in range(y.size):
        j, above, u = _row_of(row_nodes, row_index, row_density, y[q])
        for i in range(nodes.size):
            blend[i] = values[j, i] + u * (values[above, i] - values[j, i])
        for p in range(x.size):
            out[q, p] = (scale[p] - rights[p]) * blend[cells[p]] + rights[p] * blend[cells[p] + 1]
    return out


@kernel
def read_nearest(rows: Axis, columns: Axis, table: Array, y: Array, x: Array) -> Array:
    """Bilinear interpolation, with points outside the table moved to its edge."""
    out = np.empty(x.size)
    row_nodes, row_index, row_density = rows
    nodes, index, density = columns
    for p in range(x.size):
        j, above, u = _row_of(row_nodes, row_index, row_density, y[p])
        i, t = locate(nodes, index, density, x[p])
        t = min(1.0, max(0.0, t))
        lower = (1.0 - t) * table[j, i] + t * table[j, i + 1]
        upper = (1.0 - t) * table[above, i] + t * table[above, i + 1]
        out[p] = lower + u * (upper - lower)
    return out


@kernel
def read_cells(rows: Axis, columns: Axis, table: Array, y: Array, x: Array) -> Array:
    """As `read_nearest`, for a table that is constant on each cell between columns."""
    out = np.empty(x.size)
    row_nodes, row_index, row_density = rows
    nodes, index, density = columns
    for p in range(x.size):
        j, above, u = _row_of(row_nodes, row_index, row_density, y[p])
        i, _ = locate(nodes, index, density, x[p])
        out[p] = (1.0 - u) * table[j, i] + u * table[above, i]
    return out
