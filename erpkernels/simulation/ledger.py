"""One strategy's accounts on one batch of paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.markets.frictions import Frictions
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.problem import Problem
from erpkernels.simulation.strategy import Hedger, Mirror, Strategy
from erpkernels.solvers.alive import Alive, Subset, marked
from erpkernels.state import BUYER, WRITER, State

GROUPS = 256  # paths are dealt into groups, and a mean is bootstrapped by resampling those


class Closed(NamedTuple):
    """By party, the writer first."""

    loss: Array  # (party, path)
    portfolio: Array  # (party, path): the premium plus the hedging gains
    position: Array  # the mean over dates, summed over paths
    turnover: Array  # (party, GROUPS): the mean over dates, summed over the group's paths
    cost: Array  # of trading, summed over paths


@kernel
def _book(
    shares: Array, held: Array, price: Array, gross: Array, gains: Array, turnover: Array
) -> float:
    """Returns the total position."""
    position = 0.0
    for first in range(0, shares.size, GROUPS):
        for group in range(np.uint64(min(GROUPS, shares.size - first))):
            p = np.uint64(first) + group  # unsigned indices let the loop vectorise
            gains[p] += shares[p] * (gross[p] - price[p])
            turnover[group] += abs(shares[p] - held[p])
            position += shares[p]
    return position


class Account:
    """Sums over the dates so far. `gains` are net of costs."""

    def __init__(self, hedger: Hedger, frictions: Frictions, periods: int, paths: int) -> None:
        self.hedger, self.frictions, self.periods = hedger, frictions, periods
        self.gains, self.position, self.turnover = np.zeros(paths), 0.0, np.zeros(GROUPS)
        self.held, self.cost = np.zeros(paths), 0.0
        self.paid_out: Array | float = 0.0  # by the contract, on earlier dates

    def seen_in(self, state: State) -> State:
        """With the two axes that the party's own trades move."""
        gains = self.gains - self.paid_out if np.ndim(self.paid_out) else self.gains
        return state.replaced(gains=gains, holding=self.held)

    def trade(self, date: int, state: State, alive: Alive | None, gross: Array) -> None:
        shares = self.hedger.shares(date, self.seen_in(state), alive)
        if self.frictions:
            shares = shares.clip(self.frictions.min_shares, self.frictions.max_shares)
            self.pay_for(date, state, shares)
        held = self.held if date else shares  # opening the position is not turnover
        self.position += _book(shares, held, state.price, gross, self.gains, self.turnover)
        self.held = shares

    def cost_of(self, date: int, state: State, trade: Array) -> Array:
        return self.frictions.cost_at(date, self.periods) * state.price * np.abs(trade)

    def pay_for(self, date: int, state: State, shares: Array | float) -> None:
        if self.frictions.costly:
            costs = self.cost_of(date, state, shares - self.held)
            self.gains -= costs
            self.cost += float(costs.sum())


class Ledger:
    def __init__(self, strategy: Strategy, parties: Sequence[Problem], paths: int) -> None:
        """A buyer who only mirrors the writer needs no account, unless there are frictions."""
        contract, frictions = parties[0].contract, [party.frictions for party in parties]
        self.strategy, self.contract = strategy, contract
        buyer = strategy.buyer or (Mirror(strategy.writer) if any(frictions) else None)
        self.accounts = [
            Account(hedger, own, contract.periods, paths)
            for hedger, own in zip((strategy.writer, buyer), frictions, strict=True)
            if hedger
        ]
        self.paid = np.zeros(paths)
        self.alive, self._unexercised = np.ones(paths, bool), np.arange(paths, dtype=np.uint32)

    def trade(self, date: int, state: State, gross: Array, may_exercise: bool = True) -> None:
        """Exercise or not, hedge, and book the gains of a share that ends worth `gross`."""
        alive = None
        if self.strategy.exerciser:
            if may_exercise:
                self.exercise(date, state, self.choosing_exercise(date, state))
            alive = Alive(self._unexercised)
        for account in self.accounts:
            account.trade(date, state, alive, gross)
        if date in self.contract.early_payment_dates:
            self.paid += self.contract.payoff(date, state)
            for account, party in zip(self.accounts, (WRITER, BUYER), strict=False):
                account.paid_out = party * self.paid

    def choosing_exercise(self, date: int, state: State) -> Array:
        """The living paths on which the buyer would."""
        contract, buyer, rule = self.contract, self.accounts[-1], self.strategy.exerciser
        if date == contract.periods:
            worth = contract.payoff(date, state)
            if contract.physical:  # the share that is delivered may spare a trade, or need one
                spared = buyer.cost_of(date, state, buyer.held) - buyer.cost_of(
                    date, state, buyer.held + contract.side
                )
                worth = contract.delivery(date, state) + spared
            return marked(self._unexercised, worth > 0)
        # The rule is costly, so it sees only the paths on which there is a choice to make.
        choosing = marked(self._unexercised, contract.might_exercise(date, state))
        if not (rule and choosing.size):  # a user's payoff need not cope with an empty array
            return choosing[:0]
        return choosing[rule.exercises(date, Subset(buyer.seen_in(state), choosing))]

    def exercise(self, date: int, state: State, chosen: Array) -> None:
        if not chosen.size:
            return
        contract = self.contract
        settle = contract.delivery if contract.physical else contract.payoff
        self.paid[chosen] = settle(date, Subset(state, chosen))
        for account, sign in zip(self.accounts, (-1, 1), strict=True) if contract.physical else ():
            account.held[chosen] += sign * contract.side
        self.alive[chosen] = False
        self._unexercised = marked(self._unexercised, self.alive)

    def close(self, state: State) -> Closed:
        periods, surcharge = self.contract.periods, self.strategy.surcharge
        price = self.strategy.price + (surcharge(state) if surcharge else 0.0)
        if self.contract.physical:
            self.exercise(periods, state, self.choosing_exercise(periods, state))
            paid = self.paid
        else:
            paid = self.paid + self.alive * self.contract.payoff(periods, state)
        for account in self.accounts:
            account.pay_for(periods, state, 0.0)
        writer, buyer = self.accounts[0], self.accounts[-1]
        mirror = -1 if buyer is writer else 1
        portfolio = np.stack([price + writer.gains, mirror * buyer.gains - price])
        return Closed(
            np.stack([paid, -paid]) - portfolio,
            portfolio,
            np.array([writer.position, mirror * buyer.position]) / periods,
            np.stack([writer.turnover, buyer.turnover]) / max(periods - 1, 1),
            np.array([writer.cost, buyer.cost]),
        )


def first_hedges(ledger: Ledger, start: State) -> dict[str, float]:
    """Each party's shares through the first period."""
    ledger.trade(0, start, start.price)
    writer, buyer = (account.held.item() + 0.0 for account in ledger.accounts)
    return {"writer": writer, "buyer": buyer}
