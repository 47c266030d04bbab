"""ε-arbitrage (Bandi and Bertsimas): the hedge whose worst replication error is least.

Under u1 a path may stay flat and then jump anywhere in the last corridor. So no rebalancing can
improve on the one-period solution for that corridor (the paper's Appendix A).
"""

from dataclasses import dataclass

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.payouts import Payouts
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.alive import Alive
from erpkernels.state import State


@dataclass(frozen=True)
class StaticHedge:
    holding: float  # at date 0. Dividends are reinvested, so it grows
    payouts: Payouts

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return np.full(state.price.shape, self.holding / self.payouts.retained(0, date))


def epsilon_arbitrage(contract: Contract, spot: float, low: float, high: float) -> Strategy:
    """The best line is the payoff's chord, lowered by half its height above the kink."""
    kink = min(max(contract.strike * contract.hints.pivot(0), low), high)
    at_low, at_kink, at_high = contract.payoff(
        contract.periods,
        State(np.array([low, kink, high]) * contract.payouts.retained(0, contract.periods)),
    )
    slope = float((at_high - at_low) / (high - low))
    error = float(at_low + slope * (kink - low) - at_kink) / 2
    price = float(at_low + slope * (spot - low)) - error
    return Strategy(price, StaticHedge(slope, contract.payouts), replication_error=error)
