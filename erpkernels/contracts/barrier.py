"""An option that pays only if a barrier was touched on dates 1..K, or only if it never was."""

from dataclasses import dataclass, field, fields

import numpy as np

from erpkernels.contracts.base import Contract, is_beyond
from erpkernels.contracts.memory import Memory
from erpkernels.numerics.arrays import Array
from erpkernels.state import State


@dataclass(frozen=True)
class Barrier(Contract):
    plain: Contract = field(kw_only=True)
    level: float = field(kw_only=True)
    way: int = field(kw_only=True)  # 1 if it lies above the spot, and -1 if below
    knocks_in: bool = field(kw_only=True)

    @classmethod
    def on(cls, plain: Contract, level: float, spot: float, knocks_in: bool) -> "Barrier":
        terms = {each.name: getattr(plain, each.name) for each in fields(Contract)}
        terms["corners"] = (plain.strike, level, *plain.corners[1:])
        return cls(
            **terms, plain=plain, level=level, way=1 if level > spot else -1, knocks_in=knocks_in
        )

    @property
    def american(self) -> bool:
        return self.plain.american

    @property
    def most_paid(self) -> float | None:
        return self.plain.most_paid

    @property
    def memory(self) -> Memory:
        """Whether it was touched."""
        return Memory(0.0, self._touched, values=(0.0, 1.0))

    def _touched(self, date: int, before: Array | float, price: Array) -> Array:
        short_of_it = is_beyond(price, self.level * self.discount(date), -self.way)
        return np.where(short_of_it, before, 1.0)

    def payoff(self, date: int, state: State) -> Array:
        return self.plain.payoff(date, state) * (
            state.memory if self.knocks_in else 1 - state.memory
        )

    def might_exercise(self, date: int, state: State) -> Array:
        return self.plain.might_exercise(date, state) & (state.memory == self.knocks_in)

    def corners_at(self, date: int) -> Array:
        return np.sort(np.r_[self.plain.corners_at(date), self.level * self.discount(date)])

    def landmarks(self, date: int) -> list[float]:
        if self.function:
            return []
        strike = self.strike * self.pivot(date) + self.payouts.cash_to_come(date)
        return [strike, self.payouts.before(date + 1, self.level * self.discount(date + 1))]

    def remarks(self) -> list[str]:
        return [
            "Near the barrier the best hedge can be huge, and change sign from one date to the "
            "next. To bound it, give min_shares and max_shares."
        ] * self.freely_hedged
