"""Calls and puts as hedges, priced near what they pay on average."""

import math

import numpy as np

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.outline import Outline
from tests.audit.problem import FINAL_LOSS, Problem


def _volatility(outline: Outline, problem: Problem):
    if not outline.finite:
        return outline.volatility
    table = problem["scenarios"]
    squares = np.average(np.square(table["returns"]), weights=table["probabilities"])
    return math.sqrt(squares / outline.step)


def with_hedges(dice: Dice, outline: Outline, problem: Problem) -> Problem:
    # Brute force nests one search in another for each instrument, unless it has a programme.
    only_programmes = {outline.risk, outline.buyer_risk or outline.risk} <= set(FINAL_LOSS)
    small = outline.finite and outline.periods <= 2 and "costs" not in outline.features
    count = dice.pick(1, 2, 3, 5) if only_programmes else dice.pick(1, 1 + small)
    even = not {"dates", "curves", "heston"} & outline.features and "dividends" not in problem
    hedges = []
    for _ in range(count):
        hedge = {"option": dice.pick("call", "put")}
        if dice.chance(0.6):
            hedge["moneyness"] = short(math.exp(dice.between(-1.2, 1.2) * outline.deviation), 7)
        if even and dice.chance(0.3):
            hedge["tenor"] = short(outline.step * dice.between(1.2, 4))
        hedges.append(hedge)
    drawn = {"hedges": hedges}
    # Without limits, a few outcomes mostly leave an arbitrage that only some states have.
    if not (only_programmes and not outline.finite and dice.chance(0.5)):
        drawn["max_hedges"] = dice.pick(0.3, 1.0, 3.0)
    if dice.chance(0.4):
        drawn["hedge_cost"] = dice.magnitude(0.001, 0.1)
    if dice.chance(0.15):
        drawn |= {"buyer_max_hedges": dice.pick(0.0, 0.5), "buyer_hedge_cost": dice.pick(0.0, 0.02)}
    own_volatility = "volatility_curve" in problem or outline.market == "heston"
    if outline.finite or (not own_volatility and dice.chance(0.5)):
        drawn["pricing_volatility"] = short(_volatility(outline, problem) * dice.between(0.9, 1.15))
    return {name: x for name, x in problem.items() if name != "settlement"} | drawn
