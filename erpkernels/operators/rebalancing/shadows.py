"""Transaction costs under a worst-case measure, by shadow prices, which need no grid of holdings.

Where the value is convex in the holding h,

    V(k, x, h) = max over |z| ≤ c of U(k, x, z) - z S h,

where U is a frictionless value at the *shadow price* S (1 + z), within the bid-ask spread:

    U(k, x, z) = min over the position s of max over r and z′ of U(k + 1, x′, z′) - s r̃.

The return r̃ is from one shadow price to the next. So each *markup* z needs one frictionless
step, and the positions at z = ±c are the edges of the no-trade band. The duality is that of
Jouini and Kallal (Journal of Economic Theory, 1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from erpkernels.numerics.arrays import Array, flattened
from erpkernels.numerics.interpolation import STRAIGHT
from erpkernels.numerics.jit import kernel
from erpkernels.operators.base import NextValue, Operator, Stage
from erpkernels.state import State


@kernel
def _at_every_holding(values: Array, markups: Array, prices: Array, holdings: Array) -> Array:
    """V by (state, holding), from U by (markup, state), in one pass over that large array."""
    out = np.empty((prices.size, holdings.size))
    for node, price in enumerate(prices):
        most = out[node]
        most[:] = -np.inf
        for layer, markup in enumerate(markups):
            for j in range(holdings.size):
                most[j] = max(most[j], values[layer, node] - markup * price * holdings[j])
    return out


@dataclass(frozen=True, eq=False)
class Shadows:
    """A table of U for each of the increasing `markups` z."""

    markups: Array
    tables: Sequence[Stage]
    nodes: State | None = None  # states that need no interpolation
    on_nodes: Array = field(default_factory=lambda: STRAIGHT)  # U there, by (markup, ...)

    def value(self, state: State) -> Array:
        """V, or for a state that has no holding, U with a last axis of markups."""
        values = self.on_nodes
        if state is not self.nodes:
            values = np.stack([table.value(state) for table in self.tables])
        if not hasattr(state, "holding"):
            return np.moveaxis(values, 0, -1)
        if np.ndim(state.holding) == 1 and values.ndim > 2 and values.shape[-1] == 1:
            prices = flattened(state.price, values.shape[1:])
            by_markup = np.ascontiguousarray(values).reshape(self.markups.size, -1)
            most = _at_every_holding(by_markup, self.markups, prices, state.holding)
            return most.reshape(*values.shape[1:-1], -1)
        held = state.price * state.holding
        at_each = (own - markup * held for own, markup in zip(values, self.markups, strict=True))
        return reduce(np.maximum, at_each)

    def hedge(self, state: State) -> Array:
        return np.clip(state.holding, self.tables[-1].hedge(state), self.tables[0].hedge(state))

    def without_values(self) -> "Shadows":
        edges = self.tables[0], self.tables[-1]
        return Shadows(self.markups, [table.without_values() for table in edges])


class AtShadowPrices(Operator):
    """For a state that has no holding, its values have a last axis of markups."""

    shadows: Array  # the markups, as shares of the cost

    def markups(self, date: int) -> Array:
        return self.shadows * self.problem.frictions.cost_at(date, self.contract.periods)

    def final(self, state: State) -> Array:
        if hasattr(state, "holding"):
            return super().final(state)
        payoff = self.party * self.contract.payoff(self.contract.periods, state)
        return np.repeat(payoff[..., None], self.shadows.size, axis=-1)

    def exercised(self, date: int, state: State, unwinding: NextValue) -> Array:
        if hasattr(state, "holding"):
            return super().exercised(date, state, unwinding)
        return self.party * self.contract.payoff(date, state)[..., None] + unwinding(state)

    def with_payment(self, date: int, state: State, value: Array) -> Array:
        at_each_markup = state if hasattr(state, "holding") else state.indexed(np.s_[..., None])
        return super().with_payment(date, at_each_markup, value)
