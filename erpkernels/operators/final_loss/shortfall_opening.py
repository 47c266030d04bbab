"""The opening under a measure whose risk only nears zero as the party's money grows."""

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.roots import root_near
from erpkernels.operators.base import Opening
from erpkernels.operators.final_loss.opening import RiskAt


class NeverRiskless(Opening):
    """Its `bound` is the capital that brings the risk down to a `small` one.

    That is no price. It starts the search for one, and lets pilot runs compare their grids.
    """

    def __init__(self, risk_at: RiskAt, nodes: Array, small: float) -> None:
        self._risk_at = risk_at
        centre, richest = float(nodes[nodes.size // 2]), float(nodes[-1])
        if self.risk_with(richest) >= small:
            super().__init__(richest)
        else:
            super().__init__(root_near(lambda own: self.risk_with(own) - small, centre, small))
        self.wealth = self.bound

    def risk_with(self, capital: float) -> float:
        return self._risk_at(np.array([capital])).item()

    def start_with(self, capital: float) -> None:
        self.wealth = capital
