"""Interpolation at every outcome from every node, which is the inner loop of a nested step."""

from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Index
from erpkernels.numerics.jit import inline, kernel
from erpkernels.numerics.lanes import NARROW, load_narrow, splat_narrow, store


@inline
def _weighted(records: Array, starts: Array, weights: Array, at: Any, segment: Any) -> Any:
    return splat_narrow(weights[at]) * load_narrow(
        records, NARROW * (starts[at] + np.int64(segment))
    )


@kernel
def read_by_outcome(
    table: Array,
    curvatures: Array,
    rows: Array,
    weights: Array,
    columns: Index,
    unit: float,
    x: Array,
) -> Array:
    """Interpolate a table at the prices `x` / `unit`, extrapolating linearly beyond its nodes.

    `x` is by (node, outcome). Each outcome reads a weighted sum of the table's `rows`. Those and
    their `weights` are by (outcome, corner), or have one entry for all outcomes. Outcomes are
    nearly in order of price, so the search for each one's segment starts from that of the one
    before.
    """
    nodes, ends, per_width = columns.nodes * unit, columns.ends * unit, columns.per_width / unit
    # Each segment's value, rise and curvature lie together, so that one load fetches them.
    records = np.zeros((table.shape[0], nodes.size, NARROW))
    for row in range(table.shape[0]):
        for i in range(nodes.size - 1):
            record, left = records[row, i], table[row, i]
            record[0], record[1], record[2] = left, table[row, i + 1] - left, curvatures[row, i]
    starts, shares, corners = rows.ravel() * nodes.size, weights.ravel(), np.uint64(rows.shape[1])
    step, one, first = corners * np.uint64(rows.shape[0] > 1), np.uint64(1), np.uint64(0)
    out, found, fractions = np.empty(x.shape), np.empty((x.shape[1], NARROW)), np.empty(x.shape[1])
    for node in range(x.shape[0]):
        segment, points, values = first, x[node], out[node]
        for m in range(np.uint64(points.size)):
            point, at = points[m], m * step
            while point > ends[segment]:
                segment += one
            while point < nodes[segment] and segment:
                segment -= one
            first, fractions[m] = (
                first if m else segment,
                (point - nodes[segment]) * per_width[segment],
            )
            total = _weighted(records, starts, shares, at, segment)
            if corners == 4:  # a cubic's stencil, unrolled because a loop takes twice as long
                total = total + _weighted(records, starts, shares, at + one, segment)
                total = total + _weighted(records, starts, shares, at + np.uint64(2), segment)
                total = total + _weighted(records, starts, shares, at + np.uint64(3), segment)
            elif corners > one:
                for k in range(one, corners):
                    total = total + _weighted(records, starts, shares, at + k, segment)
            store(found, NARROW * m, total)
        for m in range(np.uint64(points.size)):
            t = fractions[m]
            values[m] = found[m, 0] + t * found[m, 1] - max(t * (1 - t), 0.0) * found[m, 2]
    return out
