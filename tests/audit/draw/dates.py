"""Own dates, curves and quantities, added to a problem that was drawn on even dates."""

import math

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.outline import Outline
from tests.audit.problem import FINAL_LOSS, WORST_CASE, Problem


def _some(dice: Dice, dates):
    return [date for date in dates if dice.chance(0.55)] or [dice.pick(*dates)]


def _has_fixings(problem: Problem):
    return "barrier" in problem or problem.get("option", "").startswith(("asian", "lookback"))


def _own_dates(dice: Dice, outline: Outline, problem: Problem):
    """The problem keeps its number of dates, which is what brute force can afford."""
    dates, even_only = range(1, outline.periods + 1), outline.finite or outline.uses(WORST_CASE)
    moved = not even_only and outline.market in ("gbm", "merton") and dice.chance(0.7)
    times = {k: outline.time(k + moved * dice.between(-0.4, 0.4) * (k < dates[-1])) for k in dates}
    if "book" in problem:
        due = [times[round(leg["maturity"] / outline.step)] for leg in problem["book"]]
        legs = [leg | {"maturity": time} for leg, time in zip(problem["book"], due, strict=True)]
        return problem | {"book": legs, "periods": outline.periods if even_only else 1}
    drawn, traded = {}, list(dates)
    if _has_fixings(problem):
        fixings = _some(dice, dates)
        drawn["fixing_dates"] = [times[date] for date in fixings]
        if not (even_only or (outline.market == "garch" and outline.uses(FINAL_LOSS))):
            traded = [k for k in dates if k not in fixings or k == dates[-1] or dice.chance(0.3)]
    if problem["option"].startswith("american") and dice.chance(0.7):
        drawn["exercise_dates"] = [times[date] for date in _some(dice, traded)]
    if moved or len(traded) < len(dates):
        problem = {name: value for name, value in problem.items() if name != "periods"}
        drawn["rebalancing_dates"] = [times[date] for date in traded]
    return problem | drawn


def _curves(dice: Dice, outline: Outline, problem: Problem):
    """The rates stray little enough from the drift's that the risk mostly stays bounded."""
    first, second = (
        short(outline.maturity * dice.between(*ends)) for ends in ((0.1, 0.6), (0.7, 1.4))
    )
    problem, stray = dict(problem), min(0.03, 0.02 * outline.volatility / outline.step**0.5)
    rate = problem.pop("rate")
    problem["rate_curve"] = {
        at: short(rate + stray * dice.between(-1, 1)) for at in (first, second)
    }
    if "drift" in problem and (problem["drift"] == rate or dice.chance(0.3)):
        problem["drift"] = "rate"
    one_volatility = outline.uses(WORST_CASE) or "buyer_volatility" in problem
    if outline.market in ("gbm", "merton") and not one_volatility:
        early, late = (problem["volatility"] * dice.between(0.6, 1.4) for _ in range(2))
        whole = math.sqrt((early**2 * first + late**2 * (second - first)) / second)
        del problem["volatility"]
        problem["volatility_curve"] = {first: short(early), second: short(whole)}
    return problem


def with_own_terms(dice: Dice, outline: Outline, problem: Problem) -> Problem:
    if "dates" in outline.features:
        problem = _own_dates(dice, outline, problem)
    if "curves" in outline.features:
        problem = _curves(dice, outline, problem)
    if "quantity" in outline.features:
        quantity = dice.pick(0.5, 2.0, 3.0, dice.magnitude(0.1, 10))
        problem |= {"quantity": quantity, "tolerance": short(quantity * problem["tolerance"])}
    return problem


def with_long_dates(dice: Dice, name, outline: Outline, problem: Problem) -> Problem:
    """Fewer fixings or exercises than periods. With an axis of holdings, fewer periods instead."""
    fewer = dice.pick(*(n for n in range(1, outline.periods) if outline.periods % n == 0))
    if name == "lattice_fixings":
        return problem | {"periods": fewer, "fixings": outline.periods}
    drawn = {"fixings": fewer} if "barrier" in problem else {}
    return problem | drawn | ({"exercises": fewer} if "american" in problem["option"] else {})
