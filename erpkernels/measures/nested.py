"""Nested measures, which apply one conditional risk mapping at every date.

Composing one-step mappings makes the measure time consistent, so that it has a Bellman equation
(Ruszczyński, Mathematical Programming, 2010).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from erpkernels.measures.base import Measure
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import inline

# (losses, probabilities, settings, weights) -> risk. Fills `weights` with the risk's derivative in
# each loss: the probabilities under which the risk is attained. It comes in as zeros, or as an
# earlier call left it, which is a good place for a search to start.
Weigh = Callable[[Array, Array, Array, Array], float]


@inline
def dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


@dataclass(frozen=True)
class Nested(Measure):
    """A subclass lists its parameters as fields, in the order in which `weigh` reads them.

    A parameter is a number, or a tuple with one for each regime.
    """

    weigh: ClassVar[Weigh]
    # The parameters that make the measure more risk averse as they rise toward 1.
    cautious: ClassVar[tuple[str, ...]] = ()
    # Whether the weights are smooth in the losses, so that a short quadrature is accurate.
    analytic: ClassVar[bool] = False

    @property
    def differentiable(self) -> bool:
        """Whether the weights are continuous in the losses, so that Newton's method can work."""
        return self.analytic

    def settings_in(self, regime: int) -> Array:
        values = (getattr(self, field.name) for field in fields(self))
        return np.array([v[regime] if isinstance(v, tuple) else v for v in values], dtype=float)

    def risk(self, losses: Array, probabilities: Array, regime: int = 0) -> float:
        return type(self).weigh(
            losses, probabilities, self.settings_in(regime), np.zeros(losses.size)
        )
