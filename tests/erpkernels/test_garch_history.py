"""GARCH fitted to prices, filtered along them, and tested on later ones."""

import datetime
import os
import subprocess
import sys

import numpy as np
import pytest
from arch import arch_model
from arch.data import sp500
from scipy.stats import norm

from erpkernels import History, InputError, hedge, price
from erpkernels.markets.fitting import fitted_garch
from erpkernels.markets.garch import Garch
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.simulation.repricing import repriced
from erpkernels.solvers.solve import solve
from erpkernels.state import State
from erpkernels.time_grid import TimeGrid
from tests.helpers import ROOT, bounds

GARCH = {"garch_alpha": 0.03, "garch_leverage": 0.12, "garch_beta": 0.85}
HESTON = {"heston_reversion": 2, "heston_vol_of_vol": 0.3}
CALL = {"spot": 100, "drift": 0.0, "volatility": 0.2, "risk": "expectile", "level": 0.7}
TWO_DAYS = CALL | {"maturity": 2 / 252, "periods": 2}


def history_of(log_returns):
    days = np.busday_offset(datetime.date(1990, 1, 2), np.arange(len(log_returns) + 1))
    return History(days, 100 * np.exp(np.cumsum(np.r_[0, log_returns])))


def next_volatility(volatility, before, after):
    """Under GARCH and CALL, by the definition."""
    h = volatility**2 / 252
    shock = np.log(after / before) + h / 2
    return (252 * (0.04 / 252 * 0.06 + (0.03 + 0.12 * (shock < 0)) * shock**2 + 0.85 * h)) ** 0.5


def test_a_fit_recovers_the_market_that_drew_the_prices():
    market = Garch(
        100, 0.05, 0.2, TimeGrid.even(80.0, 80 * 261, 0.0), 0.2, 0.03, 0.12, 0.85, 1 / 261
    )
    moves = list(market.draw(np.random.default_rng(1), 1))
    found = fitted_garch(history_of([np.log(move.growth.item()) for move in moves]))
    assert {name: found[name] for name in GARCH} == pytest.approx(GARCH, abs=0.025)
    assert found["volatility"] == pytest.approx(0.2, rel=0.05)
    assert found["initial_volatility"] == pytest.approx(moves[-1].factor.item(), rel=0.05)


def sp500_on_every_weekday():
    return history_of(np.diff(np.log(sp500.load()["Adj Close"].to_numpy())))


def test_a_fit_agrees_with_arch_at_the_historys_own_days_a_year():
    history = sp500_on_every_weekday()
    theirs = arch_model(100 * np.array(history.log_returns), p=1, o=1, q=1).fit(disp="off")
    _, omega, alpha, leverage, beta = theirs.params
    daily = omega / (1 - alpha - leverage / 2 - beta), theirs.forecast().variance.iloc[-1, 0]
    expected = [alpha, leverage, beta, *np.sqrt(365.25 * 5 / 7 * np.array(daily)) / 100]
    assert list(fitted_garch(history).values()) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("periods", "days"), [(9, 261), (12, 252)])
def test_a_year_has_the_historys_days_or_else_the_customary_ones(periods, days):
    keys = {"history": sp500_on_every_weekday(), "fit": "garch", "periods": periods}
    assert cell_from_keywords(keys)["days_per_year"] == days


@pytest.mark.slow
def test_a_fit_is_the_same_on_one_thread_and_on_two():
    code = f"import {__name__} as t; print(t.fitted_garch(t.sp500_on_every_weekday()))"
    for threads in "12":
        env = os.environ | {
            "OPENBLAS_NUM_THREADS": threads,
            "PYTHONPATH": os.pathsep.join(sys.path),
        }
        printed = subprocess.check_output(
            [sys.executable, "-c", code], env=env, cwd=ROOT, text=True
        )
        assert printed.strip() == str(fitted_garch(sp500_on_every_weekday()))


