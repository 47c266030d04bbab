"""A second stock, as a hedge and as an underlying."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from scipy.stats import norm

import erpkernels
from erpkernels import History, InputError, NoPriceError, Scenarios
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.simulation.baselines.choice import baseline
from tests.helpers import assert_row_agrees, bounds, reference_rows

CVAR = {"risk": "cvar", "level": 0.7}
NEUTRAL = {"risk": "cvar", "level": 0, "drift": "rate"}
UNTRADED = {"min_shares": 0, "max_shares": 0}
ONE = {"spot": 100, "maturity": 0.25, "periods": 3, "volatility": 0.25, "drift": 0.06, "rate": 0.03}
TWO = ONE | {"second_spot": 95, "second_drift": 0.05, "second_volatility": 0.2, "correlation": 0.7}
SPREAD = {"written_on": "basket", "second_weight": -1}
PAIRS = Scenarios([-0.08, -0.02, 0.01, 0.09], second_returns=[-0.05, 0.02, -0.03, 0.07])
slow = pytest.mark.slow


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=() if row["params"]["risk"] == "cvar" else slow)
        for row in reference_rows("two_stocks")
    ],
    ids=lambda row: "-".join(row["params"].get(k, "") for k in ("option", "risk", "written_on")),
)
def test_reference_rows(row):
    assert_row_agrees(row)


def assert_is_worth(result, value, within=0.0):
    assert result.converged
    for found in (result.lower, result.upper):
        assert found == pytest.approx(value, abs=result.error + within)
    assert result.baseline_price["risk_neutral"] == pytest.approx(value, abs=0.01 + within)


@pytest.mark.parametrize(("written_on", "value"), [("worst", 4.8177), ("best", 11.6323)])
@slow
def test_stulzs_prices(written_on, value):
    """The figures are those of QuantLib's tests."""
    keys = {"spot": 100, "second_spot": 105, "strike": 98, "maturity": 0.5, "rate": 0.05}
    keys |= {"volatility": 0.11, "second_volatility": 0.16, "correlation": 0.63, "periods": 2}
    assert_is_worth(bounds(**NEUTRAL, **keys, written_on=written_on), value, 1e-4)


def margrabe(first, second, variance):
    """From the forward prices in today's money: the value, and the two shares that hedge it."""
    above = math.log(first / second) / variance**0.5 + variance**0.5 / 2
    deltas = norm.cdf(above), -norm.cdf(above - variance**0.5)
    return first * deltas[0] + second * deltas[1], deltas


def test_margrabes_price_with_two_yields():
    keys = {"spot": 22, "second_spot": 20, "maturity": 0.5, "rate": 0.1, "volatility": 0.2}
    keys |= {"dividend_yield": 0.06, "second_dividend_yield": 0.04, "correlation": -0.5}
    value, _ = margrabe(22 * math.exp(-0.03), 20 * math.exp(-0.02), 0.06)
    assert value == pytest.approx(
        2.989, abs=1e-3
    )  # as QuantLib's tests have it, with their tolerance
    assert_is_worth(bounds(**NEUTRAL, **keys, **SPREAD, strike=0, periods=3), value)


@slow
def test_the_baseline_holds_margrabes_two_deltas():
    keys = TWO | CVAR | SPREAD | {"strike": 0, "periods": 12, "tolerance": 0.05, "paths": 2_000}
    request = request_of(cell_from_keywords(keys))
    hedger = baseline("risk_neutral", *request.parties).writer
    start = request.writer.space.start().replaced(holding=0.0)
    _, deltas = margrabe(100, 95, 0.25 * (0.25**2 + 0.2**2 - 2 * 0.7 * 0.25 * 0.2))
    found = hedger.shares(0, start, None), *hedger.amounts(0, start, None)
    assert np.hstack(found) == pytest.approx(deltas, abs=0.01)


@slow
def test_andersen_and_broadies_bermudan():
    keys = {"option": "american_call", "written_on": "best", "spot": 100, "maturity": 3}
    keys |= {"rate": 0.05, "dividend_yield": 0.1, "second_dividend_yield": 0.1, "volatility": 0.2}
    result = bounds(**NEUTRAL, **keys, correlation=0, exercises=9, periods=9)
    assert_is_worth(result, (13.892 + 13.934) / 2, (13.934 - 13.892) / 2)


