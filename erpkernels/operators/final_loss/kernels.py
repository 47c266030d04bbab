"""One step of a final-loss measure without costs: the least expected penalty at each surplus."""

from typing import Any, NamedTuple

import numpy as np

from erpkernels.grids.surpluses import Surpluses
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.jit import kernel, lean, specialise
from erpkernels.numerics.lanes import NARROW
from erpkernels.numerics.line_search import BRACKET_SIZE, MAX_TRIALS, Goal, after_kept_trial
from erpkernels.numerics.rounding import negligible_return
from erpkernels.operators.final_loss.expectation import (
    CURVATURE,
    POSITION,
    SLOPE,
    SURPLUS,
    VALUE,
    Fitted,
    Period,
    expect,
    fit,
    gap_at,
    room_to_fit,
)
from erpkernels.plans.searches import WEALTH_STRIDE


class PenaltyProblem(NamedTuple):
    """One period from each of several nodes.

    Arrays are by (node, outcome) unless they say otherwise. `gains`, `probabilities` and `shrinks`
    may have one row for all nodes. A position here is the money held beyond `deltas` shares.
    """

    penalties: Curves  # the next date's, with the surplus as their last axis
    shifts: Array  # how far each outcome lowers the surplus, if `deltas` shares are held
    later_prices: Array
    gains: Array
    probabilities: Array
    shrinks: Array  # factors on the surplus, which are 1 unless it is counted per unit of price
    prices: Array  # by node
    deltas: Array  # by node: the hedge of the value from which the surplus is measured

    @classmethod
    def of(
        cls,
        penalties: Curves,
        shifts: Array,
        later_prices: Array,
        gains: Array,
        probabilities: Array,
        prices: Array,
        deltas: Array,
        spot: float | None,
    ) -> "PenaltyProblem":
        """With a `spot`, amounts on both dates are divided by the price and multiplied by that.

        This is a change of numéraire to the stock, so the probabilities change too.
        """
        growths = np.ones(gains.shape)
        if spot:
            growths = later_prices[: len(gains)] / prices[: len(gains), None]
            shifts, prices = shifts * spot / later_prices, np.full(prices.size, spot)
            gains, probabilities = gains / growths, probabilities * growths
        return cls(
            penalties, shifts, later_prices, gains, probabilities, 1 / growths, prices, deltas
        )


class _Searches(NamedTuple):
    """One search for each surplus. They advance together, so that they can share SIMD lanes."""

    surpluses: Array
    starts: Array  # the first positions to try, which are kept unless others are clearly better
    guesses: Array  # the second, if they lie downhill
    brackets: Array
    open: Array  # the searches that are not done, in the order of `trials`
    trials: Array


@kernel
def room_to_search(at: Array) -> _Searches:
    brackets, trials = np.zeros((at.size, BRACKET_SIZE)), np.zeros((5, at.size + NARROW))
    return _Searches(at, np.zeros(at.size), np.zeros(at.size), brackets, np.arange(at.size), trials)


def search_each(
    fitted: Fitted, period: Any, surpluses: Surpluses, each: _Searches, goal: Goal, out: Array
) -> None:
    """Fill `out` with the least penalties and their positions. It is compiled for each `expect`."""
    at, starts, guesses, brackets, still_open, trials = each
    count = at.size
    for j in range(count):
        start = min(max(starts[j], goal.least), goal.most)
        still_open[j], trials[SURPLUS, j], trials[POSITION, j] = j, at[j], start
    for trial in range(MAX_TRIALS):
        expect(fitted, period, surpluses, trials, count)
        tried, count = count, 0
        for n in range(tried):
            j, found = still_open[n], (trials[VALUE, n], trials[SLOPE, n], trials[CURVATURE, n])
            own = Goal(gap_at(surpluses, at[j]), goal.flat, goal.least, goal.most, goal.trusting)
            done, value, position = after_kept_trial(
                brackets[j], trial, trials[POSITION, n], found, own
            )
            if not trial:
                out[0, j], out[1, j] = found[0], trials[POSITION, n]
                guess = min(max(guesses[j], goal.least), goal.most)
                if not done and (guess - out[1, j]) * found[1] < 0:
                    position = guess
            if not done:
                still_open[count], trials[SURPLUS, count], trials[POSITION, count] = (
                    j,
                    at[j],
                    position,
                )
                count += 1
            elif value < out[0, j] - own.gap:
                out[0, j], out[1, j] = value, position
            else:
                out[0, j] = min(value, out[0, j])
        if not count:
            break


_search = specialise(search_each, lean, expect=expect)


@kernel
def least_penalties(
    one_step: PenaltyProblem, surpluses: Surpluses, at: Array, limits: Array
) -> tuple[Array, Array]:
    """By node and by surplus in `at`, the least expected penalty and its position.

    `limits` are on the shares held. The guesses are extrapolated from the two nodes before, but the
    searches start from a position of zero. Where the penalty is linear, a fair bet of any size is
    as good as none, and such bets would compound into huge losses that the measure does not see.
    """
    nodes, (rows, outcomes) = surpluses.nodes, one_step.shifts.shape
    out, padded = np.empty((rows, 2, at.size)), np.zeros(outcomes * nodes.size + 2 * NARROW)
    read = padded[NARROW:-NARROW].reshape(outcomes, nodes.size)
    fitted, each = room_to_fit(surpluses, outcomes), room_to_search(at)
    guesses, brackets = each.guesses, each.brackets
    spacings = (np.abs(at) + surpluses.core) / surpluses.per_doubling
    for row in range(rows):
        own = min(row, one_step.gains.shape[0] - 1)
        gains, probabilities = one_step.gains[own], one_step.probabilities[own]
        least, most = (limits - one_step.deltas[row]) * one_step.prices[row]
        deviation = np.sqrt(np.sum(probabilities * gains**2)) + 1e-300
        read_curves(one_step.penalties, row, 0, read)
        fit(padded, surpluses, fitted)
        for j in range(at.size):
            last = out[row - 1, 1, j] if row else 0.0
            earlier = out[row - 2, 1, j] if row > 1 else 0.0
            brackets[j, 0] = max(abs(last - guesses[j]), WEALTH_STRIDE * spacings[j] / deviation)
            guesses[j] = 2 * last - earlier if last * earlier > 0 else last
        goal = Goal(0.0, negligible_return(deviation), least, most, surpluses.trusting)
        period = Period(one_step.shifts[row], gains, probabilities, one_step.shrinks[own])
        _search(fitted, period, surpluses, each, goal, out[row])
    return out[:, 0], out[:, 1]
