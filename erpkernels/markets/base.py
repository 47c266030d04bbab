"""What risk measures and the simulation ask of a market."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from erpkernels.state import Array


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
    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[tuple[Array, Array | int]]:
        """Period by period, the discounted price's growth factor and the regime that follows."""
