"""The buyer of a convex path-dependent payoff, where a flat path is always possible.

By Jensen's inequality no path is worse once hedged, so the value needs no grid.
"""

from dataclasses import dataclass

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Ahead, Scheme
from erpkernels.problem import Problem
from erpkernels.state import State

_BUMP = 1e-7


@dataclass(frozen=True)
class _FlatStage:
    contract: RunningStrike
    date: int

    def value(self, state: State) -> Array:
        return -self.contract.flat_value(self.date, state)

    def hedge(self, state: State) -> Array:
        down, up = (
            self.value(state.replaced(price=state.price * (1 + bump))) for bump in (-_BUMP, _BUMP)
        )
        return (up - down) / (2 * _BUMP * state.price)

    def without_values(self) -> "_FlatStage":
        return self


class FlatPath(Scheme):
    work = nodes = 0.0
    exact = True

    def __init__(self, problem: Problem, contract: RunningStrike) -> None:
        super().__init__(problem)
        self._contract = contract

    def step(self, date: int, ahead: Ahead) -> _FlatStage:
        return _FlatStage(self._contract, date)
