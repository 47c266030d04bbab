"""Limits on a party's risk that need no grid. Every solution is held against them."""

import math
from functools import lru_cache
from itertools import repeat

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.outcomes import Outcomes
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.problem import Problem
from erpkernels.state import BUYER, Move, State

_FINE = 64.0  # resolution of the one quadrature over the option's whole life
_QUADRATURE_SHARE = 1e-3  # of the tolerance, allowed for that quadrature's own error
_DEAR = 1e6  # times the spot and the strike: a price at which a convex payoff is a line


@lru_cache(maxsize=8)
def proven_range(problem: Problem) -> tuple[float, float]:
    """The least and the most that the party's bound can be, as a risk.

    A hedge that never loses more than some amount caps the risk under every measure. Under a
    coherent one, the other party's cap is a floor too, or the two could trade at a sure profit.
    """
    if (most_paid := problem.contract.most_paid) is not None:  # cash alone is then such a hedge
        return -math.inf, 0.0 if problem.party == BUYER else most_paid
    if not problem.contract.convex:
        return -math.inf, math.inf
    if not problem.contract.freely_hedged:
        return -math.inf, _unhedged(problem)
    least, most = _flat_payoff(problem), _superhedge(problem)
    floor, cap = (-most, -least) if problem.party == BUYER else (least, most)
    return floor if problem.measure.coherent else -math.inf, min(cap, _unhedged(problem))


def _flat_payoff(problem: Problem) -> float:
    """By Jensen, a convex payoff that is hedged pays at least what it would on a flat path."""
    contract = problem.contract
    space = problem.space._replace(axes=contract.axes)
    if not (contract.memory or contract.early_exercise_pays or contract.payouts):
        return contract.payoff(contract.periods, space.start()).item()
    path = list(enumerate(space.follow(repeat(Move(1.0), contract.periods))))
    free = contract.american and (problem.party == BUYER or not contract.commitment)
    return max(contract.payoff(date, state).item() for date, state in path[0 if free else -1 :])


def _superhedge(problem: Problem) -> float:
    """A convex payoff lies below its value at a price of zero, plus its steepest slope."""
    contract, spot = problem.contract, problem.market.spot
    if contract.memory:
        return math.inf
    dear = _DEAR * (spot + contract.strike)
    dates = {0, contract.periods} if contract.american else {contract.periods}
    amounts = [contract.payoff(date, State(np.array([0.0, dear, 2 * dear]))) for date in dates]
    at_zero, _, _ = np.max(amounts, axis=0)
    grown = spot * max(contract.payouts.kept(contract.periods), 1.0)
    return float(at_zero + grown * max((far - near) / dear for _, near, far in amounts))


@lru_cache(maxsize=2)
def _fine_outcomes(market: Market) -> Outcomes:
    return market.outcomes(_FINE)[0]


def _unhedged(problem: Problem) -> float:
    """The final loss of a party who never trades needs only the final price's distribution."""
    contract, measure = problem.contract, problem.measure
    if not isinstance(measure, FinalLoss) or contract.memory or contract.payouts.cash:
        return math.inf
    if contract.physical:
        return math.inf
    if (whole_life := problem.market.in_one_period()) is None:
        return math.inf
    returns, chances, *_ = _fine_outcomes(whole_life)
    final = State(whole_life.spot * contract.payouts.kept(contract.periods) * (1 + returns))
    losses = problem.party * contract.payoff(contract.periods, final)
    return measure.capital_needed(losses, chances) + _QUADRATURE_SHARE * problem.tolerance
