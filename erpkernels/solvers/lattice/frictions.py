"""How far the lattice must reach under costs and limits, and what lies beyond."""

import math

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.solvers.lattice.scheme import LatticeScheme


class FrictionLattice(LatticeScheme):
    def _deviations(self) -> float:
        """Against a party who cannot hedge, the worst path spends its variance all one way."""
        frictions, steps = self.problem.frictions, math.sqrt(self.contract.periods)
        # Leland: costs act like this much more variance.
        more = 2 * frictions.cost * steps / math.sqrt(self.full_blocks.ceilings[-1])
        hedged = self.full_reach * math.sqrt(1 + more)
        return max(self.full_reach, steps if frictions.limited else min(steps, hedged))

    def window(self, spent: float) -> slice:
        """The columns to solve. Out of the strike's reach a European value is a line."""
        contract, (start, stop) = self.contract, self.active
        if contract.convex and not (contract.american or contract.memory or contract.payouts.cash):
            left = math.sqrt(max(self.blocks.ceilings[-1] - spent, 0.0))
            reach = (
                math.ceil(self._deviations() * left * self._stretch(self.blocks) / self.spacing) + 3
            )
            start, stop = (
                max(start, min(-self.first - reach, stop - 2)),
                min(stop, max(-self.first + reach, start + 2)),
            )
        return slice(start, stop)


@kernel
def _continue(prices: Array, last: int, inner: int, values: Array, targets: Array) -> None:
    slopes = (values[inner] - values[last]) / (prices[inner] - prices[last])
    for column in range(last) if inner > last else range(last + 1, prices.size):
        for j in range(slopes.size):
            values[column, j] = values[last, j] + (prices[column] - prices[last]) * slopes[j]
        targets[column] = targets[last]


def extend(prices: Array, window: slice, values: Array, targets: Array) -> None:
    """Columns outside the window continue those inside in a line. Arrays are by (column, any)."""
    _continue(prices, window.start, window.start + 1, values, targets)
    _continue(prices, window.stop - 1, window.stop - 2, values, targets)
