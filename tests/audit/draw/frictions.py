"""Dividends, position limits and trading costs."""

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.outline import Outline
from tests.audit.problem import Problem


def _dividends(dice: Dice, outline: Outline):
    kind, drawn = dice.pick("yield", "cash", "both"), {}
    if kind != "cash":
        drawn["dividend_yield"] = dice.between(0.005, 0.15)
    if kind != "yield":
        dates = [dice.pick(*range(1, outline.periods + 1)) for _ in range(dice.pick(1, 2))]
        times = sorted(outline.time(date - dice.pick(0, 0.3, 0.75)) for date in dates)
        drawn["dividends"] = {t: short(outline.spot * dice.magnitude(0.002, 0.1)) for t in times}
    return drawn


def draw_limits(dice: Dice):
    least, most = -dice.magnitude(0.1, 2), dice.magnitude(0.1, 2)
    return dice.pick(
        {"min_shares": 0.0},
        {"min_shares": least},
        {"max_shares": dice.pick(0.0, most)},
        {"min_shares": 0.0, "max_shares": most},
        {"min_shares": least, "max_shares": most},
        {"min_shares": least, "max_shares": most},
    )


def draw_costs(dice: Dice):
    drawn = {"cost": dice.magnitude(1e-4, 0.02)}
    for name in ("opening_cost", "closing_cost"):
        if dice.chance(0.3):
            drawn[name] = dice.pick(0.0, dice.magnitude(1e-4, 0.02))
    return drawn


def as_buyers(settings):
    return {f"buyer_{name}": value for name, value in settings.items()}


def _can_deliver(outline: Outline, contract: Problem):
    plain = contract.get("option", "").startswith(("european", "american"))
    allowed = plain and not {"payoff", "barrier"} & contract.keys()
    allowed = allowed and not {"limits", "quotes"} & outline.features
    return allowed and (outline.finite or outline.periods == 1)


def draw_frictions(dice: Dice, outline: Outline, contract: Problem):
    drawn = _dividends(dice, outline) if "dividends" in outline.features else {}
    if "limits" in outline.features:
        drawn |= draw_limits(dice)
        if dice.chance(0.25):
            drawn |= as_buyers(draw_limits(dice))
    if "costs" in outline.features:
        drawn |= (costs := draw_costs(dice))
        if dice.chance(0.25):
            # Each of the writer's is replaced, so that no default has two readings.
            drawn |= as_buyers(dict.fromkeys(costs, 0.0) | draw_costs(dice))
        if _can_deliver(outline, contract) and dice.chance(0.4):
            drawn["settlement"] = "physical"
    return drawn
