"""Each measure's settings, and how large a drift they can bear."""

import math
from statistics import NormalDist

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.outline import Outline


def _level(dice: Dice):
    near_one = short(1 - dice.magnitude(0.001, 0.05), 6)
    near_zero = dice.pick(0.0, dice.magnitude(0.001, 0.1), dice.magnitude(0.001, 0.1))
    return dice.pick(near_zero, near_one, 0.95, dice.between(0.2, 0.9), dice.between(0.2, 0.9))


def draw_level(dice: Dice, risk):
    return short((1 + _level(dice)) / 2, 7) if risk == "expectile" else _level(dice)


def _aversion(dice: Dice, outline: Outline, risk):
    """Drawn against the size of a period's unhedged loss."""
    loss = 0.5 if "digitals" in outline.features else outline.spot * outline.deviation
    # Higher still, an entropic risk would be decided by the far end of a continuous tail.
    tailed = risk == "entropic" and not outline.finite and outline.market != "history"
    return short(dice.magnitude(0.05, 1.0 if tailed else 20) / loss, 3)


def _u2(dice: Dice, outline: Outline):
    variance = outline.deviation**2 * outline.periods
    gamma = short(dice.magnitude(0.05, 2) * variance / outline.periods**0.5)
    return {"gamma": gamma, "blocks": dice.pick(*range(1, outline.periods + 1))}


def draw_settings(dice: Dice, outline: Outline, risk):
    weight = dice.pick(1.0, dice.between(0.02, 1), dice.between(0.02, 1))
    match risk:
        case "u1":
            return {"gamma": dice.between(0.5, 3.5)}
        case "u2":
            return _u2(dice, outline)
        case "mean_cvar":
            return {"level": draw_level(dice, risk), "weight": weight}
        case "semideviation":
            return {"weight": weight, "order": dice.pick(1.0, 2.0, dice.magnitude(1, 20))}
        case "entropic" | "disutility":
            return {"aversion": _aversion(dice, outline, risk)}
        case "shortfall":  # brute force has a linear and a quadratic programme
            return {"order": dice.pick(1.0, 2.0)}
    return {"level": draw_level(dice, risk)}


def bearable_sharpe(risk, settings, periods):
    """Roughly the period's Sharpe ratio at which, with normal returns, risk becomes unbounded."""
    level, normal = settings.get("level", 0), NormalDist()
    tail_mean = normal.pdf(normal.inv_cdf(level)) / (1 - level) if level else 0.0
    match risk:
        case "cvar" | "mean_cvar":
            return settings.get("weight", 1) * tail_mean
        case "static_cvar":
            return tail_mean / periods
        case "semideviation":
            return 0.4 * settings["weight"]
        case "expectile":
            return 0.4 * math.log(level / (1 - level))
        case "u1":
            return settings["gamma"] / periods**0.5
    return math.inf
