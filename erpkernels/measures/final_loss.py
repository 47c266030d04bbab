"""Measures of the final loss alone. Each minimises an expected penalty, with wealth as a state."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from erpkernels.measures.base import Measure, mean_and_deviation
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.roots import root


@dataclass(frozen=True)
class FinalLoss(Measure, ABC):
    """If cash-invariant, it chooses the wealth that its program starts from."""

    least_penalty: ClassVar[float] = -math.inf
    piecewise_linear: ClassVar[bool] = False

    @abstractmethod
    def penalty(self, losses: Array) -> Array: ...

    @abstractmethod
    def in_money(self, penalties: Array) -> Array:
        """The risk that an expected penalty stands for."""

    @abstractmethod
    def capital_needed(self, losses: Array, chances: Array) -> float:
        """The money that brings the risk of these losses to zero."""

    @property
    @abstractmethod
    def leverage(self) -> float:
        """By how much an error in the penalty grows in the risk."""

    @abstractmethod
    def reach(self, scale: float, resolution: float) -> float:
        """The surplus beyond which the penalty is as good as linear, for an option that size."""


@dataclass(frozen=True)
class StaticCVaR(FinalLoss):
    """min over t of t + E(X - t)⁺ / (1 - level), where the threshold t acts as initial wealth."""

    level: float

    least_penalty = 0.0
    piecewise_linear = True

    def penalty(self, losses: Array) -> Array:
        return np.maximum(losses, 0.0)

    def in_money(self, penalties: Array) -> Array:
        return penalties * self.leverage

    def realised(self, losses: Array, chances: Array) -> tuple[float, float]:
        order = np.argsort(losses)
        at = min(int(np.searchsorted(np.cumsum(chances[order]), self.level)), losses.size - 1)
        threshold = float(losses[order[at]])
        mean, deviation = mean_and_deviation(self.penalty(losses - threshold), chances)
        return threshold + self.leverage * mean, self.leverage * deviation

    def capital_needed(self, losses: Array, chances: Array) -> float:
        return self.realised(losses, chances)[0]

    @property
    def leverage(self) -> float:
        return 1 / (1 - self.level)

    def reach(self, scale: float, resolution: float) -> float:
        return 4 * scale * resolution


@dataclass(frozen=True)
class Disutility(FinalLoss):
    """ℓ⁻¹(E ℓ(X)), with ℓ(x) = x + aversion max(x, 0)²."""

    aversion: float

    cash_invariant = coherent = False

    def penalty(self, losses: Array) -> Array:
        return losses + self.aversion * np.maximum(losses, 0.0) ** 2

    def in_money(self, penalties: Array) -> Array:
        return 2 * penalties / (1 + np.sqrt(1 + 4 * self.aversion * np.maximum(penalties, 0.0)))

    def realised(self, losses: Array, chances: Array) -> tuple[float, float]:
        mean, deviation = mean_and_deviation(self.penalty(losses), chances)
        risk = float(self.in_money(np.array(mean)))
        return risk, deviation / (1 + 2 * self.aversion * max(risk, 0.0))

    def capital_needed(self, losses: Array, chances: Array) -> float:
        least, most = losses.min() - 1, losses.max() + 1
        return root(lambda money: float(chances @ self.penalty(losses - money)), least, most)

    @property
    def leverage(self) -> float:
        return 1.0

    def reach(self, scale: float, resolution: float) -> float:
        # Gains are not penalised, so a party in profit bets in proportion and wealth runs far.
        return 30 * max(scale, 1 / self.aversion) * resolution**2
