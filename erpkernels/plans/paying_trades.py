"""Whether a trade in several instruments has a negative risk, and can be made in any size.

It is the test of `unbounded.py`, with the other instruments traded as well as they can be.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.markets.base import PHASES
from erpkernels.markets.menu import Menu, Offer
from erpkernels.measures.hedged import least_risks
from erpkernels.measures.nested import Nested
from erpkernels.numerics.arrays import Array
from erpkernels.plans.quadrature import Quadrature
from erpkernels.problem import Problem
from erpkernels.state import State

_PAYS = 1e-8  # a risk below minus this, on positions of at most 1, is more than rounding error
_NAMED = 0.005  # of the largest position: a smaller one is left out of a message
_LARGE = 1e3  # times a position of 1 in the stock


class Bet(NamedTuple):
    trade: str  # in words
    regime: int
    remedies: tuple[str, ...] = ()  # unless they are those for a bet on the stock


def has_open_others(problem: Problem) -> bool:
    return any(math.isinf(own.least) or math.isinf(own.most) for own in problem.others)


def _named(problem: Problem, positions: Array, state: State, regime: int) -> Bet:
    amounts = positions / [own.size(state).item() for own in problem.instruments]
    named = np.flatnonzero(np.abs(positions) >= _NAMED * np.abs(positions).max())
    *others, last = (
        f"{'long' if amounts[n] > 0 else 'short'} {abs(amounts[n] / amounts[named[-1]]):.3g} "
        + (f"of {problem.instruments[n].name!r}" if n else "shares")
        for n in named
    )
    trade = f"a position that is {', '.join(others)}{' and ' * bool(others)}{last}"
    remedies = (remedy for n in named for remedy in problem.instruments[n].remedies)
    return Bet(trade, regime, tuple(dict.fromkeys(remedies)))


def _least(
    measure: Nested, regime: int, losses: Array, offer: Offer, stock: Array, others: float
) -> tuple[float, Array]:
    """With the `stock` between two limits, and the others within that size on their open sides."""
    least = np.where(np.isinf(offer.least), -others, 0.0)
    most = np.where(np.isinf(offer.most), others, 0.0)
    least[:, 0], most[:, 0] = stock
    menu = Menu.of(offer._replace(least=least, most=most), np.zeros(least.shape), 1.0)
    (risk,), (positions,) = least_risks(measure, regime, losses, menu, _PAYS / 2)
    return risk, positions


def paying_trade(problem: Problem, measure: Nested, quadrature: Quadrature) -> Bet | None:
    """Under a coherent measure."""
    frictions, market, periods = problem.frictions, problem.market, problem.contract.periods
    alike = market.dates.is_even and not frictions.costly
    sides = frictions.open_sides
    free = np.array([-(-1 in sides), 1 in sides]) * (not frictions.costly)
    later = {side: np.full(quadrature.regimes.size, frictions.closing_cost) for side in sides}
    for date in reversed(range(min(periods, PHASES) if alike else periods)):
        cost, held = frictions.cost_at(date, periods), {side: later[side].copy() for side in sides}
        for regime, outcomes in enumerate(quadrature.by_date[date]):
            factor = {axis.name: quadrature.regimes.points[regime] for axis in market.axes}
            state = State(
                np.full((1, 1), market.spot), **factor
            )  # with none of the contract's axes
            step = problem.step(date, state, problem.split(date, state, outcomes, np.empty(0)))
            offer, growths = problem.offer(date, step), step.after.price / market.spot
            trials = [_least(measure, regime, 0 * growths, offer, free, 1.0)]
            for side in sides if frictions.costly else ():
                factors = getattr(step.after, market.factor.name) if market.factor else 0.0
                kept = quadrature.at(later[side], factors) * growths
                risk, positions = _least(measure, regime, kept, offer, np.full(2, side), _LARGE)
                held[side][regime] = min(risk, cost)
                trials.append((risk + cost, positions))
            for risk, positions in trials:
                if risk < -_PAYS and market.can_meet(regime, None if alike else date):
                    return _named(problem, positions, state, regime)
        later = held
    return None