@pytest.mark.parametrize(
    "keys",
    [
        SPREAD | {"strike": -8, "dividend_yield": 0.2},
        {"written_on": "worst", "second_dividend_yield": 0.3, "dividend_yield": -0.1},
        SPREAD | {"strike": 4, "option": "european_put", "correlation": 0.98},
        {
            "written_on": "basket",
            "second_weight": 3,
            "correlation": -0.6,
            "second_dividend_yield": 0.2,
        },
        {"written_on": "best", "option": "digital_put"},
        SPREAD | {"strike": 0, "option": "digital_call"},
    ],
)
@slow
def test_at_level_zero_the_price_is_the_mean_payoff(keys):
    """Against a plain sum over both stocks' final prices."""
    result = bounds(**TWO | NEUTRAL | {"second_drift": "rate"} | keys)
    cell, scores = result.parameters, np.linspace(-7, 7, 2001)
    z, w, rho = scores[:, None] + scores * 1e-3, scores, cell["correlation"]
    first = 100 * np.exp(0.125 * z - 0.125**2 / 2 + 0.0075)
    second = 95 * np.exp(0.1 * (rho * z + math.sqrt(1 - rho**2) * w) - 0.005 + 0.0075)
    first = first * math.exp(-0.25 * cell.get("dividend_yield", 0))
    second = second * math.exp(-0.25 * cell.get("second_dividend_yield", 0))
    choose = {"best": np.maximum, "worst": np.minimum}.get(cell["written_on"])
    final = choose(first, second) if choose else first + cell["second_weight"] * second
    beyond = (final - cell["strike"]) * (1 if "call" in cell["option"] else -1)
    paid = beyond > 0 if "digital" in cell["option"] else np.maximum(beyond, 0)
    value = np.average(paid, weights=norm.pdf(z) * norm.pdf(w)) * math.exp(-0.0075)
    assert_is_worth(result, value, 1e-4)


@slow
def test_a_proxy_approaches_hendersons_formula():
    """With continuous hedging, the price is a certainty equivalent at the aversion times 1 - ρ²,
    under a drift from which the proxy's Sharpe ratio is taken off.
    """
    aversion, scores = 0.1 * math.exp(0.05), np.linspace(-9, 9, 20_001)
    drift, felt = 0.12 - 0.85 * 0.3 * (0.1 - 0.05) / 0.25, aversion * (1 - 0.85**2)
    paid = math.exp(-0.05) * np.maximum(100 - 100 * np.exp(drift - 0.045 + 0.3 * scores), 0)
    limits = [
        math.log(np.average(np.exp(side * felt * paid), weights=norm.pdf(scores))) / felt * side
        for side in (1, -1)
    ]
    assert limits == pytest.approx([11.3699, 6.7183], abs=2e-4)
    keys = {"option": "european_put", "spot": 100, "rate": 0.05, "drift": 0.12, "volatility": 0.3}
    keys |= {"second_drift": 0.1, "second_volatility": 0.25, "correlation": 0.85} | UNTRADED
    coarse, fine = (
        np.array(
            [*bounds(**keys, risk="entropic", aversion=aversion, periods=n).indifference.values()]
        )
        for n in (12, 48)
    )
    assert fine == pytest.approx([11.427, 6.647], abs=0.01)
    assert (4 * fine - coarse) / 3 == pytest.approx(
        limits, abs=0.02
    )  # the gap falls as 1 / periods


@pytest.mark.parametrize("measure", [CVAR, {"risk": "static_cvar", "level": 0.8}])
@slow
def test_a_proxy_that_is_all_but_the_stock_gives_the_stocks_price(measure):
    alone = bounds(**ONE, **measure)
    gaps = []
    for correlation in (0.99, 0.9999, 1 - 1e-8, 1):
        proxy = bounds(**ONE, **measure, **UNTRADED, correlation=correlation)
        gaps.append(max(abs(proxy.upper - alone.upper), abs(proxy.lower - alone.lower)))
    assert gaps[0] > 5 * gaps[1]
    assert max(gaps[2:]) < 0.01 + alone.error


