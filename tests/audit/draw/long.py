"""Problems of 6 to 252 periods, each of a kind that one of the long routes can solve."""

import math
from typing import NamedTuple

import numpy as np

from tests.audit.draw.dates import with_long_dates
from tests.audit.draw.dice import Dice, short
from tests.audit.draw.frictions import as_buyers, draw_costs, draw_limits
from tests.audit.draw.markets import draw_drift, draw_market
from tests.audit.draw.measures import bearable_sharpe
from tests.audit.draw.outline import Outline
from tests.audit.draw.problems import give_states_levels
from tests.audit.problem import FINAL_LOSS, NESTED, Problem

_FEWEST_PERIODS = 6
_JOINS = 0.3  # the chance of each feature that a kind may have


class Kind(NamedTuple):
    weight: int
    markets: tuple[str, ...]
    risks: tuple[str, ...]
    most_periods: int
    may_have: tuple[str, ...]
    has: tuple[str, ...] = ()


_TREES, _SMOOTH = ("scenarios", "scenarios", "chain"), ("gbm", "gbm", "merton")
_ANY = ("dividends", "digitals", "barriers", "limits", "dates")
_WEALTH = ("static_cvar", "disutility")  # no long route solves a shortfall
_UNHEDGED = (*_WEALTH, "static_cvar", "entropic")

# The costlier a kind is, for either side, the rarer and the shorter it is.
KINDS = {
    "tree": Kind(22, _TREES, NESTED, 252, _ANY),
    "tree_costs": Kind(8, _TREES, NESTED, 24, ("dividends", "barriers", "limits"), ("costs",)),
    "tree_wealth": Kind(10, _TREES, _WEALTH, 20, _ANY),
    "unhedged": Kind(10, _SMOOTH, _UNHEDGED, 32, ("dividends", "digitals"), ("limits",)),
    "unhedged_heston": Kind(1, ("heston",), _WEALTH, 8, ("digitals",), ("limits", "heston")),
    "neutral": Kind(11, _SMOOTH, ("cvar",), 252, _ANY),
    "neutral_heston": Kind(2, ("heston",), ("cvar",), 24, ("dividends", "digitals"), ("heston",)),
    "lattice": Kind(16, _SMOOTH, NESTED, 40, _ANY),
    "lattice_costs": Kind(4, ("gbm",), NESTED, 14, ("dividends", "limits"), ("costs",)),
    "lattice_fixings": Kind(4, ("gbm",), NESTED, 14, ("dividends", "costs"), ("dates", "barriers")),
    "lattice_wealth": Kind(6, ("gbm",), _WEALTH, 14, _ANY),
    "deep_digital": Kind(3, ("gbm",), ("static_cvar",), 16, ("dividends",), ("digitals",)),
    "garch": Kind(3, ("garch",), NESTED, 12, ("dividends", "limits"), ("garch",)),
    "heston": Kind(1, ("heston",), NESTED, 6, ("dividends",), ("heston",)),
    "u1": Kind(3, ("gbm",), ("u1",), 252, ("dividends", "digitals")),
}


def kinds_for(features, only_risk=None):
    """The kinds that need no feature beyond these, and that have one of them to offer."""
    return [
        name
        for name, kind in KINDS.items()
        if set(kind.has) <= set(features)
        and (kind.has or {"base", *kind.may_have} & set(features))
        and only_risk in (None, *kind.risks)
    ]


def draw_kind(dice: Dice, features, only_risk=None):
    names = kinds_for(features, only_risk)
    return dice.pick(*(name for name in names for _ in range(KINDS[name].weight)))


def _outline(dice: Dice, name, allowed, only_risk) -> Outline:
    kind = KINDS[name]
    optional = [feature for feature in kind.may_have if feature in allowed]
    features = {*kind.has, *(feature for feature in optional if dice.chance(_JOINS))}
    features = features or {"base" if "base" in allowed else dice.pick(*optional)}
    risk, market = only_risk or dice.pick(*kind.risks), dice.pick(*kind.markets)
    buyer_risk = dice.pick(*kind.risks) if dice.chance(0.25) else None
    if market == "merton" and "entropic" in (risk, buyer_risk):
        market = "gbm"  # the far end of the jumps' tail would decide the risk
    periods = round(dice.magnitude(_FEWEST_PERIODS, kind.most_periods))
    if kind.most_periods == 252 and dice.chance(0.05):
        periods = 252
    days_per_year = dice.pick(252, 252, 52)
    step = 1 / days_per_year if market == "garch" else dice.pick(0.25, 0.5, 0.5, 1, 1, 2) / periods
    rate = dice.pick(0.0, dice.between(0, 0.08), dice.between(0, 0.08), dice.between(-0.02, 0))
    spot = 100.0 if "digitals" in features else dice.pick(100.0, 100.0, 1000.0, 42.5)
    volatility = dice.magnitude(0.1, 0.45)
    return Outline(
        features, risk, buyer_risk, market, periods, step, volatility, spot, rate, days_per_year
    )


