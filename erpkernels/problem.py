"""One party's hedging problem, checked and typed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.contracts.listed import Listed
from erpkernels.markets.base import Market
from erpkernels.markets.frictions import FREE, Frictions
from erpkernels.markets.instruments import Instrument, Step, Stock
from erpkernels.markets.menu import Offer
from erpkernels.markets.outcomes import Outcomes
from erpkernels.markets.splitting import split_at
from erpkernels.measures.base import Measure
from erpkernels.numerics.arrays import Array
from erpkernels.state import BUYER, Axis, State, StateSpace


@dataclass(frozen=True)
class Problem:
    contract: Contract
    market: Market  # as this party believes it to be
    measure: Measure
    party: int  # WRITER or BUYER
    tolerance: float
    frictions: Frictions = FREE
    listed: Listed | None = None  # options for a static hedge; see `solvers/static_hedges.py`
    spot_range: float = 0.0  # in log price: the solution must also serve spots this far either way
    only_the_bound: bool = False  # is asked for, so a tree needs no nodes but its own states
    effort: float = 1.0  # multiplies the limits on one level's work and memory
    instruments: tuple[Stock, *tuple[Instrument, ...]] = (Stock(),)

    @property
    def stock(self) -> Stock:
        return self.instruments[0]

    @property
    def others(self) -> tuple[Instrument, ...]:
        """The instruments beside the stock."""
        return self.instruments[1:]

    def with_stock_alone(self) -> "Problem":
        return replace(self, instruments=(self.stock,))

    @property
    def scales(self) -> bool:
        """Whether what may be traded grows in proportion to the stock's price."""
        return all(own.scales or not own.limited for own in self.others)

    @property
    def trades_after_exercise(self) -> bool:
        """Whether values include the risk of trading with no contract, and that may not be zero."""
        bets = any(own.limited or not self.measure.coherent for own in self.others)
        return bool(self.frictions) or bets

    @property
    def large_amount(self) -> float:
        """Of money: more than any hedge of the contract should put at risk in one period."""
        return max(self.market.spot, self.contract.strike) * self.contract.quantity

    @property
    def party_name(self) -> str:
        return "buyer" if self.party == BUYER else "writer"

    @property
    def committed(self) -> bool:
        """Whether the writer relies on an exercise rule that the buyer has announced."""
        return self.contract.commitment and self.contract.hints.exercised_early

    @property
    def decides_exercise(self) -> bool:
        return self.party == BUYER and self.contract.hints.exercised_early

    @cached_property
    def path_axes(self) -> tuple[Axis, ...]:
        """The contract's, and those that turn a limit on an instrument's amount into money."""
        limits = (axis for own in self.others if own.limited for axis in own.axes)
        return tuple({axis.name: axis for axis in (*self.contract.axes, *limits)}.values())

    @cached_property
    def space(self) -> StateSpace:
        """The axes that the market moves. An operator may add the holding and wealth."""
        axes = (*self.path_axes, *self.market.axes, *self.measure.axes(self.market))
        return StateSpace(self.market.spot, axes, self.contract.payouts)

    def split(self, date: int, before: State, outcomes: Outcomes, breakpoints: Array) -> Outcomes:
        """From states by (node, 1): split where a gain has a kink, or the price a breakpoint."""
        cuts = breakpoints / before.price - 1
        if kinks := [at for own in self.others if (at := own.kinks(date, before)) is not None]:
            every = [cuts, *kinks] if cuts.size else kinks
            rows = max(map(len, every))
            cuts = np.sort(np.hstack([np.broadcast_to(at, (rows, at.shape[1])) for at in every]))
        return split_at(outcomes, cuts)

    def step(self, date: int, before: State, split: Outcomes) -> Step:
        after = self.space.advance(date + 1, before, split.move)
        return Step(before, after, split.returns, split.probabilities, split.second_returns)

    def offer(self, date: int, step: Step) -> Offer:
        """Every instrument over the date's period, with the stock's limits but not its cost."""
        every, count = self.instruments, len(self.instruments)
        *terms, probabilities = np.broadcast_arrays(
            *(own.gains(date, step) for own in every),
            *(own.costs(date, step) for own in every),
            step.probabilities,
        )
        stock = self.frictions.min_shares, self.frictions.max_shares
        least, most = np.transpose([stock, *((own.least, own.most) for own in self.others)])
        sizes = np.hstack([own.size(step.before) for own in every])
        gains, costs = np.stack(terms[:count], axis=1), np.stack(terms[count:], axis=1)
        return Offer(gains, costs, probabilities, least * sizes, most * sizes)


def joint_space(writer: Problem, buyer: Problem) -> StateSpace:
    """The axes of both parties together, for running their hedges on the writer's paths."""
    declaring: tuple[Instrument | StateSpace, ...] = (*writer.others, buyer.space, writer.space)
    axes = {axis.name: axis for each in declaring for axis in each.axes}
    return writer.space._replace(axes=tuple(axes.values()))
