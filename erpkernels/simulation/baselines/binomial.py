"""The Cox–Ross–Rubinstein tree with one step a period, and its hedge and exercise rule.

Simulated paths do not stay on the tree. So every date has values at all the nodes, not only at
those that the spot can reach, and prices between nodes are interpolated.
"""

import math

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.grids.grid import Grid
from erpkernels.grids.table import Table
from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Alive, hedge_while_alive
from erpkernels.state import State

_REACH = 9.0  # standard deviations, past which a tree's weight is below rounding error


class BinomialTree:
    def __init__(self, contract: Contract, market: Market) -> None:
        self.contract = contract
        move, period = market.period_deviation, market.dates.mean_period
        interest = period.interest
        # If a period's interest exceeds an up move, the usual tree has an arbitrage. Its nodes then
        # follow the forward price instead.
        paid = contract.payouts.dividend_yield * period.length
        self.decay = interest if abs(interest - paid) < move else paid
        up, down = (math.exp(side * move + paid - self.decay) for side in (1, -1))  # total returns
        probability = (1 - down) / (up - down)
        drift = abs(2 * probability - 1) + move
        half = math.ceil(_REACH * math.sqrt(market.periods) + drift * market.periods) + 1
        self.nodes = Nodes(market.spot * np.exp(move * np.arange(-half, half + 1)))

        self.stages: dict[int, Table] = {}
        value = self._payoff(market.periods)
        for date in reversed(range(market.periods)):
            prices = self._prices(date)
            # A cash dividend takes the price off the tree.
            if cash := contract.payouts.cash_at(date + 1):
                after = State(np.maximum(self._prices(date + 1) - cash, 0.0))
                value = self._value(date + 1, after)
            shares, continuation = np.empty_like(value), np.empty_like(value)
            shares[1:-1] = (value[2:] - value[:-2]) / (prices[1:-1] * (up - down))
            continuation[1:-1] = probability * value[2:] + (1 - probability) * value[:-2]
            for end, inner in ((0, 1), (-1, -2)):
                shares[end] = shares[inner]
                continuation[end] = continuation[inner] + shares[end] * (
                    prices[end] - prices[inner]
                )
            grid = Grid(self.nodes, unit=math.exp(-self.decay * date))
            self.stages[date] = Table(grid, continuation, shares.astype(np.float32))
            value = self._best(date, continuation, self._payoff(date))
        self.price = float(value[half])

    def _prices(self, date: int) -> Array:
        return self.nodes.points * math.exp(-self.decay * date)

    def _payoff(self, date: int) -> Array:
        return self.contract.payoff(date, State(self._prices(date)))

    def _value(self, date: int, state: State) -> Array:
        payoff = self.contract.payoff(date, state)
        if date not in self.stages:
            return payoff
        return self._best(date, self.stages[date].value(state), payoff)

    def _best(self, date: int, continuing: Array, payoff: Array) -> Array:
        return np.maximum(continuing, payoff) if self.contract.can_exercise(date) else continuing

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return hedge_while_alive(self.stages[date].hedge, state, alive)

    def exercises(self, date: int, state: State) -> Array:
        advantage = self.contract.payoff(date, state) - self.stages[date].value(state)
        return self.contract.worth_exercising(date, state, advantage)


def binomial(contract: Contract, market: Market) -> Strategy:
    """The tree recombines only if the periods are equal."""
    tree = BinomialTree(contract, market)
    return Strategy(tree.price, tree, exerciser=tree if contract.hints.exercised_early else None)
