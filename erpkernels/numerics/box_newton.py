"""Newton's step within a box: the least of a convex quadratic, by an active-set method."""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean

_RIDGE = 1e-9  # of the Hessian's trace. It keeps the step out of directions that change nothing


class Quadratic(NamedTuple):
    """gradient · step + ½ step · hessian · step, for least ≤ step ≤ most."""

    gradient: Array
    hessian: Array
    least: Array
    most: Array
    step: Array
    held: Array  # 1 or -1 where the step is held at its upper or its lower limit, and else 0
    free: Array  # these four are work space
    slopes: Array
    move: Array
    factor: Array


@kernel
def blank_quadratic(size: int) -> Quadratic:
    own, square = np.zeros((7, size)), np.zeros((2, size, size))
    free = np.zeros(size, np.int64)
    return Quadratic(
        own[0], square[0], own[1], own[2], own[3], own[4], free, own[5], own[6], square[1]
    )


@inline
def _solve_free(model: Quadratic, count: int, ridge: float) -> None:
    """Fill `move` with Newton's step in the free coordinates, by an L D Lᵀ factorisation."""
    factor, move, free = model.factor, model.move, model.free
    for a in range(count):
        right = -model.slopes[free[a]]
        for b in range(a + 1):
            entry = model.hessian[free[a], free[b]]
            for c in range(b):
                entry -= factor[a, c] * factor[c, b]
            if b < a:  # L is kept below the diagonal, D Lᵀ above it, and 1 / D on it
                factor[b, a], factor[a, b] = entry, entry * factor[b, b]
                right -= factor[a, b] * move[b]
            else:
                factor[a, a] = 1 / (abs(entry) + ridge)  # below zero only by rounding
        move[a] = right
    for a in range(count - 1, -1, -1):
        right = move[a]
        for b in range(a + 1, count):
            right -= factor[a, b] * move[b]
        move[a] = right * factor[a, a]


@lean
def newton_step(model: Quadratic) -> float:
    """Fill in `step` and `held`, and return by how much the quadratic falls."""
    gradient, hessian, least, most, step, held, free, slopes, move, _ = model
    size, ridge = gradient.size, 1e-100
    for j in range(size):
        step[j], slopes[j], ridge = 0.0, gradient[j], ridge + _RIDGE * hessian[j, j]
        held[j] = (most[j] <= 0 and gradient[j] <= 0) - (least[j] >= 0 and gradient[j] > 0) * 1.0
    for _ in range(3 * size):
        count = 0
        for j in range(size):
            free[count], count = j, count + (held[j] == 0)
        _solve_free(model, count, ridge)
        share, blocked = 1.0, -1
        for a in range(count):
            room = (most if move[a] > 0 else least)[free[a]] - step[free[a]]
            if abs(room) < share * abs(move[a]):
                share, blocked = abs(room / move[a]), a
        for a in range(count):
            step[free[a]] += share * move[a]
            for j in range(size):
                slopes[j] += share * move[a] * hessian[free[a], j]
        if blocked >= 0:
            held[free[blocked]] = np.sign(move[blocked])
            continue
        released, pull = -1, 0.0
        for j in range(size):
            if held[j] * slopes[j] > pull and least[j] < most[j]:
                released, pull = j, held[j] * slopes[j]
        if released < 0:
            break
        held[released] = 0.0
    fall = 0.0
    for j in range(size):
        fall -= 0.5 * (gradient[j] + slopes[j]) * step[j]
    return fall
