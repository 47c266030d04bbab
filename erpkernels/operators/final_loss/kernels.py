"""One step of a program with wealth as a state: the least expected penalty at each surplus."""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, read_curves
from erpkernels.numerics.jit import kernel, lean
from erpkernels.numerics.lanes import NARROW
from erpkernels.numerics.line_search import BRACKET_SIZE, MAX_TRIALS, Goal, after_kept_trial
from erpkernels.operators.final_loss.expectation import (
    CURVATURE,
    SLOPE,
    STAKE,
    SURPLUS,
    VALUE,
    Fitted,
    Period,
    Surpluses,
    expect,
    fit,
    gap_at,
    room_to_fit,
)

_FLAT = 1e-11  # of the returns' deviation: a slope that is only rounding error
_FIRST_STRIDE = 0.02  # of the stake whose deviation is one cell of surplus


class Wager(NamedTuple):
    """By (node, outcome). Returns, chances and shrinks may have one row for all nodes."""

    penalties: Curves  # next date's, with the surplus as their last axis
    shifts: Array  # by which an outcome lowers the surplus
    later_prices: Array
    returns: Array
    chances: Array
    shrinks: Array  # see Period
    prices: Array  # these two are by node
    deltas: Array  # the anchor's hedge, whose gains `shifts` already count

    def per_price(self, spot: float) -> "Wager":
        """With amounts on both dates counted per share, and multiplied by the spot."""
        growths = self.later_prices[: len(self.returns)] / self.prices[: len(self.returns), None]
        return self._replace(
            shifts=self.shifts * spot / self.later_prices,
            returns=self.returns / growths,
            chances=self.chances * growths,
            shrinks=1 / growths,
            prices=np.full(self.prices.size, spot),
        )


class _Searches(NamedTuple):
    """One for each surplus, all at once, since one alone would wait on every fetch."""

    surpluses: Array
    guesses: Array
    brackets: Array
    open: Array  # those that are not done, in the order of `trials`
    trials: Array


@lean
def _search(
    fitted: Fitted, period: Period, surpluses: Surpluses, each: _Searches, goal: Goal, out: Array
) -> None:
    """Fills `out` with penalties and stakes. The first trial is no bet, and the second the guess.

    Where the penalty is straight, a fair bet of any size is as good as none. None is then taken,
    or such bets would compound into huge losses that the measure does not see.
    """
    at, guesses, brackets, still_open, trials = each
    no_bet, count = min(max(0.0, goal.least), goal.most), at.size
    for j in range(count):
        still_open[j], trials[SURPLUS, j], trials[STAKE, j] = j, at[j], no_bet
    for trial in range(MAX_TRIALS):
        expect(fitted, period, surpluses, trials, count)
        tried, count = count, 0
        for n in range(tried):
            j, found = still_open[n], (trials[VALUE, n], trials[SLOPE, n], trials[CURVATURE, n])
            own = Goal(gap_at(surpluses, at[j]), goal.flat, goal.least, goal.most, goal.trusting)
            done, value, stake = after_kept_trial(brackets[j], trial, trials[STAKE, n], found, own)
            if not trial:
                out[0, j], out[1, j] = found[0], no_bet
                if not done and (guesses[j] - no_bet) * found[1] < 0:
                    stake = min(max(guesses[j], goal.least), goal.most)
            if not done:
                still_open[count], trials[SURPLUS, count], trials[STAKE, count] = j, at[j], stake
                count += 1
            elif value < out[0, j] - own.gap:
                out[0, j], out[1, j] = value, stake
            else:
                out[0, j] = min(value, out[0, j])
        if not count:
            break


@kernel
def least_penalties(
    wager: Wager, surpluses: Surpluses, at: Array, limits: Array
) -> tuple[Array, Array]:
    """By node and surplus in `at`, the least expected penalty and its stake.

    `limits` are on the shares held. Each node's searches start from the stakes of the last two.
    """
    nodes, (rows, outcomes) = surpluses.nodes, wager.shifts.shape
    out, padded = np.empty((rows, 2, at.size)), np.zeros(outcomes * nodes.size + 2 * NARROW)
    read = padded[NARROW:-NARROW].reshape(outcomes, nodes.size)
    fitted = room_to_fit(surpluses, outcomes)
    guesses, brackets = np.zeros(at.size), np.zeros((at.size, BRACKET_SIZE))
    each = _Searches(at, guesses, brackets, np.arange(at.size), np.zeros((5, at.size + NARROW)))
    spacings = (np.abs(at) + surpluses.core) / surpluses.per_doubling
    for row in range(rows):
        own = min(row, wager.returns.shape[0] - 1)
        returns, chances = wager.returns[own], wager.chances[own]
        least, most = (limits - wager.deltas[row]) * wager.prices[row]
        deviation = np.sqrt(np.sum(chances * returns**2)) + 1e-300
        read_curves(wager.penalties, row, 0, nodes.size, read)
        fit(padded, surpluses, fitted)
        for j in range(at.size):
            last = out[row - 1, 1, j] if row else 0.0
            earlier = out[row - 2, 1, j] if row > 1 else 0.0
            brackets[j, 0] = max(abs(last - guesses[j]), _FIRST_STRIDE * spacings[j] / deviation)
            guesses[j] = 2 * last - earlier if last * earlier > 0 else last
        goal = Goal(0.0, _FLAT * deviation, least, most, surpluses.averages)
        period = Period(wager.shifts[row], returns, chances, wager.shrinks[own])
        _search(fitted, period, surpluses, each, goal, out[row])
    return out[:, 0], out[:, 1]
