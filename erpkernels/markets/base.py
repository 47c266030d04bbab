"""What a market is: the law of the stock's moves, as a quadrature and as random draws."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.markets.outcomes import Outcomes
from erpkernels.markets.time_values import time_values
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.state import Axis, Move, State
from erpkernels.time_grid import Period, TimeGrid

# Consecutive dates take this many shifts of the quadrature's points in turn.
PHASES = 6
# Resolutions of a law that prices options. A moving factor gives a quadrature two dimensions.
FINE, _FINE_WITH_A_FACTOR = 64.0, 8.0


class Factor(Axis):
    """The part of the state on which the law of the next period depends, such as a volatility.

    Each node of its grid is a *regime*, with outcomes of its own.
    """

    def move(self, date: int, before: State, move: Move, price: Array) -> Array | float:
        return move.factor


@dataclass(frozen=True)
class Regime(Factor):
    """The number of a Markov chain's state."""

    count: int

    name = "regime"

    @property
    def start(self) -> int:
        return 0

    @property
    def levels(self) -> range:
        return range(self.count)


class Second(NamedTuple):
    """The law of a second stock's returns. The drift and the volatility are as a Market's."""

    drift: float
    volatility: float
    correlation: float  # of the two stocks' log returns
    follows_rate: bool = False


@dataclass(frozen=True)
class Market(ABC):
    """A subclass writes `draw` and `outcomes`, and also `factor` if the market has a state."""

    spot: float
    drift: float  # expected annual return, continuously compounded
    volatility: float  # annual standard deviation of the log price, jumps included
    dates: TimeGrid
    # Whether the drift rises and falls with the forward rate. `drift` is then its mean.
    follows_rate: bool = field(default=False, kw_only=True)
    second: Second | None = field(default=None, kw_only=True)

    @abstractmethod
    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        """One move for each period, on that many paths."""

    @abstractmethod
    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        """The law of a period that starts from that value of the factor, as a quadrature.

        It must converge as the resolution grows. `phase` shifts its points by that fraction of
        their spacing.
        """

    @property
    def factor(self) -> Factor | None:
        return None

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (factor,) if (factor := self.factor) else ()

    @property
    def periods(self) -> int:
        return self.dates.periods

    @property
    def maturity(self) -> float:
        return self.dates.maturity

    @property
    def rate(self) -> float:
        """The zero rate to maturity."""
        return self.dates.mean_period.rate

    def carry(self, period: Period) -> float:
        """The logarithm of the discounted price's expected growth over the period."""
        return (self.drift - (self.rate if self.follows_rate else period.rate)) * period.length

    def second_carry(self, period: Period) -> float:
        assert self.second
        rate = self.rate if self.second.follows_rate else period.rate
        return (self.second.drift - rate) * period.length

    @property
    def risk_neutral(self) -> bool:
        """Whether the stock is expected to earn just the rate in every period."""
        return not any(map(self.carry, self.dates.distinct_periods))

    @property
    def log_drift(self) -> float:
        """Annual mean of the discounted price's log return."""
        return self.drift - self.rate - self.volatility**2 / 2

    @property
    def period_deviation(self) -> float:
        """The standard deviation of the log return over a period of average length."""
        return self.volatility * math.sqrt(self.dates.mean_period.length)

    @property
    def life_deviation(self) -> float:
        """The same from today to maturity."""
        return self.volatility * math.sqrt(self.maturity)

    def variance(self, start: int, end: int) -> float:
        """Of the log return between two dates, as the Black–Scholes baselines take it."""
        return self.volatility**2 * self.dates.variance_time(start, end)

    def rough_outcomes(self) -> list[Outcomes]:
        """A coarse quadrature for each distinct period, from each listed regime or today's."""
        factors = (self.factor.levels or [self.factor.start]) if self.factor else [0.0]
        periods = self.dates.distinct_periods
        return [self.outcomes(period, factor, 1.0) for period in periods for factor in factors]

    def outcomes_by_date(
        self, factors: Sequence[float], resolution: float, detail: float
    ) -> list[list[Outcomes]]:
        """By date and regime, with points of that resolution.

        A quantile's error depends on where it falls between two points. Shifting the points from
        date to date averages that out, so that refinement converges steadily. `detail` is the
        resolution of whatever the law itself is estimated from, such as sample paths.
        """
        count = min(self.periods, PHASES) if self.smooth else 1

        @cache
        def shifted(period: Period, shift: int) -> list[Outcomes]:
            return [self.outcomes(period, at, resolution, (shift + 0.5) / count) for at in factors]

        return [shifted(period, date % count) for date, period in enumerate(self.dates.by_period)]

    # What follows is optional. It lets the solvers use a faster or a more exact method.

    def factor_nodes(self, resolution: float, cautious: float = 0.0) -> Nodes | None:
        """A grid that suits the factor. With None, the plan finds one from the outcomes.

        A risk-averse party treats values up to `cautious` as usual, however unlikely they are.
        """
        return None

    def sample_steps(self, regimes: int, detail: float) -> float:
        """For the model of cost: the steps by which `outcomes_by_date` estimates its laws."""
        return 0.0

    def whole_law(self, period: Period, factor: float) -> Outcomes:
        """Of the return alone over a period of any length, finely enough to price an option."""
        if listed := self.listed_outcomes(period):
            return listed[round(factor)]
        moves = self.factor and not self.factor.levels
        return self.outcomes(period, factor, _FINE_WITH_A_FACTOR if moves else FINE)

    def call_prices(self, period: Period, factors: ArrayLike, strikes: ArrayLike) -> Array:
        """Of calls that expire after the period, for a forward price of 1 and no discounting.

        Options that hedge trade at these prices. Override it to price them in another way, such as
        at an implied volatility that is the factor. The two arrays broadcast against each other.
        """
        return np.maximum(1 - np.asarray(strikes), 0.0) + time_values(
            self, period, factors, strikes
        )

    def in_one_period(self) -> "Market | None":
        """The same market from today to maturity in one step, where that has a simple form."""
        return None

    def listed_outcomes(self, period: Period) -> list[Outcomes] | None:
        """By regime, every outcome of a market that has no density, none of them merged."""
        levels = list(self.factor.levels) if self.factor else [0]
        if not (self.discrete and levels and levels == list(range(len(levels)))):
            return None
        return [self.outcomes(period, level, 1.0) for level in levels]

    def can_meet(self, regime: int, date: int | None = None) -> bool:
        """Whether the period from that date, or else any period, can start in the regime."""
        return True

    @property
    def regimes(self) -> tuple[str, ...]:
        """The names of a Markov chain's states."""
        return ("",)

    def naming(self, regime: int) -> str:
        """For a message: words that say in which regime something happens."""
        return f" in state {self.regimes[regime]!r}" if len(self.regimes) > 1 else ""

    @property
    def sampled(self) -> bool:
        """Whether its outcomes are a lattice on a law that is dear to build, as by sampling."""
        return False

    @property
    def discrete(self) -> bool:
        """Whether there are only a few outcomes, the same at every resolution."""
        return False

    @property
    def smooth(self) -> bool:
        """Whether returns have a density, which smooths the value at every step."""
        return not self.discrete

    @property
    def dense(self) -> bool:
        """Whether it has a density, or so many outcomes that an expectation cannot tell."""
        return self.smooth
