"""Whether some position in the stock has negative risk, so that ever more of it has ever less.

Under a coherent measure a share held at date k then has the risk w S per unit of price, with

    w(k) = ρ[ a(k + 1) S′/S ∓ r ],    a(k) = min(w(k), cost),    a(K) = the closing cost,

for a long and for a short position. The risk is unbounded if w + cost < 0 on a side with no limit.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.markets.base import PHASES, Market
from erpkernels.measures.cvar import CVaR
from erpkernels.measures.nested import Nested
from erpkernels.plans.quadrature import Moves, sparse_quadrature
from erpkernels.problem import Problem

_DECISIVE_RESOLUTION = 8.0
_FINER = (1, 2, 4, 8, 16)
_ALL_BUT_THE_WORST = 1 - 1e-15  # a level of CVaR
_ROUNDING = 1e-12  # of the returns' deviation

LIMITS = "limit the position with min_shares and max_shares"


def _paying_bet(problem: Problem, measure: Nested, moves: Moves) -> tuple[int, int] | None:
    """Its side and its regime, if there is one."""
    frictions, periods = problem.frictions, problem.contract.periods
    kept = problem.contract.payouts.kept(1)
    # Without costs, dates differ only in their quadrature.
    dates = range(periods if frictions.costly else min(periods, PHASES))
    for side in frictions.open_sides if measure.coherent else ():
        later = np.full(moves.regimes.size, frictions.closing_cost)
        for date in reversed(dates):
            cost, held = frictions.cost_at(date, periods), np.empty_like(later)
            for regime, (returns, chances, regimes, _) in enumerate(moves.by_date[date]):
                losses = moves.at(later, regimes) * kept * (1 + returns) - side * returns
                held[regime] = measure.risk(losses, chances, regime)
                pays = held[regime] + cost < -_ROUNDING * math.sqrt(chances @ returns**2)
                if pays and (not frictions.costly or problem.market.can_meet(regime, date)):
                    return side, regime
            later = np.minimum(held, cost) * frictions.costly
    return None


def pays_on_average(problem: Problem, moves: Moves) -> bool:
    """If no bet does, none has a negative CVaR."""
    return _paying_bet(problem, CVaR(0.0), moves) is not None


def _sure_gain(problem: Problem, moves: Moves) -> tuple[int, int] | None:
    """Its side and its regime, if there is one."""
    frictions = problem.frictions
    for (regime, (returns, *_)), side in product(enumerate(moves.by_date[0]), frictions.open_sides):
        gains = side * returns - frictions.dearest * (2 + returns)  # of a round trip
        if gains.min() >= 0 and gains.max() > 0:
            return side, regime
    # Under costs it may take several periods, or the cheapest dates, for a sure gain to pay.
    listed = frictions.costly and not problem.market.smooth
    return _paying_bet(problem, CVaR(_ALL_BUT_THE_WORST), moves) if listed else None


def refuse_arbitrage(problem: Problem, moves: Moves) -> None:
    if bet := _sure_gain(problem, moves):
        side, regime = bet
        raise NoPriceError(
            f"Market risk is unbounded for the {problem.party_name}"
            f"{problem.market.naming(regime)}: a {'long' if side > 0 else 'short'} position in the "
            "stock can gain and cannot lose, which is an arbitrage. Give the stock returns on "
            f"both sides of the rate, or {LIMITS}."
        )


def _mends(problem: Problem, measure: Nested, moves: Moves) -> list[str]:
    mends = []
    for name in measure.cautious:
        low, high = 0.0, 1 - 1e-9
        if not _paying_bet(problem, replace(measure, **{name: high}), moves):
            for _ in range(20):
                middle = (low + high) / 2
                pays = _paying_bet(problem, replace(measure, **{name: middle}), moves)
                low, high = (middle, high) if pays else (low, middle)
            mends.append(f"raise {name} above {min(math.ceil(high * 1000 + 2) / 1000, 0.999):g}")
    return mends


@lru_cache(maxsize=4)
def _decisive_moves(market: Market) -> Moves:
    return Moves.of(market, 1.0, _DECISIVE_RESOLUTION)


def bounded_moves(problem: Problem, measure: Nested, resolution: float) -> Moves:
    """Outcomes on which no bet pays. Raises NoPriceError if there are none."""
    market = problem.market
    moves = _decisive_moves(market)
    refuse_arbitrage(problem, moves)
    bet = _paying_bet(problem, measure, moves)
    # Near the edge, coarse quadrature can make a bet pay that does not. It is refined first.
    sparse = measure.analytic and problem.averages and market.smooth and not market.sampled
    usual = sparse_quadrature(market, resolution) if sparse else 1.0
    for finer in () if bet else _FINER:
        moves = Moves.of(market, resolution, finer * usual)
        if not (bet := _paying_bet(problem, measure, moves)):
            return moves
    assert bet
    side, regime = bet
    mends = [
        *_mends(problem, measure, moves),
        "bring the expected return nearer the rate",
        LIMITS,
    ]
    raise NoPriceError(
        f"Market risk is unbounded for the {problem.party_name}{market.naming(regime)}: a "
        f"{'long' if side > 0 else 'short'} position in the stock has negative risk, and a larger "
        f"one has less still. To mend it, {', or '.join(mends)}."
    )
