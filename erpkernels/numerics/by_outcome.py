"""Interpolation at the fan of outcomes from each node, which is most of a nested step's reading."""

from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Index
from erpkernels.numerics.jit import inline, kernel
from erpkernels.numerics.lanes import NARROW, load_narrow, splat_narrow, store


@inline
def _weighted(records: Array, starts: Array, weights: Array, at: Any, cell: Any) -> Any:
    return splat_narrow(weights[at]) * load_narrow(records, NARROW * (starts[at] + np.int64(cell)))


@kernel
def read_by_outcome(
    table: Array, bends: Array, rows: Array, weights: Array, columns: Index, unit: float, x: Array
) -> Array:
    """As `read_points`, extended, at `x` over `unit`, blending the `rows` of each outcome.

    `x` is by (node, outcome). Rows and their `weights` are by (outcome or just one, corner).
    Outcomes come about in order, so that most are in the cell of the one before.
    """
    nodes, ends, per_width = columns.nodes * unit, columns.ends * unit, columns.per_width / unit
    records = np.zeros((table.shape[0], nodes.size, NARROW))  # a cell's value, rise and bend
    for row in range(table.shape[0]):
        for i in range(nodes.size - 1):
            record, left = records[row, i], table[row, i]
            record[0], record[1], record[2] = left, table[row, i + 1] - left, bends[row, i]
    starts, shares, corners = rows.ravel() * nodes.size, weights.ravel(), np.uint64(rows.shape[1])
    step, one, first = corners * np.uint64(rows.shape[0] > 1), np.uint64(1), np.uint64(0)
    out, found, fractions = np.empty(x.shape), np.empty((x.shape[1], NARROW)), np.empty(x.shape[1])
    for node in range(x.shape[0]):
        cell, points, values = first, x[node], out[node]
        for m in range(np.uint64(points.size)):
            point, at = points[m], m * step
            while point > ends[cell]:
                cell += one
            while point < nodes[cell] and cell:
                cell -= one
            first, fractions[m] = first if m else cell, (point - nodes[cell]) * per_width[cell]
            total = _weighted(records, starts, shares, at, cell)
            if corners == 4:  # a cubic's, spelt out because a loop would cost as much again
                total = total + _weighted(records, starts, shares, at + one, cell)
                total = total + _weighted(records, starts, shares, at + np.uint64(2), cell)
                total = total + _weighted(records, starts, shares, at + np.uint64(3), cell)
            elif corners > one:
                for k in range(one, corners):
                    total = total + _weighted(records, starts, shares, at + k, cell)
            store(found, NARROW * m, total)
        for m in range(np.uint64(points.size)):
            t = fractions[m]
            values[m] = found[m, 0] + t * found[m, 1] - max(t * (1 - t), 0.0) * found[m, 2]
    return out
