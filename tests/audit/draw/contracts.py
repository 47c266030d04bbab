"""Contracts: plain and path-dependent options, own payoffs, digitals, barriers and books."""

import math

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.outline import Outline
from tests.audit.problem import FINAL_LOSS, NESTED

_NARROWEST = 0.0025  # of the price: the width of a feature in an own payoff


def _price(dice: Dice, outline: Outline, far=0.2):
    """A price near the spot, or with chance `far` one that only a rare move reaches.

    Its many digits keep a scenario from landing on a jump of the payoff.
    """
    spread = outline.deviation * outline.periods**0.5
    if dice.chance(far):
        distance = dice.pick(-1, 1) * dice.pick(
            dice.between(2, 4) * spread, dice.between(0.15, 0.5)
        )
    else:
        distance = dice.between(-1.3, 1.3) * spread
    return short(outline.spot * math.exp(distance), 7)


def _own_payoff(dice: Dice, outline: Outline):
    low, high = sorted(_price(dice, outline) for _ in range(2))
    high = max(high, short(low * (1 + 4 * _NARROWEST), 7))
    amount = short(outline.spot * dice.between(0.02, 0.1))
    if dice.chance(0.5):
        end = short(low * (1 + dice.pick(_NARROWEST, dice.magnitude(_NARROWEST, 0.02))), 7)
        box = [[low, 0], [low, amount], [end, amount], [end, 0]]
        spike = [[low, 0], [short((low + end) / 2, 8), amount], [end, 0]]
        return dice.pick(box, box, spike)
    far = 1000 * outline.spot
    return dice.pick(
        [[low, 0], [high, short(high - low)]],  # a spread
        [[0, low], [low, 0], [high, 0], [far, far - high]],  # a strangle
        [[low, 0], [short((low + high) / 2, 8), short(high - low)], [high, 0]],  # a butterfly
        [[low, 0], [low, amount]],  # a step
        [[low, 0], [high, short(high - low)], [high, 0]],  # a call that ends at a cliff
    )


def _book(dice: Dice, outline: Outline):
    kinds = ["european_call", "european_put"] * 2 + ["digital_call", "digital_put"]
    earlier = [dice.pick(*range(1, outline.periods + 1)) for _ in range(dice.pick(0, 1, 2, 2, 4))]
    return [
        {
            "option": dice.pick(*kinds),
            "strike": _price(dice, outline, far=0.1),
            "maturity": outline.time(date),
            "quantity": dice.pick(1, 1, -1, -1, 2, -0.5),
        }
        for date in [*earlier, outline.periods]
    ]


def _barrier(dice: Dice, outline: Outline):
    distance = dice.pick(-1, 1) * dice.magnitude(0.05, 2.5) * outline.deviation
    return {"barrier": short(outline.spot * math.exp(distance), 7), "knock": dice.pick("in", "out")}


def _style(dice: Dice, outline: Outline):
    """And whether the payoff is the user's own."""
    if "digitals" in outline.features:
        return "digital", False
    if "barriers" in outline.features:
        exercisable = "dates" in outline.features and not outline.uses(FINAL_LOSS)
        exercisable &= "quotes" not in outline.features
        return "american" if exercisable and dice.chance(0.3) else "european", False
    if "quotes" in outline.features:
        return dice.pick(*[("european", False)] * 2, ("asian", False), ("lookback", False))
    if "path_wealth" in outline.features or (
        "dates" in outline.features and outline.uses(FINAL_LOSS)
    ):
        return dice.pick(("asian", False), ("lookback", False), ("european", True))
    if outline.uses(FINAL_LOSS):
        return "european", False
    style = dice.pick("european", "european", "american", "american", "asian", "lookback")
    return style, style in ("european", "american") and dice.chance(0.45)


def can_commit(outline: Outline):
    """The writer follows the buyer's rule on its own tree, so the two trees must be the same."""
    same_tree = outline.buyer_risk is None or {outline.risk, outline.buyer_risk} <= set(NESTED)
    return same_tree and "costs" not in outline.features


def draw_contract(dice: Dice, outline: Outline):
    contract = {"maturity": outline.maturity, "periods": outline.periods}
    if "books" in outline.features:
        return contract | {"book": _book(dice, outline)}
    style, own = _style(dice, outline)
    contract["option"] = f"{style}_{dice.pick('call', 'put')}"
    if own:
        contract["payoff"] = _own_payoff(dice, outline)
    elif style != "digital" and dice.chance(0.1):
        contract["strike"] = outline.spot
    else:
        contract["strike"] = _price(dice, outline)
    if style == "american" and can_commit(outline) and dice.chance(0.45):
        contract |= {"commitment": True, "ties": dice.pick("continue", "exercise")}
    if "barriers" in outline.features:
        contract |= _barrier(dice, outline)
    return contract
