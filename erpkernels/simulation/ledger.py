"""One strategy's accounts on one batch of paths."""

from typing import NamedTuple

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel
from erpkernels.simulation.strategy import Exerciser, Hedger, Strategy
from erpkernels.solvers.alive import Alive, Subset, marked
from erpkernels.state import State

GROUPS = 256  # paths are dealt into groups, and a mean is bootstrapped by resampling those


class Closed(NamedTuple):
    """By party, the writer first."""

    loss: Array  # (party, path)
    portfolio: Array  # (party, path): the premium plus the hedging gains
    position: Array  # the mean over dates, summed over paths
    turnover: Array  # (party, GROUPS): the mean over dates, summed over the group's paths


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
    """Sums over the dates so far."""

    def __init__(self, hedger: Hedger, paths: int) -> None:
        self.hedger = hedger
        self.gains, self.position, self.turnover = np.zeros(paths), 0.0, np.zeros(GROUPS)
        self.held = np.empty(0)

    def trade(self, date: int, state: State, alive: Alive | None, gross: Array) -> None:
        shares = self.hedger.shares(date, state.replaced(gains=self.gains), alive)
        held = self.held if date else shares  # opening the position is not turnover
        self.position += _book(shares, held, state.price, gross, self.gains, self.turnover)
        self.held = shares


class Ledger:
    def __init__(self, strategy: Strategy, contract: Contract, paths: int) -> None:
        self.strategy, self.contract = strategy, contract
        self.accounts = [Account(h, paths) for h in (strategy.writer, strategy.buyer) if h]
        self.paid = np.zeros(paths)
        self.alive, self._unexercised = np.ones(paths, bool), np.arange(paths, dtype=np.uint32)

    def trade(self, date: int, state: State, gross: Array, may_exercise: bool = True) -> None:
        """Exercise or not, hedge, and book the gains of a share that ends worth `gross`."""
        alive, rule = None, self.strategy.exerciser
        if rule:
            if may_exercise:
                self._exercise(rule, date, state)
            alive = Alive(self._unexercised)
        for account in self.accounts:
            account.trade(date, state, alive, gross)

    def _exercise(self, rule: Exerciser, date: int, state: State) -> None:
        """The rule is costly, so it sees only the paths on which there is a choice to make."""
        choosing = marked(self._unexercised, self.contract.might_exercise(date, state))
        if not choosing.size:  # a user's payoff need not cope with an empty array
            return
        chosen = choosing[rule.exercises(date, Subset(state, choosing))]
        if chosen.size:
            self.paid[chosen] = self.contract.payoff(date, Subset(state, chosen))
            self.alive[chosen] = False
            self._unexercised = marked(self._unexercised, self.alive)

    def close(self, state: State) -> Closed:
        periods, price = self.contract.periods, self.strategy.price
        paid = np.where(self.alive, self.contract.payoff(periods, state), self.paid)
        writer, buyer = self.accounts[0], self.accounts[-1]
        mirror = -1 if buyer is writer else 1
        portfolio = np.stack([price + writer.gains, mirror * buyer.gains - price])
        return Closed(
            np.stack([paid, -paid]) - portfolio,
            portfolio,
            np.array([writer.position, mirror * buyer.position]) / periods,
            np.stack([writer.turnover, buyer.turnover]) / max(periods - 1, 1),
        )


def first_hedges(strategy: Strategy, contract: Contract, start: State) -> dict[str, float]:
    """Each party's shares through the first period."""
    ledger = Ledger(strategy, contract, paths=1)
    ledger.trade(0, start, start.price)
    writer, buyer = (account.held.item() + 0.0 for account in ledger.accounts)
    return {"writer": writer, "buyer": buyer}
