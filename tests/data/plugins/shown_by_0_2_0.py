"""The measure and the contract that the docs of 0.2.0 show, with only the decorator added."""

from dataclasses import dataclass

import numpy as np

import erpkernels
from erpkernels.contracts.base import Contract
from erpkernels.contracts.memory import Memory
from erpkernels.jit import kernel
from erpkernels.measures.nested import Nested


@kernel
def _weigh(losses, chances, settings, weights):
    weight, below = settings[0], 0.0
    for i in np.argsort(losses):
        weights[i] = chances[i] * (1 - weight + weight * (2 * below + chances[i]))
        below += chances[i]
    return np.sum(weights * losses)


@erpkernels.register("worse_of_two")
@dataclass(frozen=True)
class WorseOfTwo(Nested):
    weight: float

    weigh = _weigh
    cautious = ("weight",)  # named in the message when market risk is unbounded


@erpkernels.register("streak")
class Streak(Contract):
    @property
    def memory(self):
        return Memory(0, self._count, values=range(self.periods + 1))

    def _count(self, date, streak, price):
        in_the_money = self.side * (price - self.strike * self.discount(date)) > 0
        return (streak + 1) * in_the_money

    def payoff(self, date, state):
        return self.discount(date) * state.memory
