"""Searches for the best holding to trade to, many at once."""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import NARROW
from erpkernels.numerics.line_search import BRACKET_SIZE, MAX_TRIALS, Goal, after_kept_trial
from erpkernels.operators.final_loss.expectation import gap_at, segment_of
from erpkernels.operators.final_loss.held import (
    CURVATURE,
    HOLDING,
    IN_HOLDING,
    IN_SURPLUS,
    LOW,
    PER_WIDTH,
    SURPLUS,
    VALUE,
    Node,
    hold,
)
from erpkernels.plans.searches import LEAST_TRADE_STRIDE, STRIDE_SHARE, TRADE_STRIDE

_FLAT = 1e-13  # of the price: a slope that is only rounding error
# The rows of `lines`: the surplus y, the signed cost of a share, the least and the most holding,
# the holding to try (and at the end the best), and W there.
_LEVEL, _UNIT_COST, _LEAST, _MOST, TARGET, FOUND = range(6)


class Searches(NamedTuple):
    """Many searches that advance together.

    Each is along a line in (holding, surplus), since every share traded takes its cost off the
    surplus.
    """

    lines: Array
    brackets: Array
    open: Array  # the searches that are not done, in the order of `trials`
    trials: Array
    owners: Array  # the index of the value that each search is for


@kernel
def room_for(count: int) -> Searches:
    lines, brackets = np.zeros((6, count)), np.zeros((count, BRACKET_SIZE))
    trials = np.zeros((6, count + NARROW))
    return Searches(lines, brackets, np.arange(count), trials, np.arange(count))


@inline
def start_search(each: Searches, n: int, line: tuple[float, ...], stride: float) -> None:
    lines, (level, unit_cost, least, most, guess) = each.lines, line
    lines[_LEVEL, n], lines[_UNIT_COST, n], lines[_LEAST, n], lines[_MOST, n] = (
        level,
        unit_cost,
        least,
        most,
    )
    lines[TARGET, n], each.brackets[n, 0] = min(max(guess, least), most), stride


@lean
def search(node: Node, each: Searches, count: int) -> None:
    lines, brackets, still_open, trials, _ = each
    for n in range(count):
        still_open[n] = n
    for trial in range(MAX_TRIALS):
        for n in range(count):
            j = still_open[n]
            trials[HOLDING, n] = holding = lines[TARGET, j]
            trials[SURPLUS, n] = lines[_LEVEL, j] - lines[_UNIT_COST, j] * (holding - node.delta)
        hold(node, trials, count)
        tried, count = count, 0
        for n in range(tried):
            j = still_open[n]
            slope = trials[IN_HOLDING, n] - lines[_UNIT_COST, j] * trials[IN_SURPLUS, n]
            gap, trusting = gap_at(node.surpluses, lines[_LEVEL, j]), node.surpluses.trusting
            goal = Goal(gap, _FLAT * node.price, lines[_LEAST, j], lines[_MOST, j], trusting)
            found = trials[VALUE, n], slope, trials[CURVATURE, n]
            done, lines[FOUND, j], lines[TARGET, j] = after_kept_trial(
                brackets[j], trial, lines[TARGET, j], found, goal
            )
            still_open[count], count = j, count + (not done)
        if not count:
            break


@lean
def best_nearby(
    node: Node, each: Searches, count: int, unit_cost: float, edges: Array, values: Array
) -> None:
    """For each trial, lower its entry in `values` to the local minimum nearest its target.

    If the target is the present holding, the slope of W says whether to buy, to sell or to stay. A
    search then starts from the no-trade band's `edges`, if they are given.
    """
    lines, _, _, trials, owners = each
    hold(node, trials, count)
    searches = 0
    for n in range(count):
        holding, start, steep = (
            trials[HOLDING, n],
            lines[TARGET, n],
            unit_cost * trials[IN_SURPLUS, n],
        )
        values[owners[n]] = min(values[owners[n]], trials[VALUE, n])
        side = np.sign(start - holding)
        if side == 0:
            side = (trials[IN_HOLDING, n] < steep) * 1.0 - (trials[IN_HOLDING, n] > -steep)
        if side:
            least, most = (holding, node.holdings[-1]) if side > 0 else (node.holdings[0], holding)
            level = trials[SURPLUS, n] + side * unit_cost * (holding - node.delta)
            stride = TRADE_STRIDE
            if edges.size and start == holding:
                segment, edge = segment_of(level, node.surpluses), edges[int(side < 0)]
                rise = edge[segment + 1] - edge[segment]
                start = (
                    edge[segment]
                    + rise * (level - node.spans[segment, LOW]) * node.spans[segment, PER_WIDTH]
                )
                stride = (
                    min(STRIDE_SHARE * abs(rise), TRADE_STRIDE + abs(start - holding))
                    + LEAST_TRADE_STRIDE
                )
            start_search(each, searches, (level, side * unit_cost, least, most, start), stride)
            owners[searches], searches = owners[n], searches + 1
    search(node, each, searches)
    for n in range(searches):
        values[owners[n]] = min(values[owners[n]], lines[FOUND, n])
