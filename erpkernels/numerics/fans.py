"""Interpolation at the fan of outcomes from each node, which is most of a nested step's reading."""

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Index
from erpkernels.numerics.jit import kernel
from erpkernels.numerics.lanes import NARROW, load_narrow, splat_narrow, store


@kernel
def read_by_outcome(
    table: Array, bends: Array, rows: Array, weights: Array, columns: Index, x: Array
) -> Array:
    """As `read_points`, extended, at `x` by (node, outcome), blending the `rows` of each outcome.

    Those and their `weights` are by (outcome or just one, corner). Outcomes come about in order,
    so that most are in the cell of the one before.
    """
    nodes, ends, per_width, one = columns.nodes, columns.ends, columns.per_width, np.uint64(1)
    records = np.zeros((table.shape[0], nodes.size, NARROW))  # in powers of the fraction
    for row in range(table.shape[0]):
        for i in range(nodes.size - 1):
            records[row, i, 0], records[row, i, 1] = (
                table[row, i],
                table[row, i + 1] - table[row, i],
            )
            records[row, i, 2] = bends[row, i]
    out, starts, each = np.empty(x.shape), rows * nodes.size, np.uint64(rows.shape[0] > 1)
    found, first = np.empty((x.shape[1] + 1, NARROW)), np.uint64(0)
    fractions = np.empty(x.shape[1])
    for node in range(x.shape[0]):
        cell = first
        for m in range(np.uint64(x.shape[1])):
            point = x[node, m]
            while point > ends[cell]:
                cell += one
            while point < nodes[cell] and cell:
                cell -= one
            first = first if m else cell
            fractions[m], total = (point - nodes[cell]) * per_width[cell], splat_narrow(0.0)
            for k in range(np.uint64(rows.shape[1])):
                record = load_narrow(records, NARROW * (starts[m * each, k] + np.int64(cell)))
                total = total + splat_narrow(weights[m * each, k]) * record
            store(found, NARROW * m, total)
        for m in range(np.uint64(x.shape[1])):
            t = fractions[m]
            out[node, m] = found[m, 0] + t * found[m, 1] - max(t * (1 - t), 0.0) * found[m, 2]
    return out
