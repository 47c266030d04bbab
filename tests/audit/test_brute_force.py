"""Brute force against closed forms, each within the uncertainty that it claims."""

import math
import subprocess
import sys
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from scipy.integrate import trapezoid
from scipy.stats import lognorm

from tests.audit.brute.answer import brute_force
from tests.audit.brute.party import UndecidedError

NORMAL = NormalDist()
CALL = {"option": "european_call", "spot": 100, "strike": 103, "maturity": 0.5, "tolerance": 0.01}
NEUTRAL = CALL | {"risk": "cvar", "level": 0, "drift": 0.04, "rate": 0.04, "volatility": 0.2}
BINOMIAL = CALL | {"scenarios": {"returns": [0.1, -0.1]}, "periods": 2}
MEASURES = [
    {"risk": "cvar", "level": 0.6},
    {"risk": "mean_cvar", "level": 0.6, "weight": 0.5},
    {"risk": "semideviation", "weight": 0.5, "order": 3},
    {"risk": "expectile", "level": 0.8},
    {"risk": "entropic", "aversion": 0.3},
    {"risk": "static_cvar", "level": 0.6},
    {"risk": "disutility", "aversion": 0.3},
]


def assert_bounds(problem, lower, upper):
    answer = brute_force(problem)
    assert answer.values[::2] == pytest.approx((lower, upper), abs=answer.within)


def black_scholes(spot=100, variance=0.02, digital=False):
    d2 = (math.log(spot / 103) + 0.02 - variance / 2) / variance**0.5
    cash = math.exp(-0.02) * NORMAL.cdf(d2)
    return cash if digital else spot * NORMAL.cdf(d2 + variance**0.5) - 103 * cash


def merton_series():
    spot = 100 * math.exp(-0.1 * math.expm1(-0.3 + 0.005))
    chances = [math.exp(-0.1) * 0.1**n / math.factorial(n) for n in range(12)]
    return sum(
        chance * black_scholes(spot * math.exp(n * (-0.3 + 0.005)), 0.02 + n * 0.01)
        for n, chance in enumerate(chances)
    )


@pytest.mark.parametrize(
    ("changes", "value"),
    [
        ({}, black_scholes()),
        ({"risk": "static_cvar", "tolerance": 0.1}, black_scholes()),
        ({"option": "american_call"}, black_scholes()),
        ({"option": "digital_call"}, black_scholes(digital=True)),
        ({"dividend_yield": 0.06}, black_scholes(100 * math.exp(-0.03))),
        ({"jump_intensity": 0.2, "jump_mean": -0.3, "jump_volatility": 0.1}, merton_series()),
        (
            {"garch_alpha": 0, "garch_leverage": 0, "garch_beta": 0.5, "days_per_year": 4}
            | {"initial_volatility": 0.3},
            black_scholes(variance=(0.09 + 0.065) / 4),
        ),
    ],
)
def test_no_caution_and_no_drift_give_the_risk_neutral_price(changes, value):
    assert_bounds(NEUTRAL | {"periods": 2} | changes, value, value)


def test_heston_gives_lewis_figure():
    market = {"rate": 0.01, "drift": 0.01, "dividend_yield": 0.02, "volatility": 0.5}
    market |= {"initial_volatility": 0.2, "heston_reversion": 4, "heston_vol_of_vol": 1}
    problem = NEUTRAL | market | {"heston_correlation": -0.5}
    assert_bounds(problem | {"strike": 100, "maturity": 1, "periods": 1}, 16.070155, 16.070155)


@pytest.mark.parametrize("measure", MEASURES, ids=lambda measure: measure["risk"])
class TestInABinomialMarket:
    def test_the_option_is_replicated(self, measure):
        assert_bounds(BINOMIAL | measure, (121 - 103) / 4, (121 - 103) / 4)

    def test_a_barrier_on_the_way_up_knocks_out(self, measure):
        put = {"option": "european_put", "barrier": 105, "knock": "out"}
        assert_bounds(BINOMIAL | measure | put, (4 + 22) / 4, (4 + 22) / 4)

    def test_an_arbitrage_has_no_price(self, measure):
        assert brute_force(BINOMIAL | measure | {"rate": 0.5}).values is None


@pytest.mark.parametrize("risk", ["cvar", "static_cvar"])
@pytest.mark.parametrize(
    ("frictions", "upper"),
    [
        ({"cost": 0.01}, 7 / 19.8 * 11.9),  # h shares lose 7 - 7.9 h on a rise, 11.9 h on a fall
        ({"max_shares": 0.2}, 7 - 0.2 * 10),
    ],
)
def test_frictions_in_one_period_of_the_worst_case(risk, frictions, upper):
    answer = brute_force(BINOMIAL | frictions | {"periods": 1, "risk": risk, "level": 0.9})
    assert answer.values[2] == pytest.approx(upper, abs=answer.within)