def _settings(dice: Dice, name, outline: Outline, risk):
    """Extreme ones only where the route is exact: a lattice resolves a far quantile slowly."""
    exact = name == "tree" or name.startswith("unhedged")
    level = dice.pick(0.5, 0.8, 0.9, 0.95, dice.between(0.2, 0.9), *[0.99, 0.999] * exact)
    if name in ("lattice_costs", "lattice_fixings", "garch", "heston"):
        level = min(level, 0.8)
    weight = dice.pick(0.5, 1.0, dice.between(0.05, 1))
    loss = 0.5 if "digitals" in outline.features else outline.spot * outline.deviation
    if name.startswith("neutral"):
        return {"level": 0.0}
    match risk:
        case "u1":
            return {"gamma": dice.between(1, 3)}
        case "mean_cvar":
            return {"level": level, "weight": weight}
        case "semideviation":
            return {"weight": weight, "order": dice.pick(1.0, 2.0, 2.0, 4.0)}
        case "expectile":
            return {"level": short((1 + level) / 2, 7)}
        case "entropic" if not outline.finite:
            # More would let the cut end of a lognormal tail decide the risk.
            most = 0.1 / outline.periods**0.5 if name == "unhedged" else 0.6
            return {"aversion": short(most * dice.magnitude(0.1, 1) / loss, 3)}
        case "entropic" | "disutility":
            return {"aversion": short(dice.magnitude(0.1, 5) / loss, 3)}
    return {"level": level}


def _one_state(dice: Dice, outline: Outline, tick, sharpe):
    """Returns that are whole numbers of ticks in the logarithm, so that paths recombine."""
    ticks = np.array(
        dice.pick([-1, 1], [-1, 0, 1], [-1, 0, 1], [-2, -1, 0, 1], [-2, -1, 0, 1, 2], [-1, 0, 2])
    )
    chances = dice.rng.uniform(0.5, 1, ticks.size) / (1 + ticks**2)
    if dice.chance(0.3):
        ticks, chances = np.r_[-4, ticks], np.r_[dice.magnitude(1e-4, 0.02), chances]
    returns = np.expm1(tick * ticks + outline.rate * outline.step)
    excess = np.expm1(tick * ticks)
    mean = sharpe * math.sqrt(chances @ excess**2 / chances.sum())
    # Scale the chances of the rises until the mean is right.
    pull, rises = chances * (excess - mean), excess > 0
    chances[rises] *= -pull[~rises].sum() / pull[rises].sum()
    return returns.tolist(), (chances / chances.sum()).tolist()


def _tree(dice: Dice, outline: Outline, sharpe):
    tick = outline.deviation * dice.between(0.8, 1.2)
    if outline.market == "scenarios":
        columns = _one_state(dice, outline, tick, sharpe)
        return {"scenarios": dict(zip(("returns", "probabilities"), columns, strict=True))}
    names, rows = ["calm", "wild", "tense"][: dice.pick(2, 2, 3)], []
    for name in names:
        outcomes = zip(*_one_state(dice, outline, tick, sharpe * dice.between(-1, 1)), strict=True)
        rows += [(*outcome, name, dice.pick(name, *names)) for outcome in outcomes]
    columns = ("returns", "probabilities", "states", "next_states")
    return {"scenarios": dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))}


def _mild(dice: Dice, outline: Outline):
    """Narrower jumps and a steadier variance, which keep a lattice's outcomes few."""
    today = {"initial_volatility": short(outline.volatility * dice.between(0.8, 1.25))}
    if outline.market == "merton":
        return {
            "jump_intensity": dice.magnitude(0.2, 4),
            "jump_mean": dice.between(-0.12, 0.03),
            "jump_volatility": dice.between(0.01, 0.06),
        }
    if outline.market == "garch":
        alpha, leverage = dice.between(0, 0.08), dice.pick(0.0, dice.between(0, 0.15))
        beta = short(dice.between(0.85, 0.98) - alpha - leverage / 2)
        return today | {"garch_alpha": alpha, "garch_leverage": leverage, "garch_beta": beta}
    if outline.market == "heston":
        reversion = dice.between(1.5, 5)
        feller_limit = outline.volatility * math.sqrt(2 * reversion)
        vol_of_vol = short(feller_limit * dice.between(0.3, 0.7))
        return today | {"heston_reversion": reversion, "heston_vol_of_vol": vol_of_vol}
    return {}


