"""A second stock, as a hedge or as part of the underlying."""

import math

import numpy as np

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.frictions import draw_limits
from tests.audit.draw.outline import Outline
from tests.audit.problem import Problem


def _returns(dice: Dice, outline: Outline, table):
    """In each state they earn the rate under weights that the first stock's nearly do."""
    first, chances = np.array(table["returns"]), np.array(table["probabilities"])
    own = outline.deviation * dice.rng.standard_normal(first.size)
    second = dice.between(-1, 1.2) * first + dice.between(0.3, 1) * own.clip(-0.15, 0.15)
    states = np.array(table.get("states", [""] * first.size))
    for state in set(states):
        here = states == state
        second[here] -= np.average(second[here], weights=chances[here])
    second += math.expm1(outline.rate * outline.step)
    return [max(float(r), -0.9) for r in second]


def _law(dice: Dice, outline: Outline, problem: Problem):
    correlation = dice.pick(0.0, dice.between(-0.9, 0.9), dice.between(0.5, 0.98))
    volatility = short(outline.volatility * dice.magnitude(0.5, 2))
    # The drift that leaves no bet on the second stock's own shock, or else about that.
    earned = correlation * volatility * (problem["drift"] - outline.rate) / outline.volatility
    drift = short(outline.rate + earned * dice.pick(1, dice.between(0.5, 1.5)), 6)
    return {
        "second_drift": min(max(drift, -2), 2),
        "second_volatility": volatility,
        "correlation": correlation,
    }


def _written_on(dice: Dice, outline: Outline, second_spot):
    kind = dice.pick("best", "worst", "basket", "basket", "basket")
    drawn, moved = {"written_on": kind}, dice.between(-1.3, 1.3) * outline.deviation * outline.spot
    if kind == "basket":
        drawn["second_weight"] = dice.pick(1.0, -1.0, -1.0, dice.between(-2, 2) or 1.0)
        today = outline.spot + drawn["second_weight"] * second_spot
    else:
        today = (max if kind == "best" else min)(outline.spot, second_spot)
    at_zero = drawn.get("second_weight", 0) < 0 and dice.chance(0.25)
    return drawn | {"strike": 0.0 if at_zero else short(today + moved, 7)}


def with_second_stock(dice: Dice, outline: Outline, problem: Problem) -> Problem:
    drawn = {
        "second_spot": short(outline.spot * math.exp(dice.between(-1, 1) * outline.deviation), 7)
    }
    if outline.finite:
        table = problem["scenarios"]
        drawn["scenarios"] = table | {"second_returns": _returns(dice, outline, table)}
    else:
        drawn |= _law(dice, outline, problem)
    if "dividends" in outline.features and dice.chance(0.6):
        drawn["second_dividend_yield"] = dice.between(0.005, 0.15)
    # With few outcomes, two stocks and no limits mostly leave an arbitrage.
    if dice.chance(0.6 if outline.finite else 0.25):
        limits = draw_limits(dice) | dice.pick({}, {"min_shares": -1.5, "max_shares": 1.5})
        drawn |= {f"second_{name}": shares for name, shares in limits.items()}
    plain = problem.get("option", "").startswith(("european", "american", "digital"))
    if plain and not {"payoff", "barrier"} & problem.keys() and dice.chance(0.7):
        drawn |= _written_on(dice, outline, drawn["second_spot"])
    if dice.chance(0.15 if "written_on" in drawn else 0.6):
        drawn |= {"min_shares": 0.0, "max_shares": 0.0}
    return {name: x for name, x in problem.items() if name != "settlement"} | drawn