@pytest.mark.parametrize(
    ("returns", "growth", "message"),
    [(200, 0.0, "needs 250"), (1500, 0.003, "not stationary"), (1500, -0.003, "not stationary")],
)
def test_a_fit_that_cannot_serve_is_refused(returns, growth, message):
    shocks = np.random.default_rng(0).standard_normal(returns)
    history = history_of(4e-4 * shocks * np.exp(growth * np.arange(returns)))
    with pytest.raises(InputError, match=message):
        bounds(history=history, fit="garch", maturity=5 / 252, periods=5)


def test_the_hedge_follows_the_filtered_volatility():
    advice = hedge([100, 98], **TWO_DAYS, **GARCH)
    today = next_volatility(0.2, 100, 98)
    rest = {"spot": 98, "strike": 100, "maturity": 1 / 252, "periods": 1, "volatility": today}
    assert advice.volatility == pytest.approx(today)
    assert advice.writer == pytest.approx(bounds(**CALL | rest).first_hedge["writer"], abs=0.01)


def test_a_period_of_several_days_needs_their_prices():
    case = CALL | GARCH | {"maturity": 4 / 252, "periods": 2}
    exact = hedge([100, 98], daily_prices=[100, 99, 98], **case)
    assert exact.volatility == pytest.approx(next_volatility(next_volatility(0.2, 100, 99), 99, 98))
    rough = hedge([100, 98], **case)
    between = 99 * np.exp(np.linspace(-0.06, 0.06, 999))
    second = next_volatility(0.2, 100, between)
    density = norm.pdf(np.log(between / 100), -0.02 / 252, 0.2 / 252**0.5) * norm.pdf(
        np.log(98 / between), -(second**2) / 504, second / 252**0.5
    )
    expected = np.average(next_volatility(second, between, 98) ** 2, weights=density) ** 0.5
    assert rough.volatility == pytest.approx(expected, rel=0.01)
    assert "daily_prices" in rough.notes[-1]


def test_under_heston_the_user_gives_the_volatility():
    advice = hedge([100, 98], states=[0.2, "90%"], **TWO_DAYS, **HESTON)
    rest = {"spot": 98, "strike": 100, "maturity": 1 / 252, "periods": 1, "initial_volatility": 0.9}
    afresh = bounds(**CALL | HESTON | rest).first_hedge["writer"]
    assert advice.writer == pytest.approx(afresh, abs=0.01)
    for states, message in [((), "give one for each"), ([0.2, "high"], "annual volatility")]:
        with pytest.raises(InputError, match=message):
            hedge([100, 98], states=states, **TWO_DAYS, **HESTON)


@pytest.mark.parametrize(
    "risk", [{}, {"risk": "static_cvar"}, {"risk": "disutility", "level": None, "aversion": 1}]
)
@pytest.mark.slow
def test_each_window_is_priced_at_its_own_volatility(risk):
    case = TWO_DAYS | GARCH | risk
    request = request_of(cell_from_keywords(case)).starting_from(0.2, (0.15, 0.5))
    strategy = repriced(solve(*request.parties, valued_dates=()), 0.15, 0.5)
    premium = strategy.price + strategy.surcharge(State(np.ones(1), first_volatility=0.4))
    assert premium == pytest.approx(bounds(**case, initial_volatility=0.4).price, abs=0.01)


def test_the_backtest_refits_on_the_earlier_prices_and_says_so():
    closes = sp500.load()["Adj Close"]
    history = History(closes.index, closes.to_numpy())
    case = TWO_DAYS | {"fit": "garch", "volatility": None, "grids": False}
    result = price(history=history, **case, paths=100)
    earlier = bounds(history=history.as_of(result.backtest.first_date), **case)
    assert result.backtest.price == pytest.approx(earlier.price, abs=0.01)
    assert "garch_leverage" in result.notes[0]
    assert "have not seen the windows" in result.notes[-1]


@pytest.mark.parametrize("market", [GARCH, HESTON])
@pytest.mark.slow
def test_paths_realise_the_static_cvar(market):
    terms = {"risk": "static_cvar", "level": 0.9, "initial_volatility": 0.3, "periods": 3}
    result = price(**CALL | market | terms, maturity=3 / 252, paths=100_000, grids=True)
    outcome = result.simulation.outcomes["equal_risk"]
    assert np.all(np.abs(outcome.risk - result.equal_risk) < 3 * outcome.risk_error + result.error)
