import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

import erpkernels
from erpkernels import History, InputError
from tests.helpers import assert_agrees, bounds

PER_YEAR = 365.25 * 5 / 7


def history(shocks, drift=0.07, volatility=0.2):
    returns = (drift - volatility**2 / 2) / PER_YEAR + volatility / PER_YEAR**0.5 * shocks
    return History(
        pd.bdate_range("1925-01-01", periods=shocks.size).date, 100 * np.exp(returns.cumsum())
    )


RNG = np.random.default_rng(5)
NORMAL, FAT = history(RNG.normal(size=26_000)), history(RNG.standard_t(3, 26_000) / 3**0.5)
CALL = {"spot": 100, "maturity": 0.25, "periods": 16}


def test_a_long_gbm_history_gives_the_known_market():
    cell = bounds(history=NORMAL, risk="u1").parameters
    assert cell["spot"] == NORMAL.prices[-1]
    assert cell["drift"] == pytest.approx(0.07, abs=3 * 0.2 / 100**0.5)
    assert cell["volatility"] == pytest.approx(0.2, rel=3 / (2 * 26_000) ** 0.5)


@pytest.mark.parametrize(
    "keys", [{"risk": "u1"}, {"risk": "u2"}, {"risk": "mean_cvar", "level": 0.8}]
)
def test_and_the_known_price(keys):
    """A period's variance rests on 6,500 independent returns, which is 0.9% of the price."""
    found, known = (
        bounds(history=NORMAL, **CALL, **keys),
        bounds(drift=0.07, volatility=0.2, **CALL, **keys),
    )
    assert found.price == pytest.approx(known.price, rel=3 * 0.009)


def test_fat_tails_and_clusters_widen_the_set():
    calm_and_wild = np.repeat(np.resize([0.5, 1.75**0.5], 200), 130)
    clustered = history(np.random.default_rng(6).normal(size=26_000) * calm_and_wild)
    normal, *others = (
        bounds(history=h, volatility=0.2, tolerance=1, **CALL).budget
        for h in (NORMAL, FAT, clustered)
    )
    assert min(others) > 1.2 * normal


def test_the_backtest_hedges_real_later_windows_with_an_earlier_price():
    short = NORMAL.until(1000)
    keys = {"risk": "u1", "periods": 1, "maturity": 65 / short.per_year, "spot": 100, "paths": 10}
    past = erpkernels.price(history=short, **keys).backtest
    earlier = erpkernels.price(history=short.until(700), **keys)
    assert (past.price, past.first_date, past.windows, past.independent) == (
        earlier.price,
        short.dates[700],
        236,
        4,
    )
    prices, static = np.array(short.prices[700:]), earlier.simulation.outcomes["black_scholes"]
    final = 100 * prices[65:] / prices[:-65]
    losses = (
        np.maximum(final - 100, 0)
        - earlier.baseline_price["black_scholes"]
        - static.mean_position[0] * (final - 100)
    )
    assert past.simulation.outcomes["black_scholes"].loss[:, -1] == pytest.approx(
        [losses.max(), -losses.min()]
    )


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (10, {}, "too short"),
        (400, {}, "too short.*needs 5\\d\\d"),
        (2000, {"periods": 1000}, "too few to hedge"),
        (2000, {"risk": "cvar", "jump_intensity": 1}, "jump_intensity has no effect"),
    ],
)
def test_a_history_that_cannot_serve_is_refused(rows, keys, message):
    with pytest.raises(InputError, match=message):
        bounds(history=NORMAL.until(rows), **keys)


def test_a_history_of_normal_quantiles_has_the_cvar_of_gbm():
    """So many outcomes are solved as a density is, on few levels."""
    shocks = np.random.default_rng(0).permutation(norm.ppf((np.arange(20_000) + 0.5) / 20_000))
    keys = {"spot": 100, "drift": 0.05, "volatility": 0.2, "risk": "static_cvar", "level": 0.9}
    keys |= {"maturity": 12 / PER_YEAR, "periods": 12, "tolerance": 0.002}
    known = bounds(**keys)
    assert_agrees(bounds(history=history(shocks), **keys), known.lower, known.upper, known.error)


@pytest.mark.parametrize("correlation", [-0.4, 0.4])
def test_a_period_has_its_variance_whatever_the_serial_correlation(correlation):
    shocks = lfilter([1], [1, -correlation], np.random.default_rng(1).normal(size=26_000))
    keys = {"spot": 100, "volatility": 0.2, "drift": 0, "maturity": 1 / 12, "periods": 1}
    found = bounds(history=history(shocks), risk="cvar", level=0, **keys)
    assert found.price == pytest.approx(100 * (2 * norm.cdf(0.1 / 12**0.5) - 1), rel=0.015)


def test_periods_that_never_vary_are_refused():
    seesaw = history(np.resize([1.0, -1.0], 401))
    with pytest.raises(InputError, match="over 2 prices never vary"):
        bounds(history=seesaw, risk="cvar", maturity=2 / PER_YEAR, periods=1)