@pytest.mark.parametrize(("order", "price"), [(1, 7 / 5), (2, 7 / 3)])
def test_a_shortfall_with_no_hedge(order, price):
    """The writer loses 7 less the price one time in five, and otherwise the buyer the price."""
    unhedged = {"periods": 1, "min_shares": 0, "max_shares": 0}
    unhedged["scenarios"] = {"returns": [0.1, -0.01, -0.02, -0.03, -0.04]}
    answer = brute_force(BINOMIAL | unhedged | {"risk": "shortfall", "order": order})
    expected = pytest.approx((math.nan, price, math.nan), abs=answer.within, nan_ok=True)
    assert answer.values == expected


def test_u1_spans_its_band():
    low, high = (100 * math.exp(-0.01 + side * 2 * 0.02**0.5) for side in (-1, 1))
    problem = NEUTRAL | {"risk": "u1", "gamma": 2, "periods": 3, "rate": 0, "drift": 0}
    assert_bounds(problem, 0, (high - 103) * (100 - low) / (high - low))


def test_u2_moves_by_its_least_or_its_most():
    problem = NEUTRAL | {"risk": "u2", "gamma": 0.01, "periods": 1, "rate": 0}
    assert_bounds(problem, (100 * 0.01**0.5 - 3) / 2, (100 * 0.03**0.5 - 3) / 2)


def test_a_narrow_payoff_is_not_missed():
    """A band rarer than the tail lies wholly inside it, and a hedge would only add risk."""
    box = [[80, 0], [80, 10], [80.25, 10], [80.25, 0]]
    problem = NEUTRAL | {"payoff": box, "level": 0.95, "periods": 1}
    returns = NormalDist(0.02 - 0.01, 0.02**0.5)
    chance = returns.cdf(math.log(0.8025)) - returns.cdf(math.log(0.8))
    assert_bounds(problem, 0, 10 * math.exp(-0.02) * chance / 0.05)


@pytest.mark.parametrize("option", ["european_call", "european_put"])
@pytest.mark.parametrize(
    "frictions",
    [
        {"cost": 0.02, "closing_cost": 0.04, "settlement": "physical"},
        {"cost": 0.01, "opening_cost": 0, "min_shares": -0.1, "buyer_max_shares": 0.2},
    ],
)
def test_in_one_period_the_programme_and_the_recursion_agree(option, frictions):
    market = {"scenarios": {"returns": [-0.1, -0.02, 0.01, 0.05, 0.12]}, "periods": 1}
    problem = CALL | market | frictions | {"option": option, "level": 0.4}
    lower, _, upper = brute_force(problem | {"risk": "static_cvar"}).values
    assert_bounds(problem | {"risk": "cvar"}, lower, upper)


def test_brute_force_loads_none_of_the_product():
    code = "import sys, tests.audit.brute.answer; sys.exit('erpkernels' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2], check=True)


def test_a_value_that_depends_on_the_far_tail_is_not_settled():
    with pytest.raises(UndecidedError):
        brute_force(NEUTRAL | {"risk": "entropic", "aversion": 2, "periods": 1})


def test_a_narrow_payoff_is_resolved_beside_a_second_stock():
    """The second stock is independent and earns the rate, so holding it can only add risk."""
    tent = [[102.9, 0], [103, 10], [103.1, 0]]
    problem = NEUTRAL | {"payoff": tent, "periods": 1, "min_shares": 0, "max_shares": 0}
    problem |= {"risk": "semideviation", "weight": 1, "order": 5, "correlation": 0}
    problem |= {"second_spot": 100, "second_drift": 0.04, "second_volatility": 0.3}
    prices = np.linspace(102.9, 103.1, 2001)
    density = lognorm.pdf(prices, 0.02**0.5, scale=100 * math.exp(0.01))
    losses = math.exp(-0.02) * np.interp(prices, *np.transpose(tent))
    mean = trapezoid(density * losses, prices)
    upper = mean + trapezoid(density * (losses - mean).clip(0) ** 5, prices) ** (1 / 5)
    answer = brute_force(problem)
    assert answer.values[2] == pytest.approx(upper, abs=answer.within)


def test_a_put_adds_nothing_to_a_call_and_the_stock_under_heston():
    """By put-call parity. An error in that, however small, would pass for an arbitrage."""
    heston = {"heston_reversion": 1.38, "heston_vol_of_vol": 0.046, "heston_correlation": -0.45}
    problem = NEUTRAL | heston | {"risk": "static_cvar", "level": 0.95, "periods": 1}
    problem |= {"maturity": 0.004, "strike": 100.5, "volatility": 0.1, "initial_volatility": 0.12}
    lower, _, upper = brute_force(problem | {"hedges": [{"option": "call"}]}).values
    assert_bounds(problem | {"hedges": [{"option": "call"}, {"option": "put"}]}, lower, upper)
