"""Nested measures against reference prices, brute force and QuantLib."""

import math

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

import erpkernels
from erpkernels import InputError, NoPriceError, Scenarios
from erpkernels.markets.gbm import GBM
from erpkernels.measures.cvar import CVaR, MeanCVaR
from erpkernels.measures.entropic import Entropic
from erpkernels.measures.expectile import Expectile
from erpkernels.measures.semideviation import Semideviation
from erpkernels.operators.nested.kernels import OneStepProblem, best_hedges_under
from erpkernels.plans import reachable
from erpkernels.time_grid import TimeGrid
from tests import oracles
from tests.helpers import assert_agrees, assert_row_agrees, bounds, reference_rows

MEASURES = [
    ({"risk": "cvar", "level": 0.6}, oracles.cvar(0.6)),
    ({"risk": "semideviation", "weight": 0.9, "order": 1}, oracles.semideviation(0.9, 1)),
    ({"risk": "semideviation", "weight": 0.7, "order": 3.5}, oracles.semideviation(0.7, 3.5)),
    ({"risk": "expectile", "level": 0.8}, oracles.expectile(0.8)),
    ({"risk": "entropic", "aversion": 0.3}, oracles.entropic(0.3)),
]
CHAIN = {
    "calm": [
        (-0.03, 0.35, "calm"),
        (0.035, 0.45, "calm"),
        (-0.06, 0.1, "wild"),
        (0.01, 0.1, "wild"),
    ],
    "wild": [(-0.11, 0.3, "wild"), (0.12, 0.4, "wild"), (0.0, 0.3, "calm")],
}


def table(chain, levels=None):
    rows = [(*row, state) for state, listed in chain.items() for row in listed]
    returns, chances, following, states = zip(*rows, strict=True)
    return Scenarios(
        returns, chances, states, following, [levels[s] for s in states] if levels else ()
    )


@pytest.mark.parametrize(
    "row",
    reference_rows("nested_gbm", "scenario_tree", "rare_moves"),
    ids=lambda row: str(row["price"]),
)
def test_reference_rows(row):
    assert_row_agrees(row)


@pytest.mark.parametrize(("keys", "measure"), MEASURES)
@pytest.mark.parametrize("option", ["american_put", "asian_call", "lookback_put"])
def test_a_markov_chain_against_the_whole_tree(keys, measure, option):
    payoff, american = oracles.option_payoff(option, 102, 3, 0.03), option.startswith("american")
    lower, upper = (
        oracles.nested_tree(CHAIN, measure, payoff, 3, s, american, 0.03) for s in (-1, 1)
    )
    result = bounds(
        option=option, spot=100, strike=102, periods=3, rate=0.03, scenarios=table(CHAIN), **keys
    )
    assert_agrees(result, lower, upper, within=1e-6)


@pytest.mark.parametrize("option", ["european_call", "asian_put", "lookback_call"])
def test_each_state_has_its_own_level_also_on_a_grid_without_the_tree(option, monkeypatch):
    monkeypatch.setattr(reachable, "_MOST_AT_A_DATE", 0)  # as for a tree too large to list
    levels, payoff = {"calm": 0.3, "wild": 0.8}, oracles.option_payoff(option, 99, 4)
    lower, upper = (oracles.nested_tree(CHAIN, oracles.cvar(levels), payoff, 4, s) for s in (-1, 1))
    result = bounds(
        option=option, spot=100, strike=99, periods=4, risk="cvar", scenarios=table(CHAIN, levels)
    )
    assert_agrees(result, lower, upper, within=1e-6)


def test_many_scenarios_are_merged_without_losing_the_price():
    returns = np.random.default_rng(3).standard_t(5, 120) * 0.04
    chain, payoff = (
        {"": [(r, 1 / 120, "") for r in returns]},
        oracles.option_payoff("european_put", 100, 2),
    )
    lower, upper = (
        oracles.nested_tree(chain, oracles.expectile(0.8), payoff, 2, s) for s in (-1, 1)
    )
    result = bounds(
        option="european_put",
        spot=100,
        periods=2,
        risk="expectile",
        level=0.8,
        scenarios=Scenarios(returns),
    )
    assert_agrees(result, lower, upper)


