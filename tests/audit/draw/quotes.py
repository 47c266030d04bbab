"""Listed options to hedge with. Their volatilities are scattered, so some are bargains."""

import math
from statistics import NormalDist

from tests.audit.brute.static_hedges import POLYHEDRAL
from tests.audit.draw.dice import Dice, short
from tests.audit.draw.outline import Outline
from tests.audit.problem import FINAL_LOSS, WORST_CASE, Problem


def _quote(dice: Dice, outline: Outline, side, strike, years):
    deviation = outline.volatility * dice.between(0.85, 1.15) * math.sqrt(years)
    due = strike * math.exp(-outline.rate * years)
    centre = math.log(outline.spot / due) / deviation
    stock, cash = (NormalDist().cdf(side * (centre + half * deviation)) for half in (0.5, -0.5))
    mid, half = side * (outline.spot * stock - due * cash), dice.magnitude(0.002, 0.1)
    return {
        "option": "call" if side > 0 else "put",
        "strike": strike,
        "maturity": years,
        "bid": short(mid * (1 - half)),
        "ask": short(mid * (1 + half)),
    }


def _expiries(outline: Outline, problem: Problem):
    """Dates that the problem has already, as brute force could not afford more."""
    if "book" in problem:
        return [leg["maturity"] for leg in problem["book"]]
    even = [outline.time(date + 1) for date in range(outline.periods)]
    return problem.get("rebalancing_dates", even)


def _one_programme_serves(outline: Outline):
    """A worst case has too many paths for one, after its first period."""
    risks = {outline.risk, outline.buyer_risk or outline.risk}
    too_large = outline.uses(WORST_CASE) and outline.periods > 1
    return risks <= {*POLYHEDRAL, *FINAL_LOSS} and not too_large


def with_quotes(dice: Dice, outline: Outline, problem: Problem) -> Problem:
    quotes, expiries = [], _expiries(outline, problem)
    for _ in range(dice.pick(1, 2, 3, 4)):
        years = dice.pick(expiries[-1], *expiries)
        distance = dice.between(-1.5, 1.5) * outline.volatility * math.sqrt(years)
        strike = short(outline.spot * math.exp(distance), 7)
        quotes += [_quote(dice, outline, s, strike, years) for s in dice.pick([1], [-1], [1, -1])]
    quotes = quotes if _one_programme_serves(outline) else quotes[:1]
    drawn = {"quotes": quotes, "max_contracts": dice.pick(0.3, 1.0, 2.0)}
    return {"dividend_yield": 0.0} | problem | drawn  # so that none is taken from put-call parity
