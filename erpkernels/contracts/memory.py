"""A number that a path-dependent contract keeps, and updates from each date's price."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, Move, State


@dataclass(frozen=True)
class Memory(Axis):
    """`rule(date, memory, price)` is the memory once that date's discounted price is seen.

    If it takes only a few `values`, list them in increasing order. A contract with several
    memories gives each a `name`.
    """

    first: float
    rule: Callable[[int, Any, Array], Any]
    values: Sequence[float] = ()
    name: str = "memory"

    @property
    def start(self) -> float:
        return self.first

    @property
    def levels(self) -> Sequence[float]:
        return self.values

    def move(self, date: int, before: State, move: Move, price: Array) -> Any:
        return self.rule(date, getattr(before, self.name), price)

    def usual(self, date: int, state: State) -> Any:
        """For display: the memory if the discounted price had been the same since date 1."""
        memory: Any = self.first
        for past in range(1, date + 1):
            memory = self.rule(past, memory, state.price)
        return memory
