"""Markets. `sharpe` is the period's expected excess return, in ordinary deviations."""

import datetime
import math

import numpy as np

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.outline import Outline

_MOST_OUTCOMES = {1: 9, 2: 7, 3: 5, 4: 4, 5: 3}  # by periods, which keeps the trees small


def _one_state(dice: Dice, outline: Outline, sharpe):
    """Returns and their probabilities, often with a rare crash or leap."""
    count = dice.pick(*range(2, _MOST_OUTCOMES[outline.periods] + 1))
    rare = min(dice.pick(0, 1, 1, 2), count - 2)
    chances = dice.rng.uniform(0.3, 1, count - rare)
    chances /= chances.sum()
    scores = dice.rng.standard_normal(count - rare)
    scores -= chances @ scores
    deviation = min(outline.deviation * dice.between(0.6, 1.5), 0.15)
    returns = [short(r) for r in scores / math.sqrt(chances @ scores**2) * deviation]
    returns += [dice.pick(dice.between(-0.6, -0.15), dice.between(0.15, 0.8)) for _ in range(rare)]
    rarities = [dice.magnitude(1e-5, 0.01) for _ in range(rare)]
    others = [*(short(c * (1 - sum(rarities))) for c in chances[1:]), *rarities]
    probabilities = [short(1 - sum(others), 12), *others]
    mean = math.expm1(outline.rate * outline.step) + sharpe * deviation
    shift = mean - float(np.dot(returns, probabilities))
    # With no drift the mean must be exact, or a party with no caution bets on the rounding.
    shifted = [short(r + shift, 7) if sharpe else r + shift for r in returns]
    return [max(r, -0.95) for r in shifted], probabilities


def _scenarios(dice: Dice, outline: Outline, sharpe):
    returns, probabilities = _one_state(dice, outline, sharpe)
    if dice.chance(0.08):
        returns, probabilities = [*returns, dice.pick(-0.7, 1.5)], [*probabilities, 0.0]
    return {"scenarios": {"returns": returns, "probabilities": probabilities}}


def _chain(dice: Dice, outline: Outline, sharpe):
    names, rows = ["calm", "wild", "tense"][: dice.pick(2, 2, 3)], []
    for name in names:
        outcomes = zip(*_one_state(dice, outline, sharpe * dice.between(-1, 1)), strict=True)
        rows += [(*outcome, name, dice.pick(*names)) for outcome in outcomes]
    if dice.chance(0.25):
        # An arbitrage that no path reaches must not matter.
        rows += [
            (gain, 0.5, "unreachable", dice.pick("unreachable", "calm")) for gain in (0.1, 0.2)
        ]
    columns = ("returns", "probabilities", "states", "next_states")
    return {"scenarios": dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))}


def draw_drift(outline: Outline, sharpe):
    excess = float(np.clip(sharpe * outline.deviation / outline.step, -1.5, 1.5))
    return short(outline.rate + excess, 6)


def _gbm(dice: Dice, outline: Outline, sharpe):
    return {"drift": draw_drift(outline, sharpe), "volatility": outline.volatility}


def _merton(dice: Dice, outline: Outline, sharpe):
    if dice.chance(0.6):
        intensity, size = (
            dice.magnitude(0.01, 0.5),
            dice.pick(-1, -1, 0.5) * dice.between(0.15, 0.5),
        )
    else:
        intensity, size = dice.magnitude(0.5, 10), dice.between(-0.08, 0.04)
    spread = dice.pick(0.0, dice.between(0.01, 0.12), dice.between(0.01, 0.12))
    jumps = {"jump_intensity": intensity, "jump_mean": size, "jump_volatility": spread}
    return _gbm(dice, outline, sharpe) | jumps


def _history(dice: Dice, outline: Outline, sharpe):
    """About a year of weekly prices with fat tails, near the shortest history that is accepted."""
    count, week = dice.pick(46, 52, 60), 7 / 365.25
    shocks = dice.rng.standard_t(3, count)
    shocks = (shocks - shocks.mean()) / shocks.std(ddof=1)
    trend = (draw_drift(outline, sharpe) - outline.volatility**2 / 2) * week
    logarithms = np.cumsum(np.r_[0, trend + shocks * outline.volatility * week**0.5])
    prices = [short(p, 7) for p in outline.spot * np.exp(logarithms - logarithms[-1])]
    first = datetime.date(2023, 1, 6)
    dates = [str(first + datetime.timedelta(weeks=i)) for i in range(count + 1)]
    market = {"history": {"dates": dates, "prices": prices}}
    if not sharpe or dice.chance(0.3):
        market["drift"] = draw_drift(outline, sharpe)
    if dice.chance(0.2):
        market["volatility"] = short(outline.volatility * dice.between(0.7, 1.4))
    return market


def _today(dice: Dice, outline: Outline):
    if dice.chance(0.25):
        return {}
    return {"initial_volatility": short(outline.volatility * dice.magnitude(0.6, 1.8))}


def _garch(dice: Dice, outline: Outline, sharpe):
    alpha, leverage = dice.between(0, 0.15), dice.pick(0.0, dice.between(0, 0.3))
    garch = {
        "garch_alpha": alpha,
        "garch_leverage": leverage,
        "garch_beta": short(dice.between(0.6, 0.99) - alpha - leverage / 2),
        "days_per_year": outline.days_per_year,
    }
    return _gbm(dice, outline, sharpe) | _today(dice, outline) | garch


def _heston(dice: Dice, outline: Outline, sharpe):
    reversion = dice.magnitude(0.5, 6)
    feller_limit = outline.volatility * math.sqrt(2 * reversion)
    heston = {
        "heston_reversion": reversion,
        "heston_vol_of_vol": short(min(feller_limit * dice.magnitude(0.2, 3), 1.2)),
        "heston_correlation": dice.between(-0.9, 0.3),
    }
    return _gbm(dice, outline, sharpe) | _today(dice, outline) | heston


_MARKETS = {
    "scenarios": _scenarios,
    "chain": _chain,
    "gbm": _gbm,
    "merton": _merton,
    "history": _history,
    "garch": _garch,
    "heston": _heston,
}


def draw_market(dice: Dice, outline: Outline, sharpe):
    spot = {} if outline.market == "history" else {"spot": outline.spot}
    return spot | {"rate": outline.rate} | _MARKETS[outline.market](dice, outline, sharpe)
