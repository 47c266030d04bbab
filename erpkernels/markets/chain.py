"""A market of listed scenarios, in one regime or as a Markov chain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.outcomes import Outcomes, thinned
from erpkernels.markets.scenarios import Scenarios
from erpkernels.state import Move

FEW_OUTCOMES = 48  # up to which the value's separate kinks matter, and nothing is merged


@lru_cache(maxsize=16)
def _listed(table: Scenarios, interest: float) -> list[Outcomes]:
    by_state = table.rows_by_state()
    numbers = {state: number for number, state in enumerate(by_state)}
    returns = np.expm1(np.log1p(table.returns) - interest)
    chances = np.array(table.probabilities or np.ones(returns.size))
    regimes = np.array(
        [numbers[state] for state in table.next_states] or np.zeros(returns.size, int)
    )
    possible = ([row for row in rows if chances[row] > 0] for rows in by_state.values())
    return [
        Outcomes(returns[rows], chances[rows] / chances[rows].sum(), regimes[rows])
        for rows in possible
    ]


@lru_cache(maxsize=16)
def _met(table: Scenarios, periods: int) -> list[set[int]]:
    """By date, the states from which that period can start."""
    leads_to, met = [set(each.regimes.tolist()) for each in _listed(table, 0.0)], [{0}]
    for _ in range(periods - 1):
        met.append(set().union(*(leads_to[state] for state in met[-1])))
    return met


@lru_cache(maxsize=16)
def _moments(table: Scenarios, periods: int) -> tuple[float, float]:
    """A period's mean growth and mean variance of the log return, over the option's life."""
    listed = _listed(table, 0.0)
    moves = np.array([np.bincount(o.regimes, o.chances, len(listed)) for o in listed])
    visits, now = np.zeros(len(listed)), np.eye(len(listed))[0]
    for _ in range(periods):
        visits, now = visits + now / periods, now @ moves
    logs = [np.log1p(o.returns) for o in listed]
    variances = [o.chances @ (x - o.chances @ x) ** 2 for o, x in zip(listed, logs, strict=True)]
    return 1 + float(visits @ [o.chances @ o.returns for o in listed]), float(visits @ variances)


@dataclass(frozen=True)
class Chain(Market):
    table: Scenarios

    @classmethod
    def of(
        cls, table: Scenarios, spot: float, rate: float, maturity: float, periods: int
    ) -> "Chain":
        growth, variance = _moments(table, periods)
        per_year = periods / maturity
        volatility = max(math.sqrt(variance * per_year), 1e-6)
        return cls(spot, math.log(growth) * per_year, volatility, rate, maturity, periods, table)

    @property
    def _listed(self) -> list[Outcomes]:
        """In a state that is never met the price stands still, so that its rows cannot matter."""
        return [
            outcomes if self.can_meet(n) else Outcomes(np.zeros(1), np.ones(1), np.array([n]))
            for n, outcomes in enumerate(_listed(self.table, self.rate * self.step))
        ]

    def can_meet(self, regime: int, date: int | None = None) -> bool:
        met = _met(self.table, self.periods)
        return any(regime in states for states in (met if date is None else [met[date]]))

    @property
    def regimes(self) -> tuple[str, ...]:
        return tuple(self.table.rows_by_state())

    @property
    def discrete(self) -> bool:
        return all(outcomes.returns.size <= FEW_OUTCOMES for outcomes in self._listed)

    @property
    def smooth(self) -> bool:
        return False

    def unmerged(self) -> list[Outcomes]:
        return self._listed

    def outcomes(self, resolution: float, phase: float = 0.5) -> list[Outcomes]:
        return self._listed if self.discrete else [thinned(o, resolution) for o in self._listed]

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        # Regime n's outcomes share the interval n..n + 1, so one search serves all regimes.
        listed = self._listed
        starts = np.concatenate(
            [n + np.cumsum(o.chances) - o.chances for n, o in enumerate(listed)]
        )
        returns = np.concatenate([each.returns for each in listed])
        regimes = np.concatenate([each.regimes for each in listed])
        regime = np.zeros(paths, int)
        for _ in range(self.periods):
            drawn = (
                np.searchsorted(starts, regime + rng.random(paths) * (1 - 1e-12), side="right") - 1
            )
            regime = regimes[drawn]
            yield Move(1 + returns[drawn], regime)
