"""The minimum of a convex function of several variables in a box, such as the risk of positions.

As in `line_search.py`, Newton's steps come first where the curvature is known. Otherwise, or if
they do not settle, cutting planes close in on the minimum and prove that it is within the
tolerance. They search a smaller box around the best trial, which grows while its sides are in the
way: the boxstep method of Marsten, Hogan and Blankenship (Operations Research, 1975).

Nothing here needs a Hessian of full rank, so the variables may repeat one another.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.box_newton import Quadratic, blank_quadratic, newton_step
from erpkernels.numerics.jit import inline, kernel, lean, specialise
from erpkernels.numerics.planes import (
    Planes,
    free_row,
    lowest_point,
    no_planes,
    put_plane,
)

# (problem, x, gradient, row) -> the value at x. It fills in the gradient. The tangent plane is kept
# in that row of the planes, and the problem may keep beside it whatever will carry it to the next.
Tangent = Callable[[Any, Array, Array, int], float]
# (problem, x, gradient, hessian) -> whether there is a Hessian. It follows a tangent at that x.
Curve = Callable[[Any, Array, Array, Array], bool]

_TRIALS_A_DIMENSION, _NEWTON_TRIALS = 400, 8
_NEWTON_STRIDES = 30  # a curvature near zero says little about what lies further off
_WIDER, _SHORTEST_RETREAT = 3.0, 0.1
# Once the planes' lowest point has disappointed, trials go only this far toward it. That is the
# in-out method of Ben-Ameur and Neto (Networks, 2007).
_PART_OF_THE_WAY = 0.3
_FURTHEST = 1e7  # times the problem's scale: a function that still falls there has no minimum

tangent: Tangent  # these three are bound by `search_over`
curve: Curve
try_point: Callable[..., float]


class Aim(NamedTuple):
    gap: float  # by how much the value found may exceed the minimum
    relative_gap: float  # and by this share more of a value above zero
    floor: float  # the least that any value can be
    scale: float  # a large x
    stride: float  # about how far the minimum is from the first trial
    smooth: bool  # whether to try Newton's steps, and to stop once one would gain less than the gap


class Search(NamedTuple):
    """The caller fills in the first four. `best` is the result."""

    least: Array
    most: Array
    flat: Array  # slopes that are only rounding error
    trial: Array
    best: Array
    gradient: Array
    planes: Planes
    model: Quadratic


@kernel
def blank_search(size: int) -> Search:
    own = np.zeros((6, size))
    planes, model = no_planes(size), blank_quadratic(size)
    return Search(own[0], own[1], own[2], own[3], own[4], own[5], planes, model)


@inline
def gap_of(aim: Aim, value: float) -> float:
    return aim.gap + aim.relative_gap * max(value, 0.0)


def _try_point(problem: Any, search: Search, lowest: float) -> float:
    """The value at `trial`, which becomes `best` if that is below the `lowest` so far."""
    trial, row = search.trial, free_row(search.planes)
    for j in range(trial.size):
        trial[j] = min(max(trial[j], search.least[j]), search.most[j])
    value = tangent(problem, trial, search.gradient, row)  # noqa: F821
    put_plane(search.planes, row, trial, value, search.gradient)
    if value < lowest:
        for j in range(trial.size):
            search.best[j] = trial[j]
    return value


@inline
def _is_level(search: Search) -> bool:
    """Whether no allowed move from the latest trial leads downhill."""
    level = True
    for j in range(search.trial.size):
        slope, at = search.gradient[j], search.trial[j]
        stopped = at == (search.most[j] if slope < 0 else search.least[j])
        level &= stopped or abs(slope) <= search.flat[j]
    return level


@inline
def _newton_from_best(search: Search, radius: float) -> tuple[float, float, bool]:
    """The fall that the step promises, the slope along it, and whether the radius cuts it short."""
    model, best = search.model, search.best
    for j in range(best.size):
        model.gradient[j] = search.gradient[j] * (abs(search.gradient[j]) > search.flat[j])
        model.least[j] = max(search.least[j] - best[j], -radius)
        model.most[j] = min(search.most[j] - best[j], radius)
    fall, slope, cut = newton_step(model), 0.0, False
    for j in range(best.size):
        slope += model.gradient[j] * model.step[j]
        side = model.most[j] if model.held[j] > 0 else model.least[j]
        cut |= model.held[j] * side == radius
    return fall, slope, cut


@inline
def _set_box(search: Search, radius: float) -> None:
    for j in range(search.best.size):
        search.planes.offsets[2 * j] = max(search.least[j], search.best[j] - radius)
        search.planes.offsets[2 * j + 1] = -min(search.most[j], search.best[j] + radius)


@inline
def _beyond_the_box(search: Search, scale: float) -> float:
    """How far the lower bound falls between the small box and the limits, or within `scale`."""
    planes, fall = search.planes, 0.0
    for j in range(search.best.size):
        slope, sides = planes.blend[j + 1], planes.offsets[2 * j : 2 * j + 2]
        room = sides[0] - search.least[j] if slope > 0 else sides[1] + search.most[j]
        fall += max(abs(slope) - search.flat[j], 0.0) * min(room, scale)
    return fall


def _search(problem: Any, search: Search, aim: Aim, lowest: float) -> float:
    """The least value, starting at `trial`. Minus infinity if the function falls without end.

    `lowest` is the value at `best`, if that has been tried, and else infinity.
    """
    trial, best, model, planes = search.trial, search.best, search.model, search.planes
    value = try_point(problem, search, lowest)  # noqa: F821
    if value - aim.floor <= aim.gap or _is_level(search):
        return min(value, lowest)
    if aim.smooth and value >= lowest:  # Newton's method needs the tangent at the best trial
        for j in range(best.size):
            trial[j] = best[j]
        value = try_point(problem, search, lowest)  # noqa: F821

    radius, slope, share, improved = _NEWTON_STRIDES * aim.stride, 0.0, 1.0, True
    lowest = min(value, lowest)
    for _ in range(_NEWTON_TRIALS * aim.smooth):
        if improved:
            if not curve(problem, trial, search.gradient, model.hessian):  # noqa: F821
                break
            fall, slope, cut = _newton_from_best(search, radius)
            if 0 <= fall <= gap_of(aim, lowest) and not cut:
                return lowest
            if not slope < 0:
                break
            share, radius = 1.0, radius * (_WIDER if cut else 1.0)
        else:  # to the least of the parabola through the step that overshot
            least = -0.5 * slope * share / (value - lowest - slope * share)
            # It is at most halfway, though on a flat function rounding can put it at infinity.
            share *= min(max(least, _SHORTEST_RETREAT), 0.5)
        for j in range(best.size):
            trial[j] = best[j] + share * model.step[j]
        value = try_point(problem, search, lowest)  # noqa: F821
        improved, lowest = value < lowest, min(value, lowest)
        if lowest - aim.floor <= aim.gap:
            return lowest

    radius, share = aim.stride, 1.0
    for _ in range(_TRIALS_A_DIMENSION * best.size):
        gap = gap_of(aim, lowest)
        _set_box(search, radius)
        bound = lowest_point(planes, gap / 4)
        beyond = _beyond_the_box(search, aim.scale)
        if lowest - max(bound - beyond, aim.floor) <= gap:
            break
        if lowest - bound <= gap:
            if radius > aim.scale:
                break
            radius *= _WIDER
            continue
        for j in range(best.size):
            move = planes.point[j + 1] - best[j]
            if not abs(move) <= radius:  # which only rounding can bring about
                move = radius if move > 0 else -radius
            trial[j] = best[j] + share * move
        value = try_point(problem, search, lowest)  # noqa: F821
        if beyond > gap and lowest - value > 0.5 * share * (lowest - bound):
            radius *= _WIDER
            if radius > _FURTHEST * aim.scale:
                return -np.inf
        share = 1.0 if value < lowest and share == 1 else _PART_OF_THE_WAY
        lowest = min(value, lowest)
    return lowest


def searches_over(tangent: Tangent, curve: Curve) -> tuple[Callable[..., float], ...]:
    """`try_point` and `search` for one function."""
    tried = specialise(_try_point, inline, tangent=tangent)
    return tried, specialise(_search, lean, try_point=tried, curve=curve)
