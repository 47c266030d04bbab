"""The one number that a path-dependent contract keeps of the path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, Move, Span, State

_PROBES = 17  # memories, and prices, from which the next date's reach is found


@dataclass(frozen=True)
class Memory(Axis):
    """`rule(date, memory, price)` is the memory once that date's discounted price is seen.

    If it takes only a few `values`, list them in increasing order.
    """

    first: float
    rule: Callable[[int, Any, Array], Any]
    values: Sequence[float] = ()

    name = "memory"

    @property
    def start(self) -> float:
        return self.first

    @property
    def levels(self) -> Sequence[float]:
        return self.values

    def move(self, date: int, before: State, move: Move, price: Array) -> Any:
        return self.rule(date, before.memory, price)

    def spans(self, prices: Sequence[Span]) -> list[Span]:
        spans, evenly = [Span(*[self.first] * 4)], np.linspace(0, 1, _PROBES)
        for date, price in enumerate(prices[1:], start=1):
            ends: list[float] = []
            for (low, high), (cheap, dear) in zip(_pairs(spans[-1]), _pairs(price), strict=True):
                memories = low + (high - low) * evenly[:, None]
                reached = self.rule(date, memories, cheap * (dear / cheap) ** evenly)
                ends += [float(np.min(reached)), float(np.max(reached))]
            spans.append(Span(ends[0], ends[1], min(ends), max(ends)))
        return spans

    def usual(self, date: int, state: State) -> Any:
        """As if the discounted price had been the same since date 1."""
        memory: Any = self.first
        for past in range(1, date + 1):
            memory = self.rule(past, memory, state.price)
        return memory


def _pairs(span: Span) -> list[tuple[float, float]]:
    return [(span.low, span.high), (span.lowest, span.highest)]
