"""The value of what is left of a contract, against pricing that as a contract of its own."""

import math

import pytest

import erpkernels
from erpkernels import Scenarios
from tests.helpers import bounds

MARKET = {"spot": 100, "strike": 101, "volatility": 0.2, "rate": 0.04, "drift": 0.06}
QUARTERLY = MARKET | {"maturity": 1, "periods": 4}
HESTON = {"heston_reversion": 2, "heston_vol_of_vol": 0.3, "heston_correlation": -0.5}
BINOMIAL = {"scenarios": Scenarios([-0.1, 0.1]), "spot": 100, "periods": 3, "risk": "cvar"}
slow = pytest.mark.slow


def assert_left_is(advice, fresh, times=1.0, plus=0.0):
    expected = [times * amount + plus for amount in (fresh.lower, fresh.price, fresh.upper)]
    found = [math.nan if x is None else x for x in (advice.lower, advice.value, advice.upper)]
    assert found == pytest.approx(expected, abs=fresh.parameters["tolerance"], nan_ok=True)


@pytest.mark.parametrize(
    "keys",
    [
        {"risk": "expectile", "level": 0.7, "option": "american_put", "dividend_yield": 0.01},
        {"risk": "static_cvar", "level": 0.8},
        {"risk": "shortfall"},
        {"risk": "cvar", "level": 0.5, "barrier": 85, "knock": "out"},
        pytest.param({"risk": "cvar", "level": 0.5, "cost": 0.002}, marks=slow),
        pytest.param(
            {"risk": "static_cvar", "level": 0.8, "cost": 0.002, "tolerance": 0.1}, marks=slow
        ),
    ],
)
def test_what_is_left_is_priced_as_a_shorter_contract(keys):
    advice = erpkernels.hedge([100, 106], **QUARTERLY, **keys)
    assert_left_is(advice, bounds(**MARKET | {"spot": 106, "maturity": 0.75, "periods": 3}, **keys))


@pytest.mark.parametrize("risk", ["entropic", "disutility"])
def test_an_aversion_stays_per_unit_of_the_first_dates_money(risk):
    advice = erpkernels.hedge([100, 106], risk=risk, aversion=0.2, **QUARTERLY)
    left = MARKET | {"spot": 106, "maturity": 0.75, "periods": 3}
    assert_left_is(advice, bounds(risk=risk, aversion=0.2 * math.exp(-0.01), **left))


@pytest.mark.parametrize("risk", ["cvar", pytest.param("static_cvar", marks=slow)])
def test_the_part_of_an_average_that_is_fixed_changes_the_strike(risk):
    keys = {"risk": risk, "level": 0.6, "option": "asian_call", "tolerance": 0.03}
    advice = erpkernels.hedge([100, 106], **QUARTERLY, **keys)
    left = MARKET | {"spot": 106, "strike": (4 * 101 - 106) / 3, "maturity": 0.75, "periods": 3}
    assert_left_is(advice, bounds(**left, **keys), times=3 / 4)


@pytest.mark.parametrize("risk", ["cvar", pytest.param("static_cvar", marks=slow)])
def test_an_average_that_is_sure_to_pass_the_strike_is_a_forward(risk):
    keys = QUARTERLY | {"risk": risk, "level": 0.6, "option": "asian_call", "strike": 70}
    keys["tolerance"] = 0.05
    advice = erpkernels.hedge([100, 100, 100, 100], **keys)
    forward = 100 / 4 + (300 / 4 - 70) * math.exp(-0.01)
    assert (advice.lower, advice.upper) == pytest.approx((forward, forward), abs=0.01)


@slow
@pytest.mark.parametrize("risk", ["cvar", "static_cvar"])
def test_todays_volatility_counts(risk):
    keys = HESTON | {"risk": risk, "level": 0.6, "tolerance": 0.03, "periods": 3}
    advice = erpkernels.hedge([100, 97], states=[0.2, 0.263], **MARKET, maturity=0.75, **keys)
    left = MARKET | {"spot": 97, "maturity": 0.5, "initial_volatility": 0.263}
    assert_left_is(advice, bounds(**left, **keys | {"periods": 2}))


def test_a_leg_that_is_due_today_is_profit_and_no_longer_value():
    near, far = ({"option": "call", "strike": 100, "maturity": t, "quantity": 1} for t in (0.5, 1))
    keys = {"spot": 100, "volatility": 0.2, "risk": "expectile", "level": 0.7}
    advice = erpkernels.hedge([100, 110], book=[near, far], periods=2, **keys)
    assert_left_is(advice, bounds(**keys | {"spot": 110}, strike=100, maturity=0.5, periods=1))
    gained = 10 * advice.holdings[0][0]
    assert advice.profits[0] == pytest.approx(advice.price + gained - 10 - advice.value)


@pytest.mark.parametrize("option", ["european_call", "american_put"])
@pytest.mark.parametrize("prices", [[100], [100, 90], [100, 90, 81], [100, 110, 99, 108.9]])
def test_a_party_that_replicates_makes_no_profit_on_any_date(option, prices):
    advice = erpkernels.hedge(prices, option=option, rate=0.1, **BINOMIAL)
    assert advice.profits == pytest.approx((0, 0), abs=1e-4)
    assert advice.lower == pytest.approx(advice.upper, abs=1e-6)


def test_at_maturity_the_profit_is_what_the_ledger_shows():
    keys = {"spot": 100, "periods": 2, "rate": 0.05, "risk": "expectile", "cost": 0.01}
    prices = [100, 104, 109]
    advice, optimum = erpkernels.hedge(prices, **keys), erpkernels.solve(paths=0, **keys)
    losses = [optimum.losses([prices], party).item() for party in ("writer", "buyer")]
    assert advice.profits == pytest.approx([-math.exp(0.05) * loss for loss in losses], abs=1e-3)
    assert (advice.lower, advice.value, advice.upper) == (0, 0, 0)


@pytest.mark.parametrize(
    "keys",
    [
        {"risk": "u1", "spot": 100, "periods": 3},
        BINOMIAL | {"risk": "disutility", "aversion": 0.1, "option": "asian_call"},
    ],
    ids=["outside the set", "off a listed tree"],
)
def test_a_path_that_the_solution_does_not_cover_has_no_value(keys):
    advice = erpkernels.hedge([100, 170], **keys)
    assert (advice.lower, advice.value, advice.upper, advice.profits) == (None,) * 4


@pytest.mark.parametrize("risk", ["u1", "u2"])
def test_inside_its_set_no_party_loses_more_than_the_equal_risk(risk):
    """With what is left at its own bound, that is."""
    keys = QUARTERLY | {"risk": risk}
    advice, first = erpkernels.hedge([100, 108, 101], **keys), bounds(**keys)
    allowed = (first.equal_risk + first.parameters["tolerance"]) * math.exp(0.02)
    assert advice.lower < advice.value < advice.upper
    assert advice.upper - advice.value - advice.profits[0] <= allowed
    assert advice.value - advice.lower - advice.profits[1] <= allowed