def _market(dice: Dice, name, outline: Outline, sharpe):
    if outline.finite:
        return {"spot": outline.spot, "rate": outline.rate} | _tree(dice, outline, sharpe)
    market = draw_market(dice, outline, sharpe)
    if name.startswith(("neutral", "unhedged")):
        return market
    return market | _mild(dice, outline)


def _contract(dice: Dice, name, outline: Outline):
    spread, digital = outline.volatility * outline.maturity**0.5, "digitals" in outline.features
    at_maturity = outline.uses(FINAL_LOSS) or name in ("unhedged", "neutral_heston", "u1")
    style = "digital" if digital else "european" if at_maturity or dice.chance(0.55) else "american"
    deep = name == "deep_digital" or dice.chance(0.5 if digital and name == "unhedged" else 0.1)
    away = dice.pick(-1, 1) * dice.between(2, 3.5) if deep else dice.between(-1.2, 1.2)
    contract = {
        "maturity": outline.maturity,
        "periods": outline.periods,
        "option": f"{style}_{dice.pick('call', 'put')}",
        "strike": short(outline.spot * math.exp(away * spread), 7),
    }
    if "barriers" in outline.features:
        level = dice.pick(-1, 1) * dice.between(0.2, 2)
        if abs(level - away) * spread < outline.deviation:
            # A lattice must fit whole steps between the strike and the barrier.
            level += math.copysign(2 * outline.deviation / spread, level)
        barrier = short(outline.spot * math.exp(level * spread), 7)
        contract |= {"barrier": barrier, "knock": dice.pick("in", "out")}
    return contract


def _frictions(dice: Dice, name, outline: Outline):
    drawn = {}
    if "dividends" in outline.features:
        drawn["dividend_yield"] = dice.between(0.005, 0.08)
    if name.startswith("unhedged"):
        return drawn | {"min_shares": 0.0, "max_shares": 0.0}
    if "limits" in outline.features:
        drawn |= draw_limits(dice) | (as_buyers(draw_limits(dice)) if dice.chance(0.2) else {})
    if "costs" in outline.features:
        drawn |= (costs := draw_costs(dice))
        if dice.chance(0.2):
            drawn |= as_buyers(dict.fromkeys(costs, 0.0) | draw_costs(dice))
        if "barriers" in outline.features or outline.uses(("entropic",)):
            # Beside a barrier, or in a bet on the drift, the best holding can be beyond any grid.
            drawn = {"min_shares": -1.0, "max_shares": 1.0} | drawn
    return {"min_shares": -1.0, "max_shares": 1.0} | drawn if name == "lattice_fixings" else drawn


def _tolerance(name, outline: Outline):
    """The default, or five times that where a quantile must be found on a grid of two axes."""
    default = 1e-3 if "digitals" in outline.features else 1e-4 * outline.spot
    coarse = name in (
        "tree_costs",
        "lattice_costs",
        "lattice_fixings",
        "lattice_wealth",
        "garch",
        "heston",
    )
    uneven = outline.uses(("cvar", "mean_cvar", "expectile", "static_cvar"))
    return short(default * (5 if coarse and uneven else 1))


def draw_long_problem(dice: Dice, name, features, only_risk=None) -> tuple[Outline, Problem]:
    outline = _outline(dice, name, features, only_risk)
    problem, bearable = _contract(dice, name, outline), math.inf
    for rename, risk in ((dict, outline.risk), (as_buyers, outline.buyer_risk)):
        if risk:
            settings = _settings(dice, name, outline, risk)
            problem |= rename({"risk": risk} | settings)
            bearable = min(bearable, bearable_sharpe(risk, settings, outline.periods))
    # An annual Sharpe ratio of at most a half. The short problems cover unbounded risk.
    most = min(0.4 * bearable, 0.5 * outline.step**0.5)
    if name == "lattice_wealth" and outline.uses(("disutility",)):
        most /= 4  # its bets grow with its wealth, and spread that beyond a plain grid
    sharpe = dice.pick(0, dice.between(-0.6, 1), dice.between(0, 1)) * most
    problem |= _market(dice, name, outline, sharpe) | _frictions(dice, name, outline)
    if not sharpe and not outline.finite:
        problem["drift"] = outline.rate
    if outline.market == "chain" and outline.risk in ("cvar", "mean_cvar") and dice.chance(0.4):
        give_states_levels(dice, problem)
    if outline.market in _SMOOTH and dice.chance(0.12):
        problem["buyer_drift"] = draw_drift(outline, sharpe / 2)
        problem["buyer_volatility"] = short(outline.volatility * dice.between(0.8, 1.2))
    if "dates" in outline.features:
        problem = with_long_dates(dice, name, outline, problem)
    return outline, problem | {"tolerance": _tolerance(name, outline)}
