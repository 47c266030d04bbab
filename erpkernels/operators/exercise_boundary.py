"""A committed writer's hedges around the cliff that the buyer's exercise leaves in the value.

At the cliff's top many slopes are optimal, and beyond it the slope may be that of the cliff itself.
Such hedges are right on their own nodes, and ruinous when interpolated into their neighbours.
"""

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel

_SMOOTH = 2.0  # the largest step, as a multiple of the last one between trusted nodes


@inline
def _follow(line: Array, doubted: Array, trusted: int, side: int, count: int) -> None:
    """Keep the next `count` hedges while they change smoothly, and then hold the last of those."""
    behind, allowed = trusted - side, 0.0
    if 0 <= behind < line.size and not doubted[behind]:
        allowed = _SMOOTH * abs(line[trusted] - line[behind])
    for i in range(trusted + side, trusted + side * (count + 1), side):
        if abs(line[i] - line[i - side]) > allowed:
            line[i], allowed = line[i - side], 0.0


@kernel
def _continue_rows(shares: Array, doubted: Array) -> None:
    columns = shares.shape[1]
    for row in range(shares.shape[0]):
        before = -1  # the last trusted column
        for after in range(columns + 1):
            if after < columns and doubted[row, after]:
                continue
            run = after - before - 1
            if run and before >= 0:
                share = run if after == columns else (run + 1) // 2
                _follow(shares[row], doubted[row], before, 1, share)
            if run and after < columns:
                _follow(shares[row], doubted[row], after, -1, run if before < 0 else run // 2)
            before = after


def continued_hedges(shares: Array, exercised: Array) -> Array:
    """Where the buyer exercises, or one node away, a hedge must continue the others in its row."""
    doubted, shares = exercised.copy(), shares.copy()
    doubted[:, 1:] |= exercised[:, :-1]
    doubted[:, :-1] |= exercised[:, 1:]
    _continue_rows(shares, doubted)
    return shares
