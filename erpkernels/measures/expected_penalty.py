"""A measure of the final loss X that is given by its penalty ℓ alone.

ℓ is convex and increasing, with ℓ(0) = 0 and ℓ(x) ≥ x. The risk is the optimised certainty
equivalent, min over t of t + E ℓ(X - t). With `cash_invariant = False` it is instead the plain
certainty equivalent, ℓ⁻¹(E ℓ(X)).
"""

from dataclasses import dataclass

import numpy as np

from erpkernels.measures.base import mean_and_deviation
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.roots import root

_AMOUNTS = np.geomspace(1e-12, 1e18, 301)  # of money, at which the penalty's shape is read
_HALVINGS = 56  # of an interval between two of those, down to rounding error


@dataclass(frozen=True)
class ExpectedPenalty(FinalLoss):
    """Only `penalty` must be written."""

    coherent = False

    def in_money(self, penalties: Array) -> Array:
        if self.cash_invariant:
            return penalties
        losses = np.r_[-_AMOUNTS[::-1], 0.0, _AMOUNTS]
        above = np.clip(np.searchsorted(self.penalty(losses), penalties), 1, losses.size - 1)
        low, high = losses[above - 1], losses[above]
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            short = self.penalty(middle) < penalties
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(np.isfinite(penalties), (low + high) / 2, penalties)

    def realised(self, losses: Array, probabilities: Array) -> tuple[float, float]:
        threshold = self._threshold(losses, probabilities) if self.cash_invariant else 0.0
        mean, deviation = mean_and_deviation(self.penalty(losses - threshold), probabilities)
        return threshold + float(self.in_money(np.array([mean]))[0]), deviation

    def _threshold(self, losses: Array, probabilities: Array) -> float:
        from scipy.optimize import minimize_scalar  # half a second to import

        ends = losses.min() - 1, losses.max() + 1
        best = minimize_scalar(
            lambda t: t + probabilities @ self.penalty(losses - t),
            bounds=ends,
            options={"xatol": 1e-12 * (ends[1] - ends[0])},
        )
        return float(best.x)

    def capital_needed(self, losses: Array, probabilities: Array) -> float:
        if self.cash_invariant:
            return self.realised(losses, probabilities)[0]
        least, most = losses.min() - 1, losses.max() + 1
        return root(lambda money: float(probabilities @ self.penalty(losses - money)), least, most)

    def penalty_error(self, error: float) -> float:
        """The plain certainty equivalent moves furthest where the penalty is flatter, in gains."""
        return error if self.cash_invariant else -float(self.penalty(np.array([-error]))[0])

    def reach(self, scale: float, resolution: float) -> float:
        """A party bets until its penalty bends, so wealth runs as far as that, and further."""
        bend = (self.penalty(_AMOUNTS) + self.penalty(-_AMOUNTS)) / _AMOUNTS  # it only grows
        bent = bend >= min(bend[-1] / 2, 1.0)
        return 30 * max(scale, float(_AMOUNTS[bent.argmax()])) * resolution**2