@slow
def test_no_limit_of_a_traded_stock_binds_a_proxy():
    """With the stock itself, the buyer of this put would be sure of its intrinsic value."""
    keys = TWO | CVAR | UNTRADED | {"option": "european_put", "strike": 115, "correlation": 0.3}
    result = bounds(**keys)
    assert result.converged
    assert result.lower < 0.5 * 15


@pytest.mark.parametrize("keys", [{}, {"written_on": "worst"}])
@slow
def test_limits_on_the_second_stock_hold_and_cost_something(keys):
    keys = TWO | CVAR | UNTRADED | keys | {"tolerance": 0.05, "paths": 0}
    free, limited = erpkernels.solve(**keys), erpkernels.solve(**keys, second_max_shares=0.3)
    prices, _, seconds = limited.draw(500)
    held = limited.positions(prices, second_prices=seconds)
    assert held["second_stock"].max() == pytest.approx(0.3)
    assert not held["stock"].any()
    assert limited.upper > free.upper + 0.1


@slow
def test_the_ledger_books_both_stocks_with_their_dividends():
    keys = TWO | CVAR | SPREAD | {"dividend_yield": 0.04, "second_dividend_yield": 0.1, "strike": 2}
    keys |= {"tolerance": 0.05}
    solved = erpkernels.solve(**keys, paths=0)
    prices, _, seconds = solved.draw(20_000)
    held, discounts = (
        solved.positions(prices, second_prices=seconds),
        np.exp(-0.0025 * np.arange(4)),
    )
    by_hand = discounts[-1] * np.maximum(prices[:, -1] - seconds[:, -1] - 2, 0) - solved.price
    for name, path, dividend in (("stock", prices, 0.04), ("second_stock", seconds, 0.1)):
        worth = path * discounts
        by_hand -= np.vecdot(held[name], worth[:, 1:] * math.exp(dividend / 12) - worth[:, :-1])
    assert solved.losses(prices, second_prices=seconds) == pytest.approx(by_hand)
    returns = np.diff(np.log([prices, seconds])).reshape(2, -1)
    assert np.corrcoef(returns)[0, 1] == pytest.approx(0.7, abs=0.01)
    advice = erpkernels.hedge(prices[0, :3], second_prices=seconds[0, :3], **keys)
    assert advice.positions["writer"] == pytest.approx({n: x[0, 2] for n, x in held.items()})
    with pytest.raises(InputError, match="Give its prices on the same dates"):
        solved.losses(prices)
    with pytest.raises(InputError, match="3 prices, but 2 second_prices"):
        erpkernels.hedge(prices[0, :3], second_prices=seconds[0, :2], **keys)


@slow
def test_the_proxy_delta_is_the_delta_times_the_slope_on_the_proxy():
    result = erpkernels.price(**TWO | CVAR | UNTRADED | {"periods": 1}, paths=2_000)
    delta = norm.cdf(0.0075 / 0.125 + 0.125 / 2)
    held = result.simulation.outcomes["minimum_variance"].mean_positions[0]
    assert held == pytest.approx([0, delta * 0.7 * 0.25 / 0.2 * 100 / 95])


@slow
@pytest.mark.parametrize(
    "keys",
    [
        UNTRADED,
        UNTRADED | {"option": "asian_put", "dividends": {0.1: 2}},
        UNTRADED | {"barrier": 90, "knock": "out", "second_min_shares": -0.4},
        {"written_on": "basket", "option": "european_put"},
        {"written_on": "best", "risk": "entropic", "aversion": 0.2, "option": "american_put"},
        SPREAD | {"risk": "entropic", "aversion": 0.2, "cost": 0.003, "periods": 2},
    ],
    ids=["proxy", "asian", "barrier", "basket", "american", "cost"],
)
def test_the_paths_realise_the_risk_that_was_computed(keys):
    keys = TWO | {"risk": "static_cvar", "tolerance": 0.05, "paths": 100_000} | keys
    result = erpkernels.price(**keys)
    realised = result.simulation.outcomes["equal_risk"]
    assert result.converged
    assert np.all(abs(realised.risk - result.equal_risk) < 0.05 + 4 * realised.risk_error)


def two_series(count=400):
    shocks = np.random.default_rng(1).standard_normal((2, count)) * 0.03
    days = [date(2016, 1, 1) + timedelta(weeks=n) for n in range(count)]
    first, second = 50 * np.exp(np.cumsum([shocks[0], 0.8 * shocks[0] + 0.4 * shocks[1]], axis=1))
    return History(days, first, second_prices=second)


