"""Whether market risk is unbounded, because a bet on the stock has negative risk.

Under a coherent measure, one share held at date k with no option has a risk of w(k) S, where

    w(k) = ρ[ a(k + 1) S′/S ∓ r ],    a(k) = min(w(k), cost),    a(K) = the closing cost,

with the upper sign for a long holding and the lower for a short one. Here r is the period's gain,
and a(k) is the better of keeping the share and selling it. The risk is unbounded if w + cost < 0 on
a side that has no limit. On a date that allows no trade, the cost is as good as infinite.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.markets.base import PHASES, Market
from erpkernels.measures.cvar import CVaR
from erpkernels.measures.final_loss import FinalLoss, StaticCVaR
from erpkernels.measures.nested import Nested
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.rounding import negligible_return
from erpkernels.plans.nested import nested_quadrature
from erpkernels.plans.paying_trades import Bet, has_open_others, paying_trade
from erpkernels.plans.quadrature import Quadrature
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.two_prices import market_for_quadrature
from erpkernels.problem import Problem

_DECISIVE_RESOLUTION = 8.0
_FINER = (1, 2, 4, 8, 16)
_WORST = CVaR(1 - 1e-15)  # which is the worst case, but for outcomes as rare as rounding error

LIMITS = "limit the position with min_shares and max_shares"


def _in_the_stock(side: int, regime: int) -> Bet:
    return Bet(f"a {'long' if side > 0 else 'short'} position in the stock", regime)


def paying_bet(problem: Problem, measure: Nested, quadrature: Quadrature) -> Bet | None:
    """One that has negative risk. Under a measure that is not coherent, only an arbitrage can."""
    if has_open_others(problem):
        return paying_trade(problem, measure if measure.coherent else _WORST, quadrature)
    frictions, periods = problem.frictions, problem.contract.periods
    # If trading is free, even dates differ only in their quadrature.
    sticky = frictions.costly or bool(frictions.held_through)
    dates = range(periods if sticky or not problem.market.dates.is_even else min(periods, PHASES))
    for side in frictions.open_sides if measure.coherent else ():
        later = np.full(quadrature.regimes.size, frictions.closing_cost)
        # Wherever selling beats keeping, a is just the cost. So most dates have the same outcomes
        # and the same next a as an earlier one, and reuse its w.
        known: dict[tuple[int, bytes], tuple[Array, Array]] = {}
        for date in reversed(dates):
            cost = math.inf if date in frictions.held_through else frictions.cost_at(date, periods)
            later = later * problem.contract.payouts.retained(date, date + 1)
            if (case := (id(quadrature.by_date[date]), later.tobytes())) not in known:
                known[case] = _one_share(problem, measure, quadrature, date, side, later)
            held, negligible = known[case]
            for regime in np.flatnonzero(held + cost < -negligible).tolist():
                if not frictions.costly or problem.market.can_meet(regime, date):
                    return _in_the_stock(side, regime)
            later = np.minimum(held, cost) * sticky
    return None


def _one_share(
    problem: Problem, measure: Nested, quadrature: Quadrature, date: int, side: int, later: Array
) -> tuple[Array, Array]:
    """By regime: w, the risk of holding one share, and the size below which it is only rounding.

    `later` is the next date's a, times the part of the price that is not paid out as dividends.
    """
    held, negligible = np.empty((2, later.size))
    for regime, outcomes in enumerate(quadrature.by_date[date]):
        returns, probabilities, factors, *_ = outcomes
        gains = problem.stock.gains(date, outcomes)
        losses = quadrature.at(later, factors) * (1 + returns) - side * gains
        held[regime] = measure.risk(losses, probabilities, regime)
        negligible[regime] = negligible_return(math.sqrt(probabilities @ gains**2))
    return held, negligible


def pays_on_average(problem: Problem, quadrature: Quadrature) -> bool:
    """Whether some bet has a positive mean gain. If none has, none has a negative CVaR."""
    return paying_bet(problem, CVaR(0.0), quadrature) is not None


def _sure_gain(problem: Problem, quadrature: Quadrature) -> Bet | None:
    """An arbitrage, if there is one."""
    frictions, stock = problem.frictions, problem.stock
    dates, sides = problem.market.dates, frictions.open_sides
    for date, side in product(map(dates.by_period.index, dates.distinct_periods), sides):
        for regime, outcomes in enumerate(quadrature.by_date[date]):
            round_trip = frictions.dearest * (2 + outcomes.returns)
            gains = side * stock.gains(date, outcomes) - round_trip
            if gains.min() >= 0 and gains.max() > 0:
                return _in_the_stock(side, regime)
    # Under costs it may take several periods, or the cheapest dates, for a sure gain to pay.
    listed = frictions.costly and not problem.market.smooth
    return paying_bet(problem, _WORST, quadrature) if listed or has_open_others(problem) else None


def refuse_arbitrage(problem: Problem, quadrature: Quadrature) -> None:
    if bet := _sure_gain(problem, quadrature):
        remedies = bet.remedies or ("give the stock returns on both sides of the rate", LIMITS)
        remedy = ", or ".join(remedies)
        raise NoPriceError(
            f"Market risk is unbounded for the {problem.party_name}"
            f"{problem.market.naming(bet.regime)}: {bet.trade} can gain and cannot lose, which is "
            f"an arbitrage. {remedy[0].upper()}{remedy[1:]}."
        )


def free_of_arbitrage(problem: Problem, resolution: Resolution, share: float) -> Quadrature:
    """Raises NoPriceError if there is none. Too few outcomes can misprice several options."""
    for finer in _FINER:
        quadrature = Quadrature.of(market_for_quadrature(problem), resolution, finer * share)
        if not has_open_others(problem):
            break
        if not _sure_gain(problem, quadrature):
            return quadrature
    refuse_arbitrage(problem, quadrature)
    return quadrature


def why_unbounded(
    problem: Problem, measure: FinalLoss, quadrature: Quadrature
) -> NoPriceError | None:
    """For a measure of the final loss whose risk is unbounded: the trade in other instruments."""
    bet = has_open_others(problem) and paying_trade(
        problem, never_above(measure, problem.market), quadrature
    )
    if not (bet and bet.remedies):
        return None
    remedies = ["raise level"] * isinstance(measure, StaticCVaR) + list(bet.remedies)
    return NoPriceError(
        f"Market risk is unbounded for the {problem.party_name}: trading {bet.trade} again and "
        f"again pays for any debt. To mend it, {', or '.join(remedies)}."
    )


def never_above(measure: FinalLoss, market: Market) -> Nested:
    """A nested measure whose risk is at most that of the final loss.

    For a static CVaR it is the CVaR whose tails, over all the periods, multiply to its own.
    """
    level = measure.level if isinstance(measure, StaticCVaR) else 0.0
    return CVaR(1 - (1 - level) ** (1 / market.periods))


def _remedies(problem: Problem, measure: Nested, quadrature: Quadrature) -> list[str]:
    """For a message: the parameters that would bound the risk if raised, and how far."""
    remedies = []
    for name in measure.cautious:
        low, high = 0.0, 1 - 1e-9
        if not paying_bet(problem, replace(measure, **{name: high}), quadrature):
            for _ in range(20):
                middle = (low + high) / 2
                pays = paying_bet(problem, replace(measure, **{name: middle}), quadrature)
                low, high = (middle, high) if pays else (low, middle)
            remedies.append(f"raise {name} above {min(math.ceil(high * 1000 + 2) / 1000, 0.999):g}")
    return remedies


@lru_cache(maxsize=4)
def _fine_quadrature(market: Market) -> Quadrature:
    return Quadrature.of(market, Resolution(), _DECISIVE_RESOLUTION)


def some_bet_pays(problem: Problem, measure: Nested) -> bool:
    """Whether a position on a side that the limits allow has a negative risk."""
    frictions = problem.frictions
    unlimited = replace(
        frictions,
        min_shares=-math.inf if frictions.min_shares else 0.0,
        max_shares=math.inf if frictions.max_shares else 0.0,
    )
    quadrature = _fine_quadrature(problem.market)
    return paying_bet(replace(problem, frictions=unlimited), measure, quadrature) is not None


@lru_cache(maxsize=8)
def _refuse_unbounded(problem: Problem, measure: Nested) -> None:
    """A fine quadrature decides, once for all levels."""
    quadrature = _fine_quadrature(problem.market)
    refuse_arbitrage(problem, quadrature)
    if bet := paying_bet(problem, measure, quadrature):
        raise _unbounded(problem, measure, quadrature, bet)


def bounded_quadrature(problem: Problem, measure: Nested, resolution: Resolution) -> Quadrature:
    """A quadrature on which no bet has negative risk. Raises NoPriceError if there is none.

    If the risk is only just bounded, a coarse quadrature can still make a bet pay. It is then
    refined until it does not.
    """
    _refuse_unbounded(problem, measure)
    for finer in _FINER:
        quadrature = nested_quadrature(problem, measure, resolution.times(finer, ["quadrature"]))
        if not (bet := paying_bet(problem, measure, quadrature)):
            return quadrature
    assert bet
    raise _unbounded(problem, measure, quadrature, bet)


def _unbounded(problem: Problem, measure: Nested, quadrature: Quadrature, bet: Bet) -> NoPriceError:
    remedies = [
        *_remedies(problem, measure, quadrature),
        *(bet.remedies or ("bring the expected return nearer the rate", LIMITS)),
    ]
    return NoPriceError(
        f"Market risk is unbounded for the {problem.party_name}"
        f"{problem.market.naming(bet.regime)}: {bet.trade} has negative risk, and a larger "
        f"one has less still. To mend it, {', or '.join(remedies)}."
    )
