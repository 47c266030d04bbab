"""The first date of a final-loss measure: from penalties by wealth to the party's risk."""

from collections.abc import Callable

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.numerics.roots import root
from erpkernels.operators.base import Opening
from erpkernels.plans.final_loss import FinalLossPlan
from erpkernels.plans.pilot import Pilot
from erpkernels.plans.searches import (
    FALLING,
    NARROWING,
    VISIBLE_FALL,
    WATCHED_RISKS,
    WIDENINGS,
    WIDER,
    ZOOMS,
)
from erpkernels.plans.unbounded import LIMITS

RiskAt = Callable[[Array], Array]  # the risk at date 0, for each of some increasing initial wealths


@kernel
def _closer_look(
    thresholds: Array, risks: Array, central: float, near: float
) -> tuple[int, float, Array]:
    """The best trial, how much the risk varies around it, and finer thresholds to try there."""
    best, distance, good = 0, np.inf, risks.min() + near
    for i in range(risks.size):
        if risks[i] <= good and abs(thresholds[i] - central) < distance:
            best, distance = i, abs(thresholds[i] - central)
    first, last = max(best - 1, 0), min(best + 1, risks.size - 1)
    finer = np.full((last - first) * NARROWING + 1, thresholds[last])
    for i in range(finer.size - 1):
        segment, step = first + i // NARROWING, i % NARROWING / NARROWING
        finer[i] = thresholds[segment] + step * (thresholds[segment + 1] - thresholds[segment])
    beside = risks[first : last + 1]
    return best, beside.max() - beside.min(), finer


class BestThreshold(Opening):
    """Static CVaR, by the formula of Rockafellar and Uryasev (Journal of Risk, 2000):

        CVaR(X) = min over t of t + E(X - t)⁺ / (1 - level).

    The threshold t acts as initial wealth, so one backward pass serves every t.
    """

    def __init__(
        self, risk_at: RiskAt, nodes: Array, plan: FinalLossPlan, may_pay: Callable[[], bool]
    ) -> None:
        """`nodes` are wealths. Of the thresholds that are as good as the best, the central wins.

        A risk that still falls at the largest debt is unbounded if a bet on the stock `may_pay`. If
        none can, the risk is only approaching a limit.
        """
        near, party = plan.threshold_tolerance, plan.problem.party_name
        risks, central = nodes + risk_at(nodes), nodes[nodes.size // 2]
        # The slope is taken over a long interval, where the searches' errors cannot pass for one.
        halfway = np.searchsorted(nodes, (nodes[0] + central) / 2)
        noise = min(FALLING * (nodes[halfway] - nodes[0]), VISIBLE_FALL * plan.problem.tolerance)
        if not np.isfinite(risks).all() or (risks[0] < risks[halfway] - noise and may_pay()):
            raise NoPriceError(
                f"Market risk is unbounded for the {party}: some trading strategy has a negative "
                "CVaR, and a larger one has less still. To mend it, raise level, shorten the "
                f"maturity, bring the expected return nearer the rate, or {LIMITS}."
            )
        thresholds = nodes
        for zoom in range(ZOOMS + 1):
            best, variation, finer = _closer_look(thresholds, risks, central, near)
            if zoom == ZOOMS or (zoom and variation <= near):
                break
            thresholds, risks = finer, finer + risk_at(finer)
        super().__init__(float(risks[best]))
        self.wealth = float(thresholds[best])


class GivenCapital(Opening):
    """The risk as a function of the party's capital, for a measure that is not cash invariant.

    The hedge then depends on the capital. The party's bound is the capital that makes its risk
    zero.
    """

    def __init__(self, risk_at: RiskAt, nodes: Array, pilot: Pilot, party: str) -> None:
        self._risk_at, self._ends, self._pilot = risk_at, (nodes[0], nodes[-1]), pilot
        # A bet that is nearly sure to win can make up for a huge debt, so the root may lie far
        # below the nodes.
        for _ in range(WIDENINGS):
            if self.risk_with(self._ends[0]) > 0:
                break
            self._ends = self._ends[0] - WIDER * (self._ends[1] - self._ends[0]), self._ends[1]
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
        """The bound, and the capitals that give a few other risks.

        The equal risk price is found where the risk is not zero, so these must converge too. Where
        bets pay, it may be found at a risk far below zero, with about what is owed as capital. The
        last amount is then that capital plus its risk, and otherwise the bound again.
        """
        most, least = map(self.risk_with, self._ends)
        risks = np.clip(self._pilot.time_value * np.array(WATCHED_RISKS), least / 2, most / 2)
        owed = self._pilot.value
        in_profit = owed + self.risk_with(owed) if owed > self.bound else self.bound
        return [self.bound, *map(self._capital_for, risks), in_profit]
