"""Contracts and a market that declare axes of their own."""

import numpy as np

import erpkernels
from erpkernels.models import Axis, Contract, Factor, Market, Memory, Move, Outcomes

SHOCKS, PROBABILITIES = np.array([-1.3, 0.1, 1.2]), np.array([0.3, 0.4, 0.3])


class LargestFall(Axis):
    """Of one period. It depends on the price before a move, which a Memory cannot see."""

    name = "fall"

    def move(self, date, before, move, price):
        return np.maximum(before.fall, before.price - price)


@erpkernels.register("peak_and_fall")
class PeakAndFall(Contract):
    """It pays the highest price's excess over the strike, plus the largest fall."""

    @property
    def axes(self):
        return Memory(self.strike, self._peak, name="peak"), LargestFall()

    def _peak(self, date, peak, price):
        return np.maximum(peak, price)

    def payoff(self, date, state):
        return state.peak - self.strike + state.fall + 0 * state.price


@erpkernels.register("range")
class Range(PeakAndFall):
    @property
    def axes(self):
        trough = Memory(self.strike, lambda date, low, price: np.minimum(low, price), name="fall")
        return super().axes[0], trough

    def payoff(self, date, state):
        return state.peak - state.fall + 0 * state.price


class Size(Factor):
    name, start = "size", 0.08


def clustered(size, shock):
    return 0.03 + 0.4 * size + 0.3 * size * np.maximum(-shock, 0) ** 2


@erpkernels.register("clustered")
class Clustered(Market):
    """Three returns, whose size grows after a fall."""

    factor, discrete = Size(), True

    def outcomes(self, period, factor, resolution, phase=0.5):
        return Outcomes(factor * SHOCKS, PROBABILITIES, clustered(factor, SHOCKS))

    def draw(self, rng, paths):
        size = np.full(paths, Size.start)
        for _ in range(self.periods):
            shock = rng.choice(SHOCKS, paths, p=PROBABILITIES)
            growth, size = 1 + size * shock, clustered(size, shock)
            yield Move(growth, size)
