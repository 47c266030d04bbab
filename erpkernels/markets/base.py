"""What risk measures and the simulation ask of a market."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from erpkernels.markets.outcomes import Outcomes
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.state import Axis, Move, State

PHASES = 6


@dataclass(frozen=True)
class Regime(Axis):
    """The number of a Markov chain's state."""

    count: int

    name = "regime"

    @property
    def start(self) -> int:
        return 0

    @property
    def levels(self) -> range:
        return range(self.count)

    def move(self, date: int, before: State, move: Move, price: Array) -> Array | int:
        return move.regime


@dataclass(frozen=True)
class Market(ABC):
    spot: float
    drift: float  # expected annual return, continuously compounded
    volatility: float  # annual standard deviation of the log price, jumps included
    rate: float
    maturity: float
    periods: int

    @property
    def step(self) -> float:
        """Years in a period."""
        return self.maturity / self.periods

    @property
    def log_drift(self) -> float:
        """Annual mean of the discounted price's log return."""
        return self.drift - self.rate - self.volatility**2 / 2

    @abstractmethod
    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        """One move for each period."""

    @abstractmethod
    def outcomes(self, resolution: float, phase: float = 0.5) -> list[Outcomes]:
        """One period's distribution in each regime. The market starts in the first.

        `phase` shifts quadrature points by that fraction of their spacing.
        """

    def in_one_period(self) -> "Market | None":
        """The same market from today to maturity in one step, where that has a simple form."""
        return None

    def unmerged(self) -> list[Outcomes] | None:
        """The listed outcomes of a market that has no density, none of them merged."""
        return None

    def regime_nodes(self, resolution: float) -> Nodes:
        """The regimes that `outcomes_by_date` lists, in its order."""
        return Nodes(range(len(self.regimes)), discrete=True)

    def outcomes_by_date(self, resolution: float, quadrature: float = 1.0) -> list[list[Outcomes]]:
        """A quantile's error depends on where it falls between two points. Shifting the points
        from date to date averages that out, so that refinement converges steadily.

        `quadrature` scales the resolution of the points, and not that of the regimes.
        """
        count = min(self.periods, PHASES) if self.smooth else 1
        shifted = [self.outcomes(quadrature * resolution, (n + 0.5) / count) for n in range(count)]
        return [shifted[date % count] for date in range(self.periods)]

    @property
    def sampled(self) -> bool:
        """Whether its outcomes are built from sample paths, whose error falls unevenly."""
        return False

    @property
    def regimes(self) -> tuple[str, ...]:
        return ("",)

    def can_meet(self, regime: int, date: int | None = None) -> bool:
        """Whether the period from that date, or else any period, can start in it."""
        return True

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (Regime(len(self.regimes)),) if len(self.regimes) > 1 else ()

    @property
    def discrete(self) -> bool:
        """Whether there are only a few outcomes, the same at every resolution."""
        return False

    @property
    def smooth(self) -> bool:
        """Whether returns have a density, which smooths the value at every step."""
        return True

    @property
    def dense(self) -> bool:
        """Whether it has a density, or so many outcomes that an expectation cannot tell."""
        return self.smooth

    def naming(self, regime: int) -> str:
        return f" in state {self.regimes[regime]!r}" if self.regimes[regime] else ""
