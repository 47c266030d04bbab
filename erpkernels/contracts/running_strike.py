"""Options on the average or the extreme of the prices at dates 1..K."""

from abc import abstractmethod

from erpkernels.contracts.base import Contract
from erpkernels.state import Array, State


class RunningStrike(Contract):
    path_dependent = True

    @abstractmethod
    def flat_value(self, date: int, state: State) -> Array:
        """The payoff, if the discounted price stays where it is from a date before maturity."""
