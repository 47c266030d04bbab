"""A result as a rebalancer reads it: volatilities, the first hedge, and progress on the way."""

import math
import sys

import pytest
import QuantLib as ql

import erpkernels
from erpkernels import progress
from tests.helpers import bounds

TERMS = {"spot": 100, "strike": 104, "rate": 0.04, "periods": 4, "risk": "expectile", "level": 0.7}


def quantlib_price(side, american, volatility, dividend_yield=0.0):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate, paid = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (0.04, dividend_yield)
    )
    surface = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), volatility, count)
    )
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), paid, rate, surface)
    exercise = (
        ql.AmericanExercise(today, today + 365) if american else ql.EuropeanExercise(today + 365)
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(side, 104), exercise)
    option.setPricingEngine(
        (ql.QdFpAmericanEngine if american else ql.AnalyticEuropeanEngine)(process)
    )
    return option.NPV()


@pytest.mark.parametrize(
    ("option", "within"), [("european_call", 1e-7), ("european_put", 1e-7), ("american_put", 5e-3)]
)
def test_each_implied_volatility_gives_its_bound_back(option, within):
    result = bounds(option=option, **TERMS)
    side, american = 1 if option.endswith("call") else -1, option.startswith("american")
    for bound in ("lower", "price", "upper"):
        theirs = quantlib_price(side, american, result.implied_volatility[bound])
        assert theirs == pytest.approx(getattr(result, bound), abs=within)


def test_there_is_none_without_time_value_or_for_an_exotic():
    assert math.isnan(bounds(risk="u1", periods=2).implied_volatility["lower"])
    assert all(map(math.isnan, bounds(option="asian_call", **TERMS).implied_volatility.values()))


@pytest.mark.parametrize("risk", ["cvar", "static_cvar"])
def test_the_first_hedge_of_one_binomial_step_replicates(risk):
    market = {"scenarios": erpkernels.Scenarios([-0.1, 0.3]), "spot": 100, "periods": 1}
    expected = {"writer": 0.75, "buyer": -0.75}
    assert bounds(risk=risk, **market).first_hedge == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("watched", [True, False])
def test_progress_shows_only_to_a_person_and_is_wiped(watched, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: watched)
    bounds(threads=2, **TERMS)
    shown = capsys.readouterr().err
    assert ("Solving for the" in shown and shown.endswith(" \r")) if watched else not shown
