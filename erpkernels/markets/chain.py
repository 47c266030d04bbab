"""A market of listed scenarios, in one regime or as a Markov chain."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from erpkernels.markets.base import Market, Regime, Second
from erpkernels.markets.outcomes import Outcomes, thinned
from erpkernels.markets.scenarios import Scenarios
from erpkernels.numerics.arrays import Array
from erpkernels.state import Move
from erpkernels.time_grid import Period, TimeGrid

# Up to this many outcomes, each leaves a visible kink in the value, so none are merged.
FEW_OUTCOMES = 48
_LEAST_VOLATILITY = 1e-6


@lru_cache(maxsize=16)
def _listed(table: Scenarios, interest: float) -> list[Outcomes]:
    by_state = table.rows_by_state()
    numbers = {state: number for number, state in enumerate(by_state)}
    returns = np.expm1(np.log1p(table.returns) - interest)
    probabilities = np.array(table.probabilities or np.ones(returns.size))
    regimes = np.array(
        [numbers[state] for state in table.next_states] or np.zeros(returns.size, int)
    )
    seconds = np.expm1(np.log1p(table.second_returns) - interest)
    possible = ([row for row in rows if probabilities[row] > 0] for rows in by_state.values())
    return [
        Outcomes(
            returns[rows],
            probabilities[rows] / probabilities[rows].sum(),
            regimes[rows],
            second_returns=seconds[rows] if seconds.size else None,
        )
        for rows in possible
    ]


@lru_cache(maxsize=16)
def _reachable(table: Scenarios, periods: int) -> list[set[int]]:
    """By date, the states that the chain can be in."""
    leads_to, reachable = [set(each.factors.tolist()) for each in _listed(table, 0.0)], [{0}]
    for _ in range(periods - 1):
        reachable.append(set().union(*(leads_to[state] for state in reachable[-1])))
    return reachable


@lru_cache(maxsize=16)
def _moments(table: Scenarios, periods: int) -> tuple[Array, Array]:
    """By stock, a period's mean growth and the covariances of the log returns, over the life."""
    listed = _listed(table, 0.0)
    moves = np.array([np.bincount(o.factors, o.probabilities, len(listed)) for o in listed])
    visits, now = np.zeros(len(listed)), np.eye(len(listed))[0]
    for _ in range(periods):
        visits, now = visits + now / periods, now @ moves
    means, covariances = [], []
    for first, probabilities, _, _, second in listed:
        returns = np.array([first] if second is None else [first, second])
        centred = np.log1p(returns) - np.log1p(returns) @ probabilities[:, None]
        means.append(returns @ probabilities)
        covariances.append(centred[:, None] * centred @ probabilities)
    return 1 + visits @ means, np.tensordot(visits, covariances, 1)


@dataclass(frozen=True)
class Chain(Market):
    table: Scenarios

    @classmethod
    def of(cls, table: Scenarios, spot: float, dates: TimeGrid) -> "Chain":
        growths, covariances = _moments(table, dates.periods)
        per_year = dates.periods / dates.maturity
        drifts = [math.log(growth) * per_year for growth in growths]
        volatilities = np.sqrt(covariances.diagonal() * per_year).clip(_LEAST_VOLATILITY).tolist()
        second = None
        if table.second_returns:
            correlation = covariances[0, 1] * per_year / math.prod(volatilities)
            second = Second(drifts[1], volatilities[1], float(np.clip(correlation, -1, 1)))
        return cls(spot, drifts[0], volatilities[0], dates, table, second=second)

    def listed_outcomes(self, period: Period) -> list[Outcomes]:
        """A state that cannot be reached gets a single return of zero, so it cannot matter."""
        second = np.zeros(1) if self.second else None
        return [
            outcomes
            if self.can_meet(n)
            else Outcomes(np.zeros(1), np.ones(1), np.array([n]), None, second)
            for n, outcomes in enumerate(_listed(self.table, period.interest))
        ]

    def can_meet(self, regime: int, date: int | None = None) -> bool:
        reachable = _reachable(self.table, self.periods)
        return any(
            regime in states for states in (reachable if date is None else [reachable[date]])
        )

    @property
    def regimes(self) -> tuple[str, ...]:
        return tuple(self.table.rows_by_state())

    @property
    def factor(self) -> Regime | None:
        return Regime(len(self.regimes)) if len(self.regimes) > 1 else None

    @cached_property
    def discrete(self) -> bool:
        listed = self.listed_outcomes(self.dates.mean_period)
        return all(outcomes.returns.size <= FEW_OUTCOMES for outcomes in listed)

    @property
    def smooth(self) -> bool:
        return False

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        listed = self.listed_outcomes(period)[round(factor)]
        return listed if self.discrete else thinned(listed, resolution)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        # Regime n's outcomes divide the interval n..n + 1, so one search serves all regimes.
        listed = self.listed_outcomes(self.dates.mean_period)
        starts = np.concatenate(
            [n + np.cumsum(o.probabilities) - o.probabilities for n, o in enumerate(listed)]
        )
        regimes = np.concatenate([each.factors for each in listed])
        growths = {period: self._growths(period) for period in self.dates.distinct_periods}
        regime = np.zeros(paths, int)
        for period in self.dates.by_period:
            uniform = rng.random(paths) * (1 - 1e-12)
            drawn = np.searchsorted(starts, regime + uniform, side="right") - 1
            regime = regimes[drawn]
            first, *second = (own[drawn] for own in growths[period])
            yield Move(first, regime, *second)

    def _growths(self, period: Period) -> list[Array]:
        """By stock, those of all the regimes' outcomes."""
        returns, *_, seconds = zip(*self.listed_outcomes(period), strict=True)
        return [1 + np.concatenate(own) for own in (returns, seconds)[: 1 + bool(self.second)]]
