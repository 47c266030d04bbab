"""One strategy's accounts on one batch of paths."""

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.jit import kernel
from erpkernels.state import Array, State
from erpkernels.strategy import Hedger, Strategy


@kernel
def _book(
    shares: Array, held: Array, moves: Array, gains: Array, position: Array, turnover: Array
) -> None:
    for p in range(shares.size):
        gains[p] += shares[p] * moves[p]
        position[p] += shares[p]
        turnover[p] += abs(shares[p] - held[p])


class Account:
    """Sums over the dates so far, for each path."""

    def __init__(self, hedger: Hedger, paths: int) -> None:
        self.hedger = hedger
        self.gains, self.position, self.turnover = np.zeros((3, paths))
        self.held = np.empty(0)

    def trade(self, date: int, state: State, alive: Array | None, moves: Array) -> None:
        shares = self.hedger.shares(date, state, alive, self.gains)
        held = self.held if date else shares  # opening the position is not turnover
        _book(shares, held, moves, self.gains, self.position, self.turnover)
        self.held = shares


class Ledger:
    def __init__(self, strategy: Strategy, contract: Contract, paths: int) -> None:
        self.strategy, self.contract = strategy, contract
        self.accounts = [Account(h, paths) for h in (strategy.writer, strategy.buyer) if h]
        self.paid = np.zeros(paths)
        self.alive = np.ones(paths, bool) if strategy.exerciser else None

    def trade(self, date: int, state: State, moves: Array, may_exercise: bool = True) -> None:
        """Exercise or not, hedge, and book the price `moves` that follow."""
        if may_exercise and self.strategy.exerciser and self.alive is not None:
            exercised = self.strategy.exerciser.exercises(date, state) & self.alive
            if exercised.any():
                self.paid += exercised * self.contract.payoff(date, state)
                self.alive &= ~exercised
        for account in self.accounts:
            account.trade(date, state, self.alive, moves)

    def close(self, state: State) -> tuple[Array, Array, Array, Array]:
        """By (party, path): loss, the hedging portfolio's value, mean position, mean turnover."""
        periods = self.contract.periods
        paid = self.paid + self.contract.payoff(periods, state) * (
            1 if self.alive is None else self.alive
        )
        writer, buyer = self.accounts[0], self.accounts[-1]
        mirror = -1 if buyer is writer else 1
        portfolio = np.stack(
            [self.strategy.price + writer.gains, mirror * buyer.gains - self.strategy.price]
        )
        return (
            np.stack([paid, -paid]) - portfolio,
            portfolio,
            np.stack([writer.position, mirror * buyer.position]) / periods,
            np.stack([writer.turnover, buyer.turnover]) / max(periods - 1, 1),
        )
