"""Worst-case measures: the largest loss over an uncertainty set of paths, whose size is Γ."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from statistics import NormalDist
from typing import Self

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.markets.paths import Stream, batches
from erpkernels.measures.base import Measure
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.extremes import extremes
from erpkernels.numerics.jit import lean
from erpkernels.numerics.threads import in_order
from erpkernels.state import State, StateSpace

_FOR_ALL_DATES = 0.7  # deviations more, since a path must stay inside the set on every date
TRAINING_PATHS = 100_000  # fixed, so that a price does not depend on the number of test paths


@lean
def worst(losses: Array, probabilities: Array, settings: Array, weights: Array) -> float:
    """The worst case as a one-step mapping, like those of the nested measures."""
    (_, most), at = extremes(losses), losses.size - 1
    for i in range(losses.size):
        weights[i], at = 0.0, min(at, i if losses[i] == most else losses.size)
    weights[at] = 1.0
    return float(losses[at])


@dataclass(frozen=True)
class WorstCase(Measure):
    gamma: float
    calibrated: bool = False

    @abstractmethod
    def budget_needed(self, market: Market, date: int, state: State) -> Array | None:
        """The least Γ that admits each state at the date, or None if the date is unconstrained."""

    def refuse_uneven_dates(self, market: Market) -> None:
        if len({period._replace(rate=0.0) for period in market.dates.distinct_periods}) > 1:
            raise InputError(
                "u1 and u2 are defined only for equal periods and one volatility. Choose a nested "
                "measure such as cvar.",
                "risk",
            )

    @abstractmethod
    def budget_at(self, market: Market, deviations: float) -> float:
        """About the Γ that admits a path that strays by that many standard deviations."""

    def admits(self, market: Market, date: int, state: State) -> Array | bool:
        needed = self.budget_needed(market, date, state)
        return True if needed is None else needed <= self.gamma

    def realised(self, losses: Array, probabilities: Array) -> tuple[float, float]:
        """Only paths inside the set count, so the losses on all paths give no lower bound."""
        return -np.inf, 0.0

    def with_coverage(self, market: Market, coverage: float, seed: int | None) -> Self:
        """The same set, with the Γ that holds that share of the training paths.

        With no seed, Γ is only guessed from the normal distribution, for an estimate of the cost.
        """
        if seed is None:
            quantile = NormalDist().inv_cdf((1 + coverage) / 2) + _FOR_ALL_DATES
            return replace(self, gamma=self.budget_at(market, quantile), calibrated=True)
        needed = _training_budgets(replace(self, gamma=0.0), market, seed)
        return replace(self, gamma=float(np.quantile(needed, coverage)), calibrated=True)


@lru_cache(maxsize=32)
def _training_budgets(measure: WorstCase, market: Market, seed: int) -> Array:
    """For each training path, the least Γ whose set holds it. Cells of one market share this."""

    def least_budgets(states: Iterator[State]) -> Array:
        budget = np.zeros_like(next(states).price)
        for date, state in enumerate(states, start=1):
            if (needed := measure.budget_needed(market, date, state)) is not None:
                np.maximum(budget, needed, out=budget)
        return budget

    space = StateSpace(market.spot, measure.axes(market))
    paths = batches(market, TRAINING_PATHS, seed, Stream.TRAINING, space)
    return np.sort(np.concatenate(list(in_order(least_budgets, paths))))
