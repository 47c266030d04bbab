"""Linear reading of a table of one or two axes, in SIMD lanes. A simulation mostly does this.

A point's *position* on an axis is its cell's number plus its fraction of that cell.
"""

from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Index, Nodes, cell_beyond
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import (
    NARROW,
    any_greater,
    higher,
    load_pairs,
    lower,
    rounded_down,
    store,
    store_whole,
    transposed,
    where_greater,
)
from erpkernels.numerics.lanes import load_narrow as load
from erpkernels.numerics.lanes import splat_narrow as splat

_Axis = tuple[Index, Array, bool]  # with its hinges, and whether its end cells go on
_TILE = 256  # points. Each step is done for all of them, or it would wait for the one before


def look_up(
    table: Array,
    columns: Nodes,
    x: Array,
    rows: tuple[Nodes, Array] | None = None,
    extend: bool = False,
) -> Array:
    """Off the table, a point takes the nearest row, and the nearest column unless `extend`."""
    nodes, y = rows or (columns, x[:0])
    across, up = (columns.index, columns.hinges, extend), (nodes.index, nodes.hinges, False)
    return _look_up(np.ascontiguousarray(table), across, up, x, y)


@lean
def _positions(axis: _Axis, points: Array, buckets: Array, out: Array) -> None:
    """The arrays that are filled have room for whole lanes."""
    (nodes, first_cells, density, ends, per_width), hinges, extend = axis
    for i in range(points.size):
        out[i] = points[i]
    low, high = (-np.inf, np.inf) if extend else (nodes[0], nodes[-1])
    first, last_bucket, zero = splat(nodes[0]), splat(first_cells.size - 1.0), splat(0.0)
    for i in range(0, points.size, NARROW):
        point = lower(higher(load(out, i), splat(low)), splat(high))
        store(out, i, point)
        store_whole(buckets, i, lower(higher((point - first) * splat(density), zero), last_bucket))
    furthest = zero
    for i in range(np.uint64(0), np.uint64(points.size), np.uint64(NARROW)):
        node, at, before, after = transposed(
            load(hinges, 4 * first_cells[buckets[i]]),
            load(hinges, 4 * first_cells[buckets[i + np.uint64(1)]]),
            load(hinges, 4 * first_cells[buckets[i + np.uint64(2)]]),
            load(hinges, 4 * first_cells[buckets[i + np.uint64(3)]]),
        )
        past = load(out, i) - at
        past = past * where_greater(past, zero, after, before)
        store(out, i, node + past)
        furthest = higher(past, furthest)
    # Seldom, a bucket holds several nodes.
    for p in range(np.uint64(points.size if any_greater(furthest, splat(1.0)) else 0)):
        cell: Any = np.uint64(first_cells[buckets[p]])
        if out[p] > cell + 2.0 and points[p] > ends[cell]:  # the last cell has no end
            cell = cell_beyond(ends, cell, points[p])
            out[p] = cell + (min(points[p], high) - nodes[cell]) * per_width[cell]


@inline
def _cell_at(position: Any, nodes: int) -> Any:
    """Rounding may leave a position just below zero."""
    return lower(higher(rounded_down(position), splat(0.0)), splat(nodes - 2.0))


@lean
def _blend(table: Array, across: Array, up: Array, starts: Array, count: int, flat: bool) -> None:
    """From the positions on both axes, leaving the values in `across`."""
    rows, columns = table.shape
    for i in range(0, count, NARROW):
        column = _cell_at(load(across, i), columns)
        row = splat(0.0) if flat else _cell_at(load(up, i), rows)
        store_whole(starts, i, row * splat(float(columns)) + column)
        store(across, i, load(across, i) - column)
        store(up, i, load(up, i) - row)
    step = 0 if flat else columns
    for i in range(np.uint64(0), np.uint64(count), np.uint64(NARROW)):
        a, b = starts[i], starts[i + np.uint64(1)]
        c, d = starts[i + np.uint64(2)], starts[i + np.uint64(3)]
        left, right, upper_left, upper_right = transposed(
            load_pairs(table, a, a + step),
            load_pairs(table, b, b + step),
            load_pairs(table, c, c + step),
            load_pairs(table, d, d + step),
        )
        t = load(across, i)
        below, above = left + t * (right - left), upper_left + t * (upper_right - upper_left)
        store(across, i, below + load(up, i) * (above - below))


@kernel
def _look_up(table: Array, columns: _Axis, rows: _Axis, x: Array, y: Array) -> Array:
    out, up = np.empty(x.size + NARROW), np.zeros(_TILE)
    out[x.size :], whole = 0.0, np.empty(_TILE, np.uint32)
    for first in range(0, x.size, _TILE):
        own = x[first : first + _TILE]
        _positions(columns, own, whole, out[first:])
        if y.size:
            _positions(rows, y[first : first + _TILE], whole, up)
        _blend(table, out[first:], up, whole, own.size, not y.size)
    return out[: x.size]
