"""Worst case over a set of paths whose size is the budget Γ."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.paths import Stream, batches
from erpkernels.measures.base import Measure
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.numerics.threads import in_order
from erpkernels.state import State, StateSpace

TRAINING_PATHS = 100_000  # fixed, so that a price does not depend on the number of test paths


@kernel
def worst(losses: Array, chances: Array, settings: Array, weights: Array) -> float:
    """The worst case as a one-step mapping, like those of the nested measures."""
    at = np.argmax(losses)
    weights[:] = 0.0
    weights[at] = 1.0
    return float(losses[at])


@dataclass(frozen=True)
class WorstCase(Measure):
    gamma: float
    calibrated: bool = False

    @abstractmethod
    def budget_needed(self, market: Market, date: int, state: State) -> Array | None:
        """The least Γ that admits each state at the date, or None if the date is unconstrained."""

    def admits(self, market: Market, date: int, state: State) -> Array | bool:
        needed = self.budget_needed(market, date, state)
        return True if needed is None else needed <= self.gamma

    def realised(self, losses: Array, chances: Array) -> tuple[float, float]:
        """Paths outside the set do not count, so all paths together say nothing."""
        return -np.inf, 0.0

    def with_coverage(self, market: Market, coverage: float, seed: int) -> Self:
        """The same set, with the Γ that holds that share of the training paths."""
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
