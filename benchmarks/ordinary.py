"""Ordinary contracts, drawn at random, so that no solver can be tuned to them."""

import random
from collections.abc import Iterator
from typing import Any

Case = dict[str, Any]

STYLES = ("european", "american", "digital", "barrier", "asian", "lookback")
MARKETS = ("gbm", "jumps", "garch", "heston")
COSTS = (0.0, 0.0005, 0.002)
WORST_CASE, OF_THE_FINAL_LOSS = ("u1", "u2"), ("static_cvar", "disutility")
DAYS_A_YEAR, MOST_HEAVY = 252, 2


def _measure(dice: random.Random) -> Case:
    level, weight = dice.choice([0.8, 0.9, 0.95]), dice.choice([0.3, 0.5, 0.8])
    aversion = dice.choice([0.02, 0.05, 0.1])
    settings: dict[str, Case] = {
        "u1": {},
        "u2": {},
        "cvar": {"level": level},
        "mean_cvar": {"level": level, "weight": weight},
        "semideviation": {"weight": weight},
        "expectile": {"level": level},
        "entropic": {"aversion": aversion},
        "static_cvar": {"level": level},
        "disutility": {"aversion": aversion},
    }
    risk = dice.choice(list(settings))
    return {"risk": risk} | settings[risk]


def _contract(dice: random.Random, style: str, deviation: float) -> Case:
    side = dice.choice(["call", "put"])
    case = {"option": f"{style}_{side}", "moneyness": round(dice.uniform(0.9, 1.1), 3)}
    if style != "barrier":
        return case
    distance = dice.choice([-1, 1]) * dice.uniform(0.5, 1.5) * deviation
    barrier = {"barrier": round(100 * 2.718**distance, 1), "knock": dice.choice(["out", "in"])}
    return case | barrier | {"option": f"european_{side}"}


def _market(dice: random.Random, kind: str, periods: int, maturity: float) -> Case:
    if kind == "jumps":
        return {
            "jump_intensity": round(dice.uniform(0.3, 2), 2),
            "jump_mean": round(dice.uniform(-0.12, 0), 3),
            "jump_volatility": round(dice.uniform(0.04, 0.12), 3),
        }
    if kind == "garch":  # whose periods are whole numbers of days
        days = max(round(maturity * DAYS_A_YEAR / periods), 1)
        return {
            "garch_alpha": round(dice.uniform(0.02, 0.06), 3),
            "garch_leverage": round(dice.uniform(0, 0.1), 3),
            "garch_beta": round(dice.uniform(0.8, 0.87), 3),
            "maturity": days * periods / DAYS_A_YEAR,
        }
    if kind == "heston":
        return {
            "heston_reversion": round(dice.uniform(1, 4), 2),
            "heston_vol_of_vol": round(dice.uniform(0.2, 0.5), 2),
            "heston_correlation": round(dice.uniform(-0.8, -0.3), 2),
        }
    return {}


def heavy_features(case: Case) -> list[str]:
    """Each adds an axis to the state."""
    moving = "garch_beta" in case or "heston_reversion" in case
    features = {
        "wealth": case["risk"] in OF_THE_FINAL_LOSS,
        "cost": "cost" in case,
        "memory": "barrier" in case or case["option"].startswith(("asian", "lookback")),
        "volatility": moving and case["risk"] not in WORST_CASE,
    }
    return [name for name, present in features.items() if present]


def ordinary_cases(seed: int) -> Iterator[Case]:
    """Without end. Each is a set of keywords for `erpkernels.price`, at the default tolerance."""
    dice = random.Random(seed)
    while True:
        volatility, maturity = round(dice.uniform(0.15, 0.45), 3), dice.randint(1, 12) / 12
        style, periods, rate = dice.choice(STYLES), dice.randint(3, 63), dice.choice([0.0, 0.04])
        case: Case = {"spot": 100, "volatility": volatility, "rate": rate, "drift": rate + 0.03}
        case |= {"maturity": maturity, "periods": periods, "paths": 0, "grids": False}
        case |= _measure(dice) | _contract(dice, style, volatility * maturity**0.5)
        case |= _market(dice, dice.choice(MARKETS), periods, maturity)
        if cost := dice.choice(COSTS):
            case["cost"] = cost
        refused = style == "american" and case["risk"] in OF_THE_FINAL_LOSS
        if not refused and len(heavy_features(case)) <= MOST_HEAVY:
            yield case
