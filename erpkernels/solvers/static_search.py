"""One party's best position in listed options, held beside its dynamic hedge in the stock.

The capital that the party needs is convex in the amounts. Each *trial* of some amounts is a whole
dynamic program on coarse grids, so the search serves every measure, market and friction. Slopes
are finite differences, and `numerics/level_method.py` chooses the trials.

An error of the grids that is the same for all amounts does not mislead the search. So the trials
that are nearly best are solved again on finer grids. The best there is chosen, and what their
errors could have hidden counts in the gap.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.listed import Listed
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.level_method import Cuts
from erpkernels.plans import static_hedge as plans
from erpkernels.problem import Problem
from erpkernels.progress import report
from erpkernels.solvers.static_trials import Trials


class Found(NamedTuple):
    amounts: tuple[float, ...]
    gap: float  # by how much other amounts might lower the capital


class _Search:
    """One attempt, on one set of grids."""

    def __init__(
        self, problem: Problem, listed: Listed, trials: Trials, attempt: plans.Attempt
    ) -> None:
        self._problem, self._trials, self._attempt = problem, trials, attempt
        self._most, variances = listed.most, trials.covariance.diagonal()
        bids, asks = np.transpose([(quote.bid, quote.ask) for quote in listed.quotes])
        variance = max(variances.mean(), problem.tolerance**2)
        metric = np.kron([[1, -1], [-1, 1]], trials.covariance / variance)
        metric += plans.RIDGE * np.eye(len(metric))
        noise = plans.slope_noise(problem, attempt.resolution) * np.sqrt(variances)
        self._cuts = Cuts(bids, asks, listed.most, metric, noise)
        self._grids, self.rounds = plans.grids_at(problem, attempt.resolution), 0

    def _total(self, amounts: Array, finer: float = 1.0) -> float:
        return self._cuts.total(amounts, self._trials.capital(amounts, self._grids.times(finer)))

    def _try(self, amounts: Array) -> None:
        self._cuts.add_value(amounts, self._trials.capital(amounts, self._grids))

    def _gap(self) -> float:
        return max(self._cuts.ranked()[1][0] - self._cuts.lower_bound()[0], 0.0)

    def _walk_in_long_steps(self, gain: float) -> None:
        """From the best amounts, each way in each option, for as long as one step gains so much.

        A grid's error may be small and yet steep, so that every slope nearby is wrong alike. The
        values further off then lie below the cuts, which are lowered to them.
        """
        steps, before = np.kron([[1], [-1]], np.diag(self._trials.long_steps)), np.inf
        while (ranked := self._cuts.ranked())[1][0] < before - gain:
            best, before = ranked[0][0], ranked[1][0]
            for moved in (best + steps).clip(-self._most, self._most):
                if not np.allclose(moved, best):
                    self._try(moved)

    def _close_the_gap(self, trial: Array) -> float:
        """Returns the gap that is left."""
        cuts, enough, gaps = self._cuts, plans.CUTS_SHARE * self._problem.tolerance, []
        while True:
            self._try(trial)
            beside = self._trials.beside(trial)
            cuts.add_cut(beside, *self._trials.tangent(beside, self._grids))
            self.rounds += 1
            if self._gap() <= enough:
                self._walk_in_long_steps(enough)
            (lower, lowest), best = cuts.lower_bound(), cuts.ranked()[1][0]
            gaps.append(gap := max(best - lower, 0.0))
            report(f"Static hedge for the {self._problem.party_name}: gap {gap:.2g}")
            stalled = plans.has_stalled(self._problem, gaps, self._trials.a_round)
            if gap <= enough or stalled or self.rounds >= self._attempt.rounds:
                return gap
            nearest = cuts.nearest_below(best - plans.LEVEL_SHARE * gap)
            trial = lowest if nearest is None else nearest

    def _best_on_finer_grids(self) -> tuple[Array, float]:
        """With what the coarse grids may have hidden."""
        amounts, totals = self._cuts.ranked()
        near = np.sum(totals <= totals[0] + plans.NEARLY_BEST * self._problem.tolerance)
        checked = np.unique(np.linspace(0, near - 1, plans.CHECKED_TRIALS).round().astype(int))
        finer = np.array([self._total(amounts[n], plans.FINER) for n in checked])
        hidden = plans.hidden_by_the_grids(self._problem, finer - totals[checked])
        return amounts[checked[finer.argmin()]], hidden

    def _rounded(self, amounts: Array) -> tuple[Array, float]:
        """With as many made whole or zero as costs next to nothing, and that cost."""
        first, lost = self._total(amounts), 0.0
        whole = np.round(amounts).clip(-self._most, self._most)
        nearest_first = np.argsort(abs(whole - amounts))
        for which in (nearest_first, *nearest_first):
            (tried := amounts.copy())[which] = whole[which]
            if (tried == amounts).all():
                continue
            more = self._total(tried) - first
            if more <= plans.ROUNDING_SHARE * self._problem.tolerance:
                amounts, lost = tried, more
        return amounts + 0.0, lost

    def run(self, start: Array) -> Found:
        if start.any():
            self._try(np.zeros(start.size))
        gap = self._close_the_gap(start)
        amounts, hidden = self._best_on_finer_grids()
        amounts, lost = self._rounded(amounts)
        return Found(tuple(amounts.tolist()), float(max(gap + lost, 0.0) + hidden))


@lru_cache(maxsize=8)
def best_static_hedge(problem: Problem, listed: Listed, risk: float = 0.0) -> Found:
    """The amounts with which the least capital brings the party's risk to `risk`."""
    trials = Trials(problem, listed, risk)
    attempt: plans.Attempt | None = plans.first_attempt(problem, trials.work, trials.a_round)
    found, spent = Found((0.0,) * len(listed.quotes), np.inf), 0.0
    while attempt and found.gap > plans.GAP_SHARE * problem.tolerance:
        search = _Search(problem, listed, trials, attempt)
        found = search.run(np.array(found.amounts))
        spent += search.rounds * attempt.round_work + attempt.checking_work
        attempt = plans.next_attempt(problem, trials.work, trials.a_round, attempt, spent)
    return found
