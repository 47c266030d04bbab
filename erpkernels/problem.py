"""One party's hedging problem, checked and typed."""

from dataclasses import dataclass
from functools import cached_property

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.markets.frictions import FREE, Frictions
from erpkernels.measures.base import Measure
from erpkernels.state import BUYER, StateSpace

MANY_PERIODS = 12  # from which errors on single dates average out


@dataclass(frozen=True)
class Problem:
    contract: Contract
    market: Market  # as this party believes it to be
    measure: Measure
    party: int  # WRITER or BUYER
    tolerance: float
    frictions: Frictions = FREE
    spread: float = 0.0  # in log price: the solution must also serve spots this far either way

    @property
    def party_name(self) -> str:
        return "buyer" if self.party == BUYER else "writer"

    @property
    def averages(self) -> bool:
        """Whether where a kink falls between two nodes averages out over the dates."""
        return self.market.dense and self.market.periods >= MANY_PERIODS

    @cached_property
    def space(self) -> StateSpace:
        """The axes that paths move. A scheme may add some that the party's own trades do."""
        axes = (*self.contract.axes, *self.market.axes, *self.measure.axes(self.market))
        return StateSpace(self.market.spot, axes, self.contract.payouts)


def joint_space(writer: Problem, buyer: Problem) -> StateSpace:
    """A state that serves both parties on the writer's paths."""
    axes = {axis.name: axis for party in (buyer, writer) for axis in party.space.axes}
    return writer.space._replace(axes=tuple(axes.values()))
