"""At the ends of every parameter's range there is a result or a clear error, and no traceback."""

import math
import random

import pytest

import erpkernels
from erpkernels.plans import limits
from erpkernels.request.catalogue import MEASURES, OPTIONS
from erpkernels.request.parameters import PARAMETERS

# Ordinary values of each feature's parameters. A drawn case moves a few of them to an extreme.
MARKETS = [
    {},
    {},
    {"jump_intensity": 1, "jump_mean": -0.1, "jump_volatility": 0.1},
    {"garch_alpha": 0.05, "garch_leverage": 0.05, "garch_beta": 0.8, "days_per_year": 12},
    {
        "heston_reversion": 2,
        "heston_vol_of_vol": 0.3,
        "heston_correlation": -0.5,
        "initial_volatility": 0.2,
    },
]
EXTRAS = [
    {},
    {},
    {"cost": 0.001, "opening_cost": 0.001, "closing_cost": 0.001},
    {"min_shares": -1, "max_shares": 1},
    {"dividend_yield": 0.02},
    {"barrier": 120, "knock": "out"},
    {"buyer_drift": 0.03, "buyer_volatility": 0.25},
]
SETTINGS = {"gamma": 2, "level": 0.8, "weight": 0.5, "order": 2, "aversion": 0.1, "blocks": 1}
USUAL = {"spot": 100, "strike": 100, "maturity": 0.25, "drift": 0.05, "volatility": 0.2, "rate": 0}


def extremes_of(parameter):
    """Both ends of its range, as near as an open end allows, and values close to zero."""
    low, high = (float(end) for end in parameter.bounds[1:-1].split(","))
    inward = 1e-9 * min(high - low, 1)
    ends = [
        low + inward * (parameter.bounds[0] == "("),
        high - inward * (parameter.bounds[-1] == ")"),
    ]
    small = [x for x in (1e-300, 1e-12, -1e-12) if low < x < high and parameter.kind is float]
    return ends + small


def drawn_case(seed):
    dice = random.Random(seed)
    risk = dice.choice(sorted(MEASURES))
    case = USUAL | dice.choice(MARKETS) | dice.choice(EXTRAS) | {"tolerance": 0.1, "seed": 0}
    case |= {name: SETTINGS[name] for name in MEASURES[risk].parameters}
    if "gamma" in case and (risk == "u2" or dice.random() < 0.5):
        case["gamma"] = dice.choice(["calibrated", 0.005])
    if case.get("gamma") == "calibrated":
        case["coverage"] = 0.9
    numbers = sorted(name for name in case if PARAMETERS[name].bounds)
    for name in dice.sample(numbers, dice.choice([1, 1, 2, 3])):
        case[name] = dice.choice(extremes_of(PARAMETERS[name]))
    if dice.random() < 0.3:
        case["drift"] = "rate"
    run = {"periods": dice.choice([1, 2, 3]), "paths": dice.choice([0, 1, 50])}
    return case | run | {"risk": risk, "option": dice.choice(OPTIONS)}


def assert_result_or_clear_error(case):
    try:
        result = erpkernels.price(**case)
    except (erpkernels.InputError, erpkernels.NoPriceError) as error:
        message = str(error)
    else:
        ends = () if case["risk"] == "shortfall" else (result.lower, result.upper)
        assert all(map(math.isfinite, (*ends, result.price, result.error)))
        assert result.converged or result.notes
        return
    assert message.endswith(".")
    assert " nan" not in message


@pytest.fixture(autouse=True)
def _little_work(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 1e8)


@pytest.mark.parametrize(
    "case",
    [
        {"risk": "u1", "volatility": 1e-9, "drift": "rate", "periods": 2},
        {"risk": "u2", "drift": 2, "maturity": 100, "periods": 2},
    ],
)
def test_cases_that_once_ended_in_a_traceback(case):
    assert_result_or_clear_error(case)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(150))
def test_drawn_extremes(seed):
    assert_result_or_clear_error(drawn_case(seed))
