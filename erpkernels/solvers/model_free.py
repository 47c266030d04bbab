"""Limits on a party's risk that need no grid. Every solution is held against them."""

import math
from functools import lru_cache
from itertools import repeat

import numpy as np

from erpkernels.contracts.barrier import Barrier
from erpkernels.contracts.multiple import multiple_of
from erpkernels.markets.base import Market
from erpkernels.markets.outcomes import Outcomes
from erpkernels.markets.splitting import split
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.problem import Problem
from erpkernels.state import BUYER, WRITER, Move, State

_FINE = 64.0  # resolution of the one quadrature over the option's whole life
_QUADRATURE_SHARE = 1e-3  # of the tolerance, allowed for that quadrature's own error
_DEAR = 1e6  # times the spot and the strike: a price at which a convex payoff is a line


@lru_cache(maxsize=8)
def model_free_range(problem: Problem) -> tuple[float, float]:
    """The least and the most that the party's bound can be, as a risk.

    A hedge that never loses more than some amount caps the risk under every measure. Under a
    coherent one, the other party's cap is a floor too, or the two could trade at a sure profit.
    """
    hints, cap = problem.contract.hints, _unhedged(problem)
    if problem.party == BUYER and hints.never_negative:  # doing nothing is then such a hedge
        cap = min(cap, 0.0)
    elif problem.party == WRITER and hints.most_paid is not None:  # and here, cash alone
        cap = min(cap, hints.most_paid)
    if not hints.jensen_holds:
        return -math.inf, cap
    least, most = _flat_payoff(problem), _superhedge(problem)
    floor, hedged = (-most, -least) if problem.party == BUYER else (least, most)
    return floor if problem.measure.coherent else -math.inf, min(cap, hedged)


def _flat_payoff(problem: Problem) -> float:
    """By Jensen, a convex payoff that is hedged pays at least what it would on a flat path."""
    contract = problem.contract
    space = problem.space._replace(axes=contract.axes)
    if not (contract.axes or contract.hints.early_exercise_pays or contract.payouts):
        return contract.payoff(contract.periods, space.start()).item()
    path = list(enumerate(space.follow(repeat(Move(1.0), contract.periods))))
    free = contract.american and (problem.party == BUYER or not contract.commitment)
    chances = (each for each in path[0 if free else -1 :] if contract.can_exercise(each[0]))
    return max(contract.payoff(date, state).item() for date, state in chances)


def _superhedge(problem: Problem) -> float:
    """A convex payoff lies below its value at a price of zero, plus its steepest slope."""
    contract, spot = problem.contract, problem.market.spot
    if contract.axes:
        return contract.hints.superhedge(spot)
    dear = _DEAR * (spot + contract.strike)
    dates = filter(contract.can_exercise, range(contract.periods + 1))
    amounts = [contract.payoff(date, State(np.array([0.0, dear, 2 * dear]))) for date in dates]
    at_zero, _, _ = np.max(amounts, axis=0)
    grown = spot * max(contract.payouts.retained(0, contract.periods), 1.0)
    return float(at_zero + grown * max((far - near) / dear for _, near, far in amounts))


@lru_cache(maxsize=2)
def _fine_outcomes(market: Market) -> Outcomes:
    return market.outcomes(market.dates.by_period[0], 0.0, _FINE)


def _unhedged(problem: Problem) -> float:
    """The risk of never trading, under a measure of the final loss. Infinite if it is not known.

    It needs only the final price's distribution, if the payoff depends on nothing else.
    """
    contract, measure = problem.contract, problem.measure
    if isinstance(contract, Barrier) and problem.party == WRITER and contract.hints.never_negative:
        contract = multiple_of(contract.plain, contract.quantity)  # which never pays less
    on_the_path = contract.axes or contract.payouts.cash or contract.early_payment_dates
    if not isinstance(measure, FinalLoss) or on_the_path or contract.physical:
        return math.inf
    if (whole_life := problem.market.in_one_period()) is None:
        return math.inf
    returns, probabilities, _, extents, _ = _fine_outcomes(whole_life)
    start = whole_life.spot * contract.payouts.retained(0, contract.periods)
    if extents is not None and (breakpoints := contract.breakpoints_at(contract.periods)).size:
        cuts = breakpoints[None] / start - 1
        (returns,), (probabilities,), _ = split(returns, probabilities, extents, cuts)
    losses = problem.party * contract.payoff(contract.periods, State(start * (1 + returns)))
    allowed = _QUADRATURE_SHARE * problem.tolerance + contract.unseen
    return measure.capital_needed(losses, probabilities) + allowed
