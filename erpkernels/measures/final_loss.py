"""Measures of the final loss alone, which are not nested.

Each is found by minimising the expected value of a *penalty* on the loss at maturity. That needs
the party's wealth as an axis of the state.
"""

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
    """If cash invariant, it chooses its initial wealth. Otherwise that is the premium."""

    least_penalty: ClassVar[float] = -math.inf

    @property
    def piecewise_linear(self) -> bool:
        """Whether the penalty is."""
        return False

    @abstractmethod
    def penalty(self, losses: Array) -> Array: ...

    @abstractmethod
    def in_money(self, penalties: Array) -> Array:
        """The risk that an expected penalty stands for."""

    @abstractmethod
    def capital_needed(self, losses: Array, probabilities: Array) -> float:
        """The money that brings the risk of these losses to zero."""

    @abstractmethod
    def penalty_error(self, error: float) -> float:
        """An error in the expected penalty that moves the risk by at most `error`."""

    @abstractmethod
    def reach(self, scale: float, resolution: float) -> float:
        """The surplus beyond which the expected penalty is nearly linear, for risks that size."""

    def usual_surplus(self, scale: float) -> float:
        """The same, beyond which a party's wealth seldom goes."""
        return 2 * scale


@dataclass(frozen=True)
class StaticCVaR(FinalLoss):
    """The CVaR of the final loss X: min over t of t + E(X - t)⁺ / (1 - level).

    The formula is that of Rockafellar and Uryasev (Journal of Risk, 2000). The threshold t acts as
    initial wealth.
    """

    level: float

    least_penalty = 0.0

    @property
    def piecewise_linear(self) -> bool:
        return True

    def penalty(self, losses: Array) -> Array:
        return np.maximum(losses, 0.0)

    def in_money(self, penalties: Array) -> Array:
        return penalties * self.leverage

    def realised(self, losses: Array, probabilities: Array) -> tuple[float, float]:
        order = np.argsort(losses)
        at = min(int(np.searchsorted(np.cumsum(probabilities[order]), self.level)), losses.size - 1)
        threshold = float(losses[order[at]])
        mean, deviation = mean_and_deviation(self.penalty(losses - threshold), probabilities)
        return threshold + self.leverage * mean, self.leverage * deviation

    def capital_needed(self, losses: Array, probabilities: Array) -> float:
        return self.realised(losses, probabilities)[0]

    @property
    def leverage(self) -> float:
        """By how much an error in the penalty grows in the risk."""
        return 1 / (1 - self.level)

    def penalty_error(self, error: float) -> float:
        return error / self.leverage

    def reach(self, scale: float, resolution: float) -> float:
        return 4 * scale * resolution


@dataclass(frozen=True)
class Disutility(FinalLoss):
    """The certainty equivalent ℓ⁻¹(E ℓ(X)), with ℓ(x) = x + aversion max(x, 0)²."""

    aversion: float

    cash_invariant = coherent = False

    def penalty(self, losses: Array) -> Array:
        return losses + self.aversion * np.maximum(losses, 0.0) ** 2

    def in_money(self, penalties: Array) -> Array:
        return 2 * penalties / (1 + np.sqrt(1 + 4 * self.aversion * np.maximum(penalties, 0.0)))

    def realised(self, losses: Array, probabilities: Array) -> tuple[float, float]:
        mean, deviation = mean_and_deviation(self.penalty(losses), probabilities)
        risk = float(self.in_money(np.array(mean)))
        return risk, deviation / (1 + 2 * self.aversion * max(risk, 0.0))

    def capital_needed(self, losses: Array, probabilities: Array) -> float:
        least, most = losses.min() - 1, losses.max() + 1
        return root(lambda money: float(probabilities @ self.penalty(losses - money)), least, most)

    def penalty_error(self, error: float) -> float:
        return error

    def reach(self, scale: float, resolution: float) -> float:
        # The penalty is linear in gains, so a party in profit bets in proportion to its profit, and
        # its wealth can run far.
        return 30 * max(scale, 1 / self.aversion) * resolution**2

    def usual_surplus(self, scale: float) -> float:
        return 2 * max(scale, 1 / self.aversion)
