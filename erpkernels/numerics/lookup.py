"""Linear interpolation in a table of one or two axes, in SIMD lanes.

A simulation spends most of its time here, looking up hedges. A point's *coordinate* on an axis is
its segment's number plus its fraction of that segment.
"""

from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Index, Nodes, segment_beyond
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

_Axis = tuple[Index, Array, bool]  # its index, its `Nodes.hinges`, and whether to extrapolate
# Points handled at a time. Each stage is done for them all, so that their loads overlap.
_TILE = 256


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
def _coordinates(axis: _Axis, points: Array, buckets: Array, out: Array) -> None:
    """Fill `out` with the points' coordinates. It and `buckets` are padded to whole vectors."""
    (nodes, first_segments, density, ends, per_width), hinges, extend = axis
    for i in range(points.size):
        out[i] = points[i]
    low, high = (-np.inf, np.inf) if extend else (nodes[0], nodes[-1])
    first, last_bucket, zero = splat(nodes[0]), splat(first_segments.size - 1.0), splat(0.0)
    for i in range(0, points.size, NARROW):
        point = lower(higher(load(out, i), splat(low)), splat(high))
        store(out, i, point)
        store_whole(buckets, i, lower(higher((point - first) * splat(density), zero), last_bucket))
    furthest = zero
    for i in range(np.uint64(0), np.uint64(points.size), np.uint64(NARROW)):
        node, at, before, after = transposed(
            load(hinges, 4 * first_segments[buckets[i]]),
            load(hinges, 4 * first_segments[buckets[i + np.uint64(1)]]),
            load(hinges, 4 * first_segments[buckets[i + np.uint64(2)]]),
            load(hinges, 4 * first_segments[buckets[i + np.uint64(3)]]),
        )
        past = load(out, i) - at
        past = past * where_greater(past, zero, after, before)
        store(out, i, node + past)
        furthest = higher(past, furthest)
    # That was right unless a bucket holds several nodes, which is rare. Mend those points.
    for p in range(np.uint64(points.size if any_greater(furthest, splat(1.0)) else 0)):
        segment: Any = np.uint64(first_segments[buckets[p]])
        if out[p] > segment + 2.0 and points[p] > ends[segment]:  # the last segment has no end
            segment = segment_beyond(ends, segment, points[p])
            out[p] = segment + (min(points[p], high) - nodes[segment]) * per_width[segment]


@inline
def _segment_at(coordinate: Any, nodes: int) -> Any:
    """Rounding may leave a coordinate just below zero."""
    return lower(higher(rounded_down(coordinate), splat(0.0)), splat(nodes - 2.0))


@lean
def _blend(table: Array, across: Array, up: Array, starts: Array, count: int, flat: bool) -> None:
    """Interpolate at the coordinates `across` and `up`, and leave the values in `across`."""
    rows, columns = table.shape
    for i in range(0, count, NARROW):
        column = _segment_at(load(across, i), columns)
        row = splat(0.0) if flat else _segment_at(load(up, i), rows)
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
        _coordinates(columns, own, whole, out[first:])
        if y.size:
            _coordinates(rows, y[first : first + _TILE], whole, up)
        _blend(table, out[first:], up, whole, own.size, not y.size)
    return out[: x.size]
