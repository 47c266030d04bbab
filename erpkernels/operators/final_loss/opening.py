"""From date 0's penalties by surplus to a party's risk, and the wealth that it starts with."""

from collections.abc import Callable

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.numerics.roots import root
from erpkernels.operators.base import Opening
from erpkernels.plans.unbounded import LIMITS

_ZOOMS, _NARROWING = 5, 8  # each zoom narrows the best threshold's place that many times
_WATCHED_RISKS = np.array([0.1, 0.5, 2.0])
_WIDENINGS, _WIDER = 6, 7
_FALLING = 1e-4  # a slope, over the deepest debts, that is more than numerical noise

RiskAt = Callable[[Array], Array]  # by increasing wealths at date 0


@kernel
def _closer_look(
    thresholds: Array, risks: Array, central: float, near: float
) -> tuple[int, float, Array]:
    """The best trial, how much the risk varies beside it, and finer thresholds there."""
    best, distance, good = 0, np.inf, risks.min() + near
    for i in range(risks.size):
        if risks[i] <= good and abs(thresholds[i] - central) < distance:
            best, distance = i, abs(thresholds[i] - central)
    first, last = max(best - 1, 0), min(best + 1, risks.size - 1)
    finer = np.full((last - first) * _NARROWING + 1, thresholds[last])
    for i in range(finer.size - 1):
        cell, step = first + i // _NARROWING, i % _NARROWING / _NARROWING
        finer[i] = thresholds[cell] + step * (thresholds[cell + 1] - thresholds[cell])
    beside = risks[first : last + 1]
    return best, beside.max() - beside.min(), finer


class BestThreshold(Opening):
    """CVaR is the least over t of t + E(X - t)⁺ / (1 - level), and t acts as initial wealth."""

    def __init__(
        self, risk_at: RiskAt, nodes: Array, near: float, party: str, may_pay: Callable[[], bool]
    ) -> None:
        """`nodes` are wealths. Of thresholds within `near` of the best, the most central wins.

        Unless a bet `may_pay`, a risk that still falls at the deepest debt is only nearing a limit.
        """
        risks, central = nodes + risk_at(nodes), nodes[nodes.size // 2]
        # Over one cell, what the searches miss by could pass for a slope.
        halfway = np.searchsorted(nodes, (nodes[0] + central) / 2)
        noise = _FALLING * (nodes[halfway] - nodes[0])
        if not np.isfinite(risks).all() or (risks[0] < risks[halfway] - noise and may_pay()):
            raise NoPriceError(
                f"Market risk is unbounded for the {party}: some trading strategy has a negative "
                "CVaR, and a larger one has less still. To mend it, raise level, shorten the "
                f"maturity, bring the expected return nearer the rate, or {LIMITS}."
            )
        thresholds = nodes
        for zoom in range(_ZOOMS + 1):
            best, variation, finer = _closer_look(thresholds, risks, central, near)
            if zoom == _ZOOMS or (zoom and variation <= near):
                break
            thresholds, risks = finer, finer + risk_at(finer)
        super().__init__(float(risks[best]))
        self.wealth = float(thresholds[best])


class GivenCapital(Opening):
    """The paper's ϱ, for a measure under which the party's money changes its hedge."""

    def __init__(self, risk_at: RiskAt, nodes: Array, scale: float, party: str) -> None:
        """`scale` is about the size of the risk that the party will bear at the price."""
        self._risk_at, self._ends, self._scale = risk_at, (nodes[0], nodes[-1]), scale
        for _ in range(_WIDENINGS):  # a bet that is nearly sure can pay for a huge debt
            if self.risk_with(self._ends[0]) > 0:
                break
            self._ends = self._ends[0] - _WIDER * (self._ends[1] - self._ends[0]), self._ends[1]
        if not self.risk_with(self._ends[0]) > 0 > self.risk_with(self._ends[1]):
            raise NoPriceError(
                f"Market risk is as good as unbounded for the {party}: betting on the stock pays "
                f"for any debt. Bring the expected return nearer the rate, or {LIMITS}."
            )
        super().__init__(self._capital_for(0.0))
        self.wealth = self.bound

    def _capital_for(self, risk: float) -> float:
        return root(lambda capital: self.risk_with(capital) - risk, *self._ends)

    def risk_with(self, capital: float) -> float:
        return self._risk_at(np.array([capital])).item()

    def start_with(self, capital: float) -> None:
        self.wealth = capital

    @property
    def watched(self) -> list[float]:
        """Also the capital for other risks, which is what an error in the price comes from."""
        most, least = map(self.risk_with, self._ends)
        risks = np.clip(self._scale * _WATCHED_RISKS, least / 2, most / 2)
        return [self.bound, *map(self._capital_for, risks)]
