"""A committed writer's hedges near the exercise boundary, where its value jumps.

At the top of the jump many slopes are optimal, and one node further the slope may be that of the
jump itself. Such hedges are right at their own nodes, but ruinous when interpolated to the prices
beside them. They are replaced by a continuation of the hedges further away. That changes the
simulated losses on extreme paths, and no price.
"""

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel
from erpkernels.plans.searches import SMOOTH_HEDGE


@inline
def _follow(line: Array, doubted: Array, trusted: int, side: int, count: int) -> None:
    """Walk `count` nodes from a trusted one. Once a hedge jumps, repeat the last good one."""
    behind, allowed = trusted - side, 0.0
    if 0 <= behind < line.size and not doubted[behind]:
        allowed = SMOOTH_HEDGE * abs(line[trusted] - line[behind])
    for i in range(trusted + side, trusted + side * (count + 1), side):
        if abs(line[i] - line[i - side]) > allowed:
            line[i], allowed = line[i - side], 0.0


@kernel
def _continue_rows(shares: Array, doubted: Array) -> None:
    columns = shares.shape[1]
    for row in range(shares.shape[0]):
        before = -1  # the last trusted node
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
    """The hedges, made continuous in the price where the buyer exercises and one node beyond."""
    doubted, shares = exercised.copy(), shares.copy()
    doubted[:, 1:] |= exercised[:, :-1]
    doubted[:, :-1] |= exercised[:, 1:]
    _continue_rows(shares, doubted)
    return shares