@slow
def test_a_history_gives_the_second_stock_and_is_backtested_on_both_series():
    history = two_series()
    result = erpkernels.price(
        history=history, maturity=2 / 52, periods=2, **CVAR | UNTRADED, paths=2_000, tolerance=0.05
    )
    returns = np.diff(np.log([history.prices, history.second_prices]))
    assert result.parameters["correlation"] == pytest.approx(np.corrcoef(returns)[0, 1])
    assert result.parameters["second_spot"] == history.second_prices[-1]
    volatility = returns[1].std(ddof=1) * math.sqrt(365.25 / 7)
    assert result.parameters["second_volatility"] == pytest.approx(volatility)
    real = result.backtest.simulation.outcomes
    assert real["equal_risk"].loss_std[0] < 0.8 * real["black_scholes"].loss_std[0]


def test_a_correlation_that_is_set_is_that_of_the_historys_outcomes():
    keys = {"history": two_series(), "maturity": 0.25, "periods": 3, "correlation": -0.3} | CVAR
    market = request_of(cell_from_keywords(keys | {"second_volatility": 0.4})).writer.market
    (listed,) = market.listed_outcomes(market.dates.mean_period)
    returns = np.log1p([listed.returns, listed.second_returns])
    assert np.corrcoef(returns)[0, 1] == pytest.approx(-0.3)
    assert returns[1].std(ddof=1) == pytest.approx(0.4 / math.sqrt(12))


@slow
def test_a_stress_test_can_break_the_correlation():
    keys = TWO | CVAR | UNTRADED | {"paths": 5_000, "tolerance": 0.05}
    assumed, broken = (erpkernels.price(**keys, test_correlation=x) for x in (0.7, 0.0))
    assert assumed.price == broken.price
    spreads = [own.simulation.outcomes["equal_risk"].loss_std[0] for own in (assumed, broken)]
    assert spreads[1] > 1.3 * spreads[0]


@pytest.mark.parametrize("measure", [CVAR, {"risk": "entropic", "aversion": 0.2}])
@slow
def test_twins_with_different_drifts_are_an_arbitrage(measure):
    keys = ONE | measure | {"correlation": 1, "second_drift": 0.1}
    words = "short 1[.0-9]* shares and long 1 of 'second_stock'.*arbitrage.*second_max_shares"
    with pytest.raises(NoPriceError, match=words):
        bounds(**keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"correlation": 1.2}, r"correlation is 1.2, but must be a number in \[-1, 1\]"),
        ({"risk": "u2", "level": None}, "u2 cannot take a second stock"),
        ({"buyer_risk": "u1"}, "buyer_risk u1 cannot take a second stock"),
        ({"jump_intensity": 1, "jump_mean": -0.1}, "cannot be combined with jumps"),
        ({"heston_reversion": 1, "heston_vol_of_vol": 0.3}, "cannot be combined with Heston"),
        ({"test_jump_intensity": 1, "test_jump_mean": -0.1, "paths": 9}, "test market: A second"),
        ({"written_on": "best", "option": "asian_call"}, "with option asian_call"),
        ({"written_on": "best", "barrier": 80, "knock": "out"}, "with barrier"),
        ({"written_on": "best", "second_weight": 2}, "only with written_on basket"),
        ({"written_on": "basket", "second_weight": 0}, "the basket is the first stock"),
        ({"written_on": "basket", "strike": 0}, "above 0, except on a spread"),
        (SPREAD | {"second_spot": 110, "moneyness": 1.1}, "The spread is -10 today"),
        ({"option": "asian_call", "fixings": 6}, "fixings between"),
        ({"scenarios": Scenarios([-0.1, 0.1])}, "Add a column second_return"),
        ({"scenarios": PAIRS, "drift": None, "volatility": None}, "scenarios fix how that moves"),
    ],
)
def test_bad_input_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        bounds(**TWO | CVAR | keys)


@slow
def test_a_cost_on_a_stock_that_is_never_held_changes_nothing():
    free, costly = (bounds(**TWO | CVAR | UNTRADED, **cost) for cost in ({}, {"cost": 0.01}))
    assert (costly.lower, costly.upper) == (free.lower, free.upper)
