"""A transaction cost under a measure of the final loss, by shadow prices and with no holdings.

Let h be the holding, u the surplus, and δ the hedge of the centre (see `centre.py`). The penalty is
convex in h and u together, so as in `rebalancing/shadows.py`,

    V(k, x, h, u) = max over |z| ≤ c of U(k, x, z, u + z S (h - δ)).

U is the least penalty of a party who trades freely today at the shadow price S (1 + z), and pays
costs from the next date on. It is smooth in the *markup* z, so a few of those do the work of a
hundred holdings, however large the party's bets. The best holdings at z = ±c are the edges of the
no-trade band.
"""

from typing import Any

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.numerics.arrays import Array
from erpkernels.operators.final_loss.kernels import PenaltyProblem
from erpkernels.operators.final_loss.operator import FinalLossOperator
from erpkernels.operators.final_loss.penalties import BandedPenalties
from erpkernels.operators.final_loss.shadow_kernels import ShadowProblem, least_at_shadows
from erpkernels.state import State


class ShadowFinalLossOperator(FinalLossOperator):
    stage = BandedPenalties

    def _markups(self, date: int) -> Array:
        assert self.plan.markups
        return self.plan.markups[date]

    def _deltas(self, date: int, state: State) -> Array:
        """At maturity every share is sold or bought back."""
        if date == self.contract.periods:
            return np.zeros(state.price.shape)
        return self.centre.shares(date, state)

    def final(self, state: State) -> Array:
        return np.repeat(super().final(state)[..., None, :], self._markups(0).size, axis=-2)

    def _problem_of(self, date: int, plain: PenaltyProblem, later: State) -> ShadowProblem:
        until = self.following(date)
        return ShadowProblem(plain, self._deltas(until, later), self._markups(until))

    def blank_positions(self, grid: Grid) -> Array:
        return np.empty((2, *grid.shape[:-2], grid.shape[-1]), np.float32)

    def least(self, date: int, one_step: Any) -> tuple[Array, Array]:
        values, positions = least_at_shadows(
            one_step, self.surpluses, self.surpluses.nodes, self._markups(date), self._limits
        )
        return values, np.stack([positions[:, -1], positions[:, 0]])

    def least_at_first(self, date: int, one_step: Any, surpluses: Array) -> Array:
        """The better of buying at the ask and selling at the bid, which needs no parabola."""
        (least, most), cost = self._limits, self._markups(date)[-1]
        worth, found = one_step.plain.deltas[0] * one_step.plain.prices[0], []
        for markup, limits in ((cost, (0.0, most)), (-cost, (least, 0.0))):
            terms = surpluses - markup * worth, np.array([markup]), np.array(limits)
            found.append(least_at_shadows(one_step, self.surpluses, *terms)[0][0, 0])
        return np.minimum(*found)

    def penalty_at(self, date: int, state: State, value: Array, surplus: Array) -> Array:
        excess = state.price * (state.holding - self._deltas(date, state))
        at_each = surplus[..., None] + self._markups(date) * excess[..., None]
        layers = self.read(value, at_each)
        first, middle, last = layers[..., :-1:2], layers[..., 1::2], layers[..., 2::2]
        rise, bend = (last - first) / 2, 2 * middle - first - last
        top = np.divide(rise, bend, out=np.copysign(1.0, rise), where=bend > np.abs(rise))
        return np.max(middle + top * (rise - top * bend / 2), axis=-1)