@given(
    st.floats(0.02, 0.08), st.floats(0.8, 1.25), st.integers(1, 30), st.sampled_from(MEASURES[:-1])
)
def test_on_two_points_every_coherent_measure_gives_the_binomial_price(
    down, ratio, periods, measure
):
    up, ups = down * ratio, np.arange(periods + 1)
    chances = [math.comb(periods, n) * down**n * up ** (periods - n) for n in ups] / np.float64(
        up + down
    ) ** periods
    price = chances @ np.maximum(100 * (1 + up) ** ups * (1 - down) ** (periods - ups) - 100, 0)
    result = bounds(spot=100, periods=periods, scenarios=Scenarios([up, -down]), **measure[0])
    assert_agrees(result, price, price, within=1e-8)


NEUTRAL = {
    "risk": "cvar",
    "level": 0,
    "spot": 100,
    "strike": 103,
    "drift": 0.05,
    "rate": 0.05,
    "volatility": 0.2,
    "periods": 12,
}


def black(side, forward, deviation):
    return ql.blackFormula(side, 103, forward, deviation, math.exp(-0.05))


def test_the_mean_gives_black_scholes():
    price = black(1, 100 * math.exp(0.05), 0.2)
    assert_agrees(bounds(**NEUTRAL), price, price)


@pytest.mark.parametrize(("intensity", "mean", "size"), [(1.5, -0.1, 0.15), (20, 0.02, 0.0)])
def test_the_mean_gives_mertons_series(intensity, mean, size):
    jump = math.exp(mean + size**2 / 2)
    price = sum(
        poisson.pmf(n, intensity)
        * black(
            -1,
            100 * math.exp(0.05 - intensity * (jump - 1)) * jump**n,
            math.hypot(0.2, size * n**0.5),
        )
        for n in range(90)
    )
    jumps = {"jump_intensity": intensity, "jump_mean": mean, "jump_volatility": size}
    result = erpkernels.price(option="european_put", grids=False, **NEUTRAL, **jumps)
    assert_agrees(result, price, price)
    assert result.simulation.outcomes["equal_risk"].portfolio_mean[0] == pytest.approx(
        price, abs=0.1
    )


@pytest.fixture
def quantlib():
    """A process like NEUTRAL's, and its dates: twelve of 30 days in a year of 360."""
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2024)
    rate, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (0.05, 0.0)
    )
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, ql.Actual360())
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)), dividends, rate, volatility
    )
    return process, [today + 30 * month for month in range(1, 13)]


def test_the_mean_gives_quantlibs_bermudan(quantlib):
    process, dates = quantlib
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 103), ql.BermudanExercise(dates))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 1440, 1500))
    assert_agrees(bounds(option="american_put", **NEUTRAL), option.NPV(), option.NPV(), within=1e-4)


def test_the_mean_and_the_baseline_give_quantlibs_asian(quantlib):
    process, dates = quantlib
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 103), ql.EuropeanExercise(dates[-1])
    option = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, dates, payoff, exercise)
    option.setPricingEngine(ql.ChoiAsianEngine(process))
    assert_agrees(bounds(option="asian_call", **NEUTRAL), option.NPV(), option.NPV(), within=1e-4)
    cautious = bounds(option="asian_call", **NEUTRAL | {"level": 0.5, "drift": 0.1})
    assert cautious.baseline_price["black_scholes"] == pytest.approx(option.NPV(), abs=0.01)


def trading_alone(measure):
    market = GBM(100.0, 0.08, 0.2, TimeGrid.even(1.0, 50, 0.0))
    outcomes = market.outcomes(market.dates.mean_period, 0.0, 4.0)
    search = best_hedges_under(type(measure).weigh)  # with no shortcut for coherent measures
    nothing = np.zeros((1, outcomes.returns.size))
    (risk,), (stake,) = search(
        OneStepProblem(nothing, outcomes.returns[None], outcomes.probabilities[None]),
        measure.settings_in(0),
        False,
        1e-13,
    )
    return risk, stake


