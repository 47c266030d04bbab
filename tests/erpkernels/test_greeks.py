"""Greeks against Black and Scholes's formulas, and against bumps of the whole price."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from erpkernels import Scenarios
from erpkernels.dimensions import BOUNDS, GREEKS
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers import indifference
from erpkernels.solvers.solve import solve as solve_parties
from tests.helpers import bounds

MARKET = {"spot": 100, "volatility": 0.2, "rate": 0.03, "maturity": 0.5, "periods": 4}
NEUTRAL = MARKET | {"risk": "cvar", "level": 0, "drift": "rate", "greeks": True}


def black_scholes_greeks(side, strike, years, dividend_yield=0.0):
    spot, sigma, rate = 100 * math.exp(-dividend_yield * years), 0.2, 0.03
    strike, deviation = strike * math.exp(-rate * years), sigma * math.sqrt(years)
    high = math.log(spot / strike) / deviation + deviation / 2
    stock, cash = (
        side * spot * norm.cdf(side * high),
        side * strike * norm.cdf(side * (high - deviation)),
    )
    vega = spot * norm.pdf(high) * math.sqrt(years)
    theta = dividend_yield * stock - rate * cash - vega * sigma / (2 * years)
    return np.array([stock / 100, vega / (100**2 * sigma * years), vega, theta, years * cash])


def greeks_of(result, bound="price"):
    return np.array([result.sensitivity[bound][greek] for greek in GREEKS])


@pytest.mark.parametrize(
    ("side", "strike", "dividend_yield"), [(1, 100, 0.0), (-1, 104, 0.02), (1, 120, 0.0)]
)
def test_at_level_0_each_greek_is_black_and_scholess(side, strike, dividend_yield):
    option = "european_call" if side > 0 else "european_put"
    result = bounds(option=option, strike=strike, dividend_yield=dividend_yield, **NEUTRAL)
    expected = black_scholes_greeks(side, strike, 0.5, dividend_yield)
    for bound in BOUNDS:
        assert greeks_of(result, bound) == pytest.approx(expected, rel=3e-3)


def test_both_legs_of_a_calendar_spread_age_alike():
    legs = [(0.5, 1), (0.25, -3)]
    book = [{"option": "call", "strike": 100, "maturity": t, "quantity": q} for t, q in legs]
    expected = sum(quantity * black_scholes_greeks(1, 100, years) for years, quantity in legs)
    assert greeks_of(bounds(book=book, **NEUTRAL)) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize("contract", [{"option": "asian_call"}, {"dividends": {0.25: 3}}])
def test_theta_keeps_fixings_and_dividends_on_their_dates(contract):
    """Before the first of them, any price at level 0 obeys Black and Scholes's equation."""
    result = bounds(**NEUTRAL, **contract)
    delta, gamma, _, theta, _ = greeks_of(result)
    expected = 0.03 * (result.price - 100 * delta) - (0.2 * 100) ** 2 * gamma / 2
    assert theta == pytest.approx(expected, rel=5e-3)


def bumped(keys, name, step):
    """By bump and bound."""
    results = [bounds(**keys | {name: keys[name] + way * step}) for way in (-1, 0, 1)]
    return np.array([[getattr(result, bound) for bound in BOUNDS] for result in results])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "step"),
    [
        ({"risk": "cvar", "tolerance": 0.002}, 0.1),  # the buyer's value turns sharply
        ({"risk": "entropic", "aversion": 0.3, "option": "american_put"}, 1),
        ({"risk": "disutility", "aversion": 0.3}, 1),
        pytest.param({"risk": "shortfall"}, 1, marks=pytest.mark.slow),
        pytest.param({"risk": "expectile", "level": 0.7, "cost": 0.002}, 1, marks=pytest.mark.slow),
        pytest.param(
            {"risk": "static_cvar", "level": 0.5, "option": "asian_call", "tolerance": 0.05},
            1,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_delta_and_gamma_agree_with_bumps(keys, step):
    keys = MARKET | {"strike": 102} | keys
    below, here, above = bumped(keys, "spot", step)
    result = bounds(**keys, greeks=True)
    found = np.array([greeks_of(result, bound) for bound in BOUNDS])
    assert found[:, 0] == pytest.approx((above - below) / (2 * step), abs=3e-3, nan_ok=True)
    assert found[:, 1] == pytest.approx((above + below - 2 * here) / step**2, rel=0.02, nan_ok=True)
    assert np.isfinite(found[1]).all()


def test_vega_holds_a_calibrated_gamma_fixed():
    result = bounds(risk="u1", strike=100, greeks=True, **MARKET)
    below, _, above = bumped(MARKET | {"risk": "u1", "gamma": result.budget}, "volatility", 1e-4)
    assert result.sensitivity["upper"]["vega"] == pytest.approx((above - below)[2] / 2e-4, rel=1e-3)


def test_a_kink_at_the_spot_is_named():
    """The set holds the flat path, so the buyer pays just the intrinsic value."""
    result = bounds(**MARKET | {"risk": "u2", "gamma": 0.02, "rate": 0, "greeks": True})
    assert result.sensitivity["lower"]["delta"] == pytest.approx(0.5, abs=1e-3)
    assert [note.split()[0] for note in result.notes if "kink" in note] == ["lower"]


def test_a_tree_has_its_own_delta_and_no_vega():
    tree = {"scenarios": Scenarios([-0.1, 0.1]), "spot": 100, "periods": 1, "risk": "cvar"}
    result = bounds(greeks=True, **tree)
    # The price is (1.1 spot - 100) (1 - 0.9 / e^rate) / 0.2.
    expected = [0.55, 0, math.nan, math.nan, 45]
    assert greeks_of(result) == pytest.approx(expected, abs=1e-3, nan_ok=True)
    assert [note.split(",")[0] for note in result.notes if note.startswith("There is no")] == [
        "There is no vega",
        "There is no theta",
    ]


def test_without_greeks_a_cell_is_as_it_was():
    plain, declined = (bounds(risk="u1", **keys) for keys in ({}, {"greeks": False}))
    assert "greeks" not in plain.parameters
    assert declined.parameters == plain.parameters
    assert plain.sensitivity == {}


@pytest.mark.slow
def test_each_party_trades_alone_at_its_own_resolution(monkeypatch):
    """A resolution that is cheap under one party's measure may not fit under the other's."""
    used, solve = {}, indifference._risk_alone

    def recorded(problem, resolution):
        used[problem.measure] = resolution
        return solve(problem, resolution)

    monkeypatch.setattr(indifference, "_risk_alone", recorded)
    keys = {"spot": 100, "periods": 3, "risk": "entropic", "aversion": 1, "buyer_aversion": 0.01}
    request = request_of(cell_from_keywords(keys | {"cost": 0.001, "tolerance": 0.002}))
    solution = solve_parties(request.writer, request.buyer, None)
    indifference.indifference_of(solution)
    own = {level.problems[0].measure: level.resolution for level in solution.levels}
    assert len(set(own.values())) == 2
    assert used == own
