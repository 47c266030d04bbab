"""Searches for the best holding to trade to, many at once."""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline, kernel, lean
from erpkernels.numerics.lanes import NARROW
from erpkernels.numerics.line_search import BRACKET_SIZE, MAX_TRIALS, Goal, after_kept_trial
from erpkernels.operators.final_loss.expectation import cell_of, gap_at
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

_FLAT = 1e-13  # of the price: a slope that is only rounding error
FIRST_STRIDE = 0.02  # shares
_LEVEL, _TOLL, _LEAST, _MOST, TARGET, FOUND = range(6)  # the rows of `lines`


class Searches(NamedTuple):
    """Many at once. Each is along a line, on which a share bought takes a toll off the surplus."""

    lines: Array  # y, the toll, the least and most holding, where to start and end, and W there
    brackets: Array
    open: Array  # those that are not done, in the order of `trials`
    trials: Array
    owners: Array  # the value that each is for


@kernel
def room_for(count: int) -> Searches:
    lines, brackets = np.zeros((6, count)), np.zeros((count, BRACKET_SIZE))
    trials = np.zeros((6, count + NARROW))
    return Searches(lines, brackets, np.arange(count), trials, np.arange(count))


@inline
def start_search(each: Searches, n: int, line: tuple[float, ...], stride: float) -> None:
    lines, (level, toll, least, most, guess) = each.lines, line
    lines[_LEVEL, n], lines[_TOLL, n], lines[_LEAST, n], lines[_MOST, n] = level, toll, least, most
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
            trials[SURPLUS, n] = lines[_LEVEL, j] - lines[_TOLL, j] * (holding - node.delta)
        hold(node, trials, count)
        tried, count = count, 0
        for n in range(tried):
            j = still_open[n]
            slope = trials[IN_HOLDING, n] - lines[_TOLL, j] * trials[IN_SURPLUS, n]
            gap, averages = gap_at(node.surpluses, lines[_LEVEL, j]), node.surpluses.averages
            goal = Goal(gap, _FLAT * node.price, lines[_LEAST, j], lines[_MOST, j], averages)
            found = trials[VALUE, n], slope, trials[CURVATURE, n]
            done, lines[FOUND, j], lines[TARGET, j] = after_kept_trial(
                brackets[j], trial, lines[TARGET, j], found, goal
            )
            still_open[count], count = j, count + (not done)
        if not count:
            break


@lean
def best_nearby(
    node: Node, each: Searches, count: int, toll: float, edges: Array, values: Array
) -> None:
    """Lower each trial's owner in `values` to V, if the best trade is in the valley of W that
    holds the trial's target. If that is the holding, a search starts from any `edges`.
    """
    lines, _, _, trials, owners = each
    hold(node, trials, count)
    searches = 0
    for n in range(count):
        holding, start, steep = trials[HOLDING, n], lines[TARGET, n], toll * trials[IN_SURPLUS, n]
        values[owners[n]] = min(values[owners[n]], trials[VALUE, n])
        side = np.sign(start - holding)
        if side == 0:
            side = (trials[IN_HOLDING, n] < steep) * 1.0 - (trials[IN_HOLDING, n] > -steep)
        if side:
            least, most = (holding, node.holdings[-1]) if side > 0 else (node.holdings[0], holding)
            level = trials[SURPLUS, n] + side * toll * (holding - node.delta)
            stride = FIRST_STRIDE
            if edges.size and start == holding:
                cell, edge = cell_of(level, node.surpluses), edges[int(side < 0)]
                rise = edge[cell + 1] - edge[cell]
                start = (
                    edge[cell]
                    + rise * (level - node.spans[cell, LOW]) * node.spans[cell, PER_WIDTH]
                )
                stride = min(abs(rise) / 4, FIRST_STRIDE + abs(start - holding)) + FIRST_STRIDE / 4
            start_search(each, searches, (level, side * toll, least, most, start), stride)
            owners[searches], searches = owners[n], searches + 1
    search(node, each, searches)
    for n in range(searches):
        values[owners[n]] = min(values[owners[n]], lines[FOUND, n])