@pytest.mark.parametrize(
    "measure", [CVaR(0.5), MeanCVaR(0.9, 0.3), Semideviation(0.5, 2), Expectile(0.7)]
)
def test_under_a_coherent_measure_hedging_after_exercise_is_worthless(measure):
    assert trading_alone(measure) == pytest.approx((0, 0), abs=1e-10)


def test_under_the_entropic_measure_trading_goes_on_after_exercise():
    risk, stake = trading_alone(Entropic(0.1))
    assert (50 * risk, stake) == pytest.approx(
        (-(0.4**2) / 0.2, 0.08 / (0.1 * 0.04)), rel=0.01
    )  # Merton's
    result = erpkernels.price(
        option="american_put",
        spot=100,
        strike=300,
        rate=0.03,
        risk="entropic",
        aversion=0.1,
        periods=4,
        paths=100,
    )
    assert result.grids.exercise[0, 0].all()
    assert (result.simulation.outcomes["equal_risk"].mean_position > 0.1).all()
    assert result.empty_interval
    assert "empty" in result.notes[0]
    assert result.price == pytest.approx(200)


def test_the_buyer_has_beliefs_of_their_own():
    theirs = {"risk": "u1", "gamma": 2.0, "drift": 0.01, "volatility": 0.2}
    ours = {"risk": "expectile", "level": 0.7}
    mixed = bounds(
        option="lookback_put",
        periods=4,
        **theirs,
        **{f"buyer_{k}": v for k, v in ours.items()},
        buyer_volatility=0.1,
    )
    assert mixed.upper == bounds(option="lookback_put", periods=4, **theirs).upper
    assert (
        mixed.lower
        == bounds(option="lookback_put", periods=4, **ours, drift=0.01, volatility=0.1).lower
    )


def test_unbounded_risk_names_a_change_that_mends_it():
    with pytest.raises(NoPriceError, match=r"long position.*raise level above") as refusal:
        bounds(risk="cvar", level=0.01, periods=2)
    level = float(str(refusal.value).split("above ")[1].split(",")[0])
    assert bounds(risk="cvar", level=level, periods=2, tolerance=1).converged
    with pytest.raises(NoPriceError):
        bounds(risk="cvar", level=level - 0.01, periods=2)
    with pytest.raises(NoPriceError, match="arbitrage"):
        bounds(risk="entropic", aversion=1, scenarios=Scenarios([0.01, 0.02]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"risk": "cvar", "scenarios": Scenarios([0.1, -0.1]), "drift": 0}, "drift has no effect"),
        ({"risk": "cvar", "jump_mean": 0.1}, "jump_mean has no effect"),
        ({"risk": "cvar", "gamma": 1}, "gamma has no effect"),
        ({"risk": "cvar", "buyer_weight": 1}, "buyer_weight has no effect"),
        ({"risk": "entropic"}, "needs aversion"),
        ({"risk": "cvar", "level": 0.3, "buyer_risk": "expectile"}, "buyer.*from 0.5"),
        (
            {"option": "american_put", "commitment": True, "risk": "cvar", "buyer_risk": "u2"},
            "commitment cannot",
        ),
        ({"option": "asian_put", "payoff": np.sqrt}, "payoff cannot be combined"),
        ({"payoff": math.sqrt}, "write it with numpy"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        bounds(**keys)


def test_a_measure_that_is_only_just_bounded_has_a_price():
    edge, safe = (bounds(risk="expectile", level=level, periods=12) for level in (0.6, 0.62))
    assert edge.converged
    assert safe.lower <= edge.lower <= edge.upper <= safe.upper


@pytest.mark.parametrize("risk", ["cvar", "static_cvar"])
@pytest.mark.parametrize("volatility", [5e-3, 1e-5])
def test_rounding_in_tiny_returns_is_no_bet(risk, volatility):
    terms = {"spot": 100, "maturity": "1w", "periods": 28, "level": 0, "drift": "rate"}
    result = bounds(risk=risk, volatility=volatility, tolerance=volatility, **terms)
    black_scholes = 100 * math.erf(volatility * math.sqrt(7 / 365 / 8))
    assert_agrees(result, black_scholes, black_scholes)
