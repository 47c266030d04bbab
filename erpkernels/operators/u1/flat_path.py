"""The buyer of an Asian or a lookback option under u1, where a flat path is always allowed.

The payoff is convex, so by Jensen's inequality no path is worse than the flat one once it is
hedged. The value is that path's payoff, and needs no grid.
"""

from dataclasses import dataclass

from erpkernels.contracts.running_strike import RunningStrikeHints
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import NextValue, Operator
from erpkernels.plans.u1 import FlatPathPlan
from erpkernels.state import State

_BUMP = 1e-7  # relative: the step of a central difference, far above rounding error


@dataclass(frozen=True)
class _FlatStage:
    hints: RunningStrikeHints
    date: int

    def value(self, state: State) -> Array:
        return -self.hints.flat_value(self.date, state)

    def hedge(self, state: State) -> Array:
        down, up = (
            self.value(state.replaced(price=state.price * (1 + bump))) for bump in (-_BUMP, _BUMP)
        )
        return (up - down) / (2 * _BUMP * state.price)

    def without_values(self) -> "_FlatStage":
        return self


class FlatPath(Operator):
    plan: FlatPathPlan

    def step(self, date: int, next_value: NextValue) -> _FlatStage:
        return _FlatStage(self.plan.hints, date)
