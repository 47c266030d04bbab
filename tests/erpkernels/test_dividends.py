"""Dividends, against whole trees, QuantLib and published prices."""

import datetime
import math

import pytest

import erpkernels
from erpkernels import InputError
from tests.erpkernels.test_quotes import quantlib_price
from tests.helpers import assert_agrees, assert_row_agrees, bounds, reference_rows

NEUTRAL = {"risk": "cvar", "level": 0, "drift": "rate", "spot": 100, "volatility": 0.25}


@pytest.mark.parametrize("row", reference_rows("dividends"), ids=lambda row: str(row["price"]))
def test_reference_rows(row):
    assert_row_agrees(row)


def test_andersen_and_lakes_premium_for_early_exercise():
    """Theirs is for exercise at any time, which K dates approach as 1 / K."""
    keys = NEUTRAL | {"rate": 0.05, "dividend_yield": 0.05, "tolerance": 2e-4}
    european = 100 * math.exp(-0.05) * math.erf(0.125 / math.sqrt(2))
    fewer, more = (bounds(option="american_put", periods=k, **keys) for k in (32, 64))
    assert fewer.price < more.price < european + 0.1069527
    assert 2 * more.price - fewer.price - european == pytest.approx(0.1069527, abs=6e-4)


@pytest.mark.parametrize(
    ("strike", "published"), [(70, 27.21394), (100, 19.48229), (130, 14.13026)]
)
def test_vellekoop_and_nieuwenhuis(strike, published):
    cash = {year + 0.9: amount for year, amount in enumerate([6, 6.5, 7, 7.5, 8, 8, 8])}
    result = bounds(strike=strike, rate=0.06, maturity=7, periods=70, dividends=cash, **NEUTRAL)
    assert_agrees(result, published, published, within=1e-5)
    assert result.baseline_price["black_scholes"] == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize(("option", "within"), [("european_put", 1e-9), ("american_call", 0.02)])
def test_baselines_and_implied_volatility_know_of_a_yield(option, within):
    keys = {"spot": 100, "strike": 104, "rate": 0.04, "dividend_yield": 0.08, "volatility": 0.2}
    result = bounds(option=option, risk="u1", periods=200, gamma=2, **keys)
    terms = 1 if option.endswith("call") else -1, option.startswith("american")
    baseline = next(iter(result.baseline_price.values()))
    assert baseline == pytest.approx(quantlib_price(*terms, 0.2, 0.08), abs=within)
    implied = quantlib_price(*terms, result.implied_volatility["price"], 0.08)
    assert implied == pytest.approx(result.price, abs=max(within, 1e-6))


@pytest.mark.parametrize("risk", ["u1", "u2"])
def test_the_hedges_hold_inside_the_set(risk):
    paying = {"dividends": {0.4: 3}, "dividend_yield": 0.01, "option": "american_call"}
    result = erpkernels.price(
        risk=risk, spot=100, periods=5, tolerance=0.05, paths=20_000, **paying
    )
    assert result.converged
    assert (
        result.simulation.outcomes["equal_risk"].worst_loss_inside <= result.equal_risk + 0.05
    ).all()


def test_a_call_is_exercised_on_the_last_date_before_a_large_dividend():
    keys = {
        "option": "american_call",
        "periods": 4,
        "rate": 0.02,
        "dividends": {0.6: 10},
        **NEUTRAL,
    }
    assert erpkernels.hedge([100, 120, 125], **keys).exercised_at == 2


def test_dated_dividends_count_from_the_start():
    start, day = datetime.date(2025, 1, 1), datetime.date(2025, 3, 15)
    dated = bounds(start=start, dividends={day: 2}, periods=10, **NEUTRAL)
    assert dated.price == bounds(dividends={73 / 365: 2}, periods=10, **NEUTRAL).price
    assert dated.price != bounds(dividends={74 / 365: 2}, periods=10, **NEUTRAL).price


@pytest.mark.parametrize(
    ("dividends", "message"),
    [
        ({1.5: 2}, "after maturity.*Remove it"),
        ({0: 2}, "not after today"),
        ({0.5: 120}, "spot is only 100"),
        ({0.5: -1}, "from 0 up"),
        ({"soon": 1}, "years from today"),
        ({"2025-03-15": 1}, "Give start"),
        ({}, "lists none"),
    ],
)
def test_bad_dividends_are_refused(dividends, message):
    with pytest.raises(InputError, match=message):
        bounds(dividends=dividends, **NEUTRAL)


def test_bets_on_a_stock_that_dividends_may_ruin_are_not_passed_off_as_converged():
    keys = {"risk": "entropic", "aversion": 0.1, "spot": 100, "periods": 2, "dividends": {0.5: 80}}
    assert "price to zero" in " ".join(bounds(**keys).notes)
    assert not bounds(**keys).converged
    assert bounds(min_shares=-1, max_shares=1, **keys).converged
