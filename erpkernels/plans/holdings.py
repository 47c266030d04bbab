"""The shares that a party holds on arriving at a date, as an axis of the state."""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.measures.base import Measure
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, merged, with_tails
from erpkernels.problem import Problem
from erpkernels.state import Axis, State

_NODES = 2  # at resolution 1, times the root of what trading on every date costs, in tolerances
_FEWEST, _MOST = 4, 64
_UNLIMITED = 1e4  # times the usual holdings: stands for no limit


@dataclass(frozen=True, eq=False)
class Holding(Axis):
    """Trades move it, so each account keeps it."""

    low: float  # the usual range
    high: float

    name = "holding"

    @classmethod
    def of(cls, problem: Problem) -> "Holding":
        """From no shares to the contract's deltas, with the bet that the measure would add."""
        deltas = problem.party * np.array(
            problem.contract.deltas(problem.market.spot, _period(problem))
        )
        bets = _usual_bets(problem.measure, problem)
        low, high = min(0, deltas.min()) + min(0, *bets), max(0, deltas.max()) + max(0, *bets)
        limits = problem.frictions.min_shares, problem.frictions.max_shares
        return cls(*np.clip([low, high], *limits).tolist())

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array]:
        holdings = np.linspace(self.low, self.high, count)
        return holdings, holdings[:, None]


def _period(problem: Problem) -> float:
    return problem.market.volatility * math.sqrt(problem.market.step)


def _usual_bets(measure: Measure, problem: Problem) -> Array:
    """Merton's holding at a low price, under a measure that has an aversion."""
    market, aversion = problem.market, getattr(measure, "aversion", math.inf)
    low_price = market.spot * math.exp(-market.volatility * math.sqrt(market.maturity))
    return np.array([(market.drift - market.rate) / (aversion * market.volatility**2 * low_price)])


def holding_nodes(
    problem: Problem, resolution: float, furthest: float = 0.0, halvings: int = 0
) -> Nodes:
    """The first and the last are the limits. Without costs no value depends on the holding.

    The cells beside zero are halved so many times.
    """
    frictions, usual = problem.frictions, Holding.of(problem)
    low, high = usual.low, usual.high
    size = max(high - low, 1.0 if problem.contract.physical else 1e-3)
    far = max(_UNLIMITED * max(size, 1.0), furthest)
    least, most = max(frictions.min_shares, -far), min(frictions.max_shares, far)
    if least == most:  # the kernels need a cell
        return Nodes([0.0, 1e-300])
    if not frictions.costly:
        return Nodes(np.unique([least, 0.0, most]))
    spread = (
        frictions.dearest
        * problem.market.spot
        * size
        * problem.contract.periods
        / problem.tolerance
    )
    step = size / math.ceil(np.clip(_NODES * math.sqrt(spread), _FEWEST, _MOST) * resolution)
    even = step * np.arange(math.floor(low / step) - 1, math.ceil(high / step) + 2)
    delivered = [-1.0, 1.0] * problem.contract.physical
    points = merged(with_tails(even, least, most, resolution), delivered)
    inside = (points > least + step / 4) & (points < most - step / 4)
    small = np.outer([-step, step], 0.5 ** np.arange(1, halvings + 1))
    small = small[(least < small) & (small < most)]
    return Nodes(np.unique([least, 0.0, *points[inside], *small, most]))
