"""One strategy's accounts on one batch of paths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.markets.instruments import ON_PATHS, STOCK, Step
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.problem import Problem
from erpkernels.simulation.strategy import Hedger, Mirror, Strategy, amounts_of
from erpkernels.solvers.alive import Alive, Subset, marked
from erpkernels.state import BUYER, WRITER, State

GROUPS = 256  # paths are dealt into groups, and a mean is bootstrapped by resampling those


class Closed(NamedTuple):
    """The results of a batch of paths. Every array's first axis is the party, the writer first."""

    loss: Array  # (party, path)
    portfolio: Array  # (party, path): the premium plus the hedging gains
    position: Array  # the shares held: the mean over dates, summed over paths
    turnover: Array  # (party, GROUPS): the mean over dates, summed over the group's paths
    cost: Array  # of trading, summed over paths
    amounts: Array  # (party, instrument beside the stock): as `position`


@kernel
def _book(
    shares: Array, held: Array, price: Array, gross: Array, gains: Array, turnover: Array
) -> float:
    """Add one period's gains and turnover to the accounts. Returns the sum of the shares held."""
    total_shares = 0.0
    for first in range(0, shares.size, GROUPS):
        for group in range(np.uint64(min(GROUPS, shares.size - first))):
            p = np.uint64(first) + group  # unsigned indices let the loop vectorise
            gains[p] += shares[p] * (gross[p] - price[p])
            turnover[group] += abs(shares[p] - held[p])
            total_shares += shares[p]
    return total_shares


class Account:
    """One party's running totals on a batch of paths. `gains` are net of transaction costs."""

    def __init__(self, hedger: Hedger, party: Problem, paths: int) -> None:
        self.hedger, self.frictions, self.periods = hedger, party.frictions, party.contract.periods
        self.others = party.others
        self.amounts = [np.zeros(paths) for _ in self.others]  # of those, over the latest period
        self.total_amounts = np.zeros(len(self.others))
        self.gains, self.total_shares, self.turnover = np.zeros(paths), 0.0, np.zeros(GROUPS)
        self.held, self.cost = np.zeros(paths), 0.0
        self.paid_out: Array | float = 0.0  # by the contract, on earlier dates

    def seen_in(self, state: State) -> State:
        """The state as this party sees it, with its own gains and holding."""
        gains = self.gains - self.paid_out if np.ndim(self.paid_out) else self.gains
        return state.replaced(gains=gains, holding=self.held)

    def trade(self, date: int, state: State, alive: Alive | None, following: State | None) -> None:
        if self.others:  # before anything is booked, as the hedge may depend on the accounts
            wanted = amounts_of(self.hedger, date, self.seen_in(state), alive)
            for n, (own, amount) in enumerate(zip(self.others, wanted, strict=False)):
                self.amounts[n] = amount.clip(own.least, own.most)
        gross = following.gross if following else state.price
        stays = date in self.frictions.held_through
        shares = self.held if stays else self.hedger.shares(date, self.seen_in(state), alive)
        if self.frictions:
            shares = shares.clip(self.frictions.min_shares, self.frictions.max_shares)
            self.pay_for(date, state, shares)
        held = self.held if date else shares  # opening the position is not turnover
        self.total_shares += _book(shares, held, state.price, gross, self.gains, self.turnover)
        self.held = shares
        if self.others and following:
            self._roll(date, Step(state, following, gross / state.price - 1, ON_PATHS))

    def _roll(self, date: int, step: Step) -> None:
        """Open the other instruments, and close them as the period ends."""
        for n, (own, amount) in enumerate(zip(self.others, self.amounts, strict=True)):
            if amount.any():
                position = amount * own.size(step.before)
                costs = np.abs(position) * own.costs(date, step)
                self.gains += position * own.gains(date, step) - costs
                self.cost += float(costs.sum())
                self.total_amounts[n] += amount.sum()

    @property
    def positions(self) -> dict[str, Array]:
        """The amount of each instrument, over the latest period."""
        others = zip(self.others, self.amounts, strict=True)
        return {STOCK: self.held} | {own.name: amount for own, amount in others}

    def cost_of(self, date: int, state: State, trade: Array) -> Array:
        return self.frictions.cost_at(date, self.periods) * state.price * np.abs(trade)

    def pay_for(self, date: int, state: State, shares: Array | float) -> None:
        if self.frictions.costly:
            costs = self.cost_of(date, state, shares - self.held)
            self.gains -= costs
            self.cost += float(costs.sum())


class Ledger:
    def __init__(self, strategy: Strategy, parties: Sequence[Problem], paths: int) -> None:
        """A buyer who only mirrors the writer needs no account, unless trading is not free."""
        self.strategy, self.contract = strategy, parties[0].contract
        differs = any(party.frictions or party.others for party in parties)
        buyer = strategy.buyer or (Mirror(strategy.writer) if differs else None)
        self.accounts = [
            Account(hedger, party, paths)
            for hedger, party in zip((strategy.writer, buyer), parties, strict=True)
            if hedger
        ]
        self.paid = np.zeros(paths)
        self.alive, self._unexercised = np.ones(paths, bool), np.arange(paths, dtype=np.uint32)

    def trade(
        self, date: int, state: State, following: State | None, may_exercise: bool = True
    ) -> None:
        """Exercise or not, hedge, and book the gains up to any `following` state."""
        alive = None
        if self.strategy.exerciser:
            if may_exercise:
                self.exercise(date, state, self.choosing_exercise(date, state))
            alive = Alive(self._unexercised)
        for account in self.accounts:
            account.trade(date, state, alive, following)
        if date in self.contract.early_payment_dates:
            self.paid += self.contract.payoff(date, state)
            for account, party in zip(self.accounts, (WRITER, BUYER), strict=False):
                account.paid_out = party * self.paid

    @property
    def positions(self) -> dict[str, dict[str, float]]:
        """By party and instrument, on its only path. Adding zero turns -0.0 into 0.0."""
        return {
            party: {name: amount.item() + 0.0 for name, amount in account.positions.items()}
            for party, account in zip(("writer", "buyer"), self.accounts, strict=True)
        }

    def choosing_exercise(self, date: int, state: State) -> Array:
        """The paths on which the option is still alive, and the buyer would exercise it now."""
        contract, buyer, rule = self.contract, self.accounts[-1], self.strategy.exerciser
        if date == contract.periods:
            worth = contract.payoff(date, state)
            # Delivery changes the buyer's holding, and so the cost of closing it.
            if contract.physical:
                spared = buyer.cost_of(date, state, buyer.held) - buyer.cost_of(
                    date, state, buyer.held + contract.delivered
                )
                worth = contract.delivery(date, state) + spared
            return marked(self._unexercised, worth > 0)
        if not contract.can_exercise(date):
            return self._unexercised[:0]
        # The rule is costly, so it sees only the paths on which there is a choice to make.
        choosing = marked(self._unexercised, contract.hints.might_exercise(date, state))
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
            account.held[chosen] += sign * contract.delivered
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
            np.array([writer.total_shares, mirror * buyer.total_shares]) / periods,
            np.stack([writer.turnover, buyer.turnover])
            / max(periods - 1 - len(writer.frictions.held_through), 1),
            np.array([writer.cost, buyer.cost]),
            np.array([writer.total_amounts, buyer.total_amounts]) / periods,
        )


def first_hedges(ledger: Ledger, start: State) -> dict[str, dict[str, float]]:
    """What each party holds of each instrument through the first period."""
    ledger.trade(0, start, None)
    return ledger.positions
