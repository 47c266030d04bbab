"""An option that pays only if a barrier was touched at a fixing, or only if it never was."""

from dataclasses import dataclass, field, fields

import numpy as np

from erpkernels.contracts.base import Contract, is_beyond
from erpkernels.contracts.hints import Hints
from erpkernels.contracts.memory import Memory
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


class _BarrierHints(Hints):
    @property
    def most_paid(self) -> float | None:
        most = self.contract.plain.hints.most_paid
        return most and self.contract.quantity * most

    @property
    def never_negative(self) -> bool:
        return bool(self.contract.plain.hints.never_negative)

    def might_exercise(self, date: int, state: State) -> Array:
        alive = state.memory == self.contract.knocks_in
        return self.contract.plain.hints.might_exercise(date, state) & alive

    def concentration_points(self, date: int) -> list[float]:
        contract = self.contract
        if contract.function:
            return []
        strike = contract.strike * self.pivot(date) + contract.payouts.cash_to_come(date)
        level = contract.level * contract.discount(date + 1)
        return [strike, contract.payouts.before(date + 1, level)]


@dataclass(frozen=True)
class Barrier(Contract):
    hints_class = _BarrierHints

    plain: Contract = field(kw_only=True)
    level: float = field(kw_only=True)
    way: int = field(kw_only=True)  # 1 if it lies above the spot, and -1 if below
    knocks_in: bool = field(kw_only=True)

    @classmethod
    def on(cls, plain: Contract, level: float, spot: float, knocks_in: bool) -> "Barrier":
        terms = {each.name: getattr(plain, each.name) for each in fields(Contract)}
        terms["breakpoints"] = (plain.strike, level, *plain.breakpoints[1:])
        return cls(
            **terms, plain=plain, level=level, way=1 if level > spot else -1, knocks_in=knocks_in
        )

    @property
    def american(self) -> bool:
        return self.plain.american

    @property
    def memory(self) -> Memory:
        """1 if the barrier has been touched, and 0 if not."""
        return Memory(0.0, self._touched, values=(0.0, 1.0))

    def _touched(self, date: int, before: Array | float, price: Array) -> Array:
        short_of_it = is_beyond(price, self.level * self.discount(date), -self.way)
        return np.where(short_of_it | (not self.is_fixing(date)), before, 1.0)

    def payoff(self, date: int, state: State) -> Array:
        return self.plain.payoff(date, state) * (
            state.memory if self.knocks_in else 1 - state.memory
        )

    def breakpoints_at(self, date: int) -> Array:
        watched = [self.level * self.discount(date)] * self.is_fixing(date)
        return np.sort(np.r_[self.plain.breakpoints_at(date), watched])

    def remarks(self) -> list[str]:
        return [
            "Near the barrier the best hedge can be huge, and change sign from one date to the "
            "next. To bound it, give min_shares and max_shares."
        ] * self.freely_hedged
