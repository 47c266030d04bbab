"""Interpolation at every outcome from every node, which is the inner loop of a nested step.

From a whole line of prices, one outcome leads to one volatility, and to one side of a barrier or
the other. So a state mostly has the same stencil on the outer axes as that of the node before, and
only the stencils that change are worked out.
"""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Index
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import NARROW, highest, lowest, summed
from erpkernels.numerics.lanes import load_narrow as load
from erpkernels.numerics.lanes import splat_narrow as splat

_VALUE, _RISE, _CURVATURE, _FIELDS = range(4)  # of a segment


class Stencils(NamedTuple):
    """On the outer axes: one for each of the `changes`."""

    changes: Array  # by (node, outcome): if its stencil is new. With one row, all nodes share it
    held: Array  # whether the result is held to the range of the four values that it is read from
    firsts: Array  # the first of NARROW nodes in a row on the last outer axis
    weights: Array  # by (stencil, those nodes)
    rows: Array  # this and `shares` are by (stencil, corner), on all the other axes
    shares: Array


@kernel
def _packed(table: Array, curvatures: Array) -> Array:
    """By (other axes, segment, field, last outer axis), so that one load fetches a stencil's nodes.

    The last price starts no segment, and its zeros pad the loads that pass the end.
    """
    others, count, prices = table.shape
    out = np.zeros((others, prices, _FIELDS, count))
    for row in range(others):
        for i in range(prices - 1):
            for k in range(count):
                out[row, i, _VALUE, k] = left = table[row, k, i]
                out[row, i, _RISE, k] = table[row, k, i + 1] - left
                out[row, i, _CURVATURE, k] = curvatures[row, k, i]
    return out


@inline
def _along_the_price(packed: Array, at: Any, count: Any, t: float) -> Any:
    chord = load(packed, at) + splat(t) * load(packed, at + count)
    return chord - splat(max(t * (1 - t), 0.0)) * load(packed, at + count + count)


@lean
def _read(
    packed: Array, stencils: Stencils, axis: tuple[Array, ...], x: Array, room: Array, out: Array
) -> None:
    (changes, held, firsts, weights, rows, shares), (nodes, ends, per_width) = stencils, axis
    one, outcomes, corners = np.uint64(1), np.uint64(x.shape[1]), np.uint64(rows.shape[1])
    count, current, known = np.uint64(packed.shape[3]), room, np.uint64(0)
    a_segment = np.uint64(_FIELDS) * count
    a_row, first = np.uint64(nodes.size) * a_segment, np.uint64(0)
    for node in range(x.shape[0]):
        for m in range(outcomes if node < changes.shape[0] else np.uint64(0)):
            if changes[node, m]:
                current[m], known = known, known + one
        # Outcomes are nearly in order of price, so each search starts where the last one ended.
        segment, points, values = first, x[node], out[node]
        for m in range(outcomes):
            point, own = points[m], current[m]
            while point > ends[segment]:
                segment += one
            while point < nodes[segment] and segment:
                segment -= one
            first, t = first if m else segment, (point - nodes[segment]) * per_width[segment]
            at = segment * a_segment + firsts[own]
            found = _along_the_price(packed, at + rows[own, 0] * a_row, count, t)
            if corners > one:
                found = splat(shares[own, 0]) * found
                for q in range(one, corners):
                    more = _along_the_price(packed, at + rows[own, q] * a_row, count, t)
                    found = found + splat(shares[own, q]) * more
            values[m] = summed(found * load(weights, np.uint64(NARROW) * own))
            if held[own]:
                values[m] = min(max(values[m], lowest(found)), highest(found))


@kernel
def read_by_outcome(
    table: Array, curvatures: Array, stencils: Stencils, columns: Index, unit: float, x: Array
) -> Array:
    """Interpolate a table at the prices `x` / `unit`, extrapolating linearly beyond its nodes.

    The table is by (other axes, last outer axis, price), and `x` is by (node, outcome).
    """
    axis = columns.nodes * unit, columns.ends * unit, columns.per_width / unit
    out, current = np.empty(x.shape), np.zeros(x.shape[1], np.uint64)
    _read(_packed(table, curvatures), stencils, axis, x, current, out)
    return out
