"""`solve`, and hedges run on the user's own arrays."""

import numpy as np
import pandas as pd
import pytest

import erpkernels
import pipeline
from erpkernels import InputError, Scenarios
from erpkernels.dimensions import QUANTILES
from erpkernels.markets.paths import BATCH
from tests.helpers import DATA

PARTIES = ("writer", "buyer")
QUICK = {"spot": 100, "periods": 4, "rate": 0.04, "tolerance": 0.5, "paths": 500}
CVAR = QUICK | {"risk": "cvar", "level": 0.3}
CHAIN = Scenarios(
    returns=[-0.03, 0.04, 0.0, -0.1, 0.12, -0.5, 0.5],
    states=["calm", "calm", "calm", "wild", "wild", "unmet", "unmet"],
    next_states=["wild", "calm", "calm", "wild", "calm", "calm", "calm"],
)
GARCH = {"garch_alpha": 0.1, "garch_leverage": 0.1, "garch_beta": 0.8, "maturity": 4 / 252}
HESTON = {"heston_reversion": 2.0, "heston_vol_of_vol": 0.3, "heston_correlation": -0.5}
PUT = {"option": "american_put", "rate": 0.1}
CALENDAR = [
    {"option": "call", "strike": 100, "maturity": 0.5, "quantity": -1},
    {"option": "call", "strike": 105, "maturity": 1.0, "quantity": 2},
]


def slow(keys, name):
    return pytest.param(keys, id=name, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "keys",
    [
        pytest.param(QUICK | {"paths": BATCH + 7}, id="u2"),
        pytest.param(CVAR | PUT, id="american"),
        pytest.param(CVAR | {"dividend_yield": 0.03, "dividends": {0.4: 2}}, id="dividends"),
        pytest.param(CVAR | {"scenarios": CHAIN}, id="chain"),
        pytest.param(CVAR | {"barrier": 110, "knock": "out"}, id="barrier"),
        pytest.param(CVAR | {"book": CALENDAR}, id="book"),
        pytest.param(QUICK | {"risk": "static_cvar"}, id="static_cvar"),
        slow(QUICK | {"risk": "disutility", "aversion": 0.1, "cost": 0.01}, "disutility"),
        slow(CVAR | PUT | {"cost": 0.01, "settlement": "physical"}, "delivery"),
        slow(CVAR | {"cost": 0.01, "settlement": "physical"}, "delivery at maturity"),
        slow(CVAR | PUT | {"commitment": True, "min_shares": -0.3}, "commitment"),
        slow(CVAR | {"option": "asian_call", "jump_intensity": 1, "jump_mean": -0.1}, "asian"),
        slow(CVAR | HESTON, "heston"),
        slow(CVAR | GARCH, "garch"),
        slow(QUICK | HESTON | {"buyer_risk": "cvar", "buyer_level": 0.3}, "two measures"),
        slow(QUICK | GARCH | {"risk": "u1"}, "u1"),
    ],
)
def test_its_own_paths_give_the_losses_that_price_reports(keys):
    result, optimum = erpkernels.price(**keys), erpkernels.solve(**keys)
    for name in ("lower", "price", "upper", "equal_risk", "error", "converged", "notes"):
        assert getattr(optimum, name) == getattr(result, name)
    erpkernels.clear_cache()
    prices, states = optimum.draw()
    outcome = result.simulation.outcomes["equal_risk"]
    for side, party in enumerate(PARTIES):
        losses = optimum.losses(prices, party, states=states)
        held = optimum.holdings(prices, party, states=states)
        quantiles = np.quantile(losses, QUANTILES, method="inverted_cdf")
        assert quantiles == pytest.approx(outcome.loss[side], abs=1e-6)
        assert held.mean() == pytest.approx(outcome.mean_position[side], abs=1e-7)
        assert optimum.losses(prices, party, held, states=states) == pytest.approx(losses)
        assert optimum.risk(optimum.price, party) == pytest.approx(result.equal_risk, abs=1e-6)


def test_a_hedge_of_your_own_is_booked_as_a_cash_account_would():
    costs = {"opening_cost": 0.02, "cost": 0.01, "closing_cost": 0.005, "buyer_cost": 0.03}
    optimum = erpkernels.solve(dividends={0.5: 2}, dividend_yield=0.02, **CVAR | costs)
    rng = np.random.default_rng(0)
    prices = 100 * np.exp(np.c_[np.zeros(9), rng.normal(0, 0.1, (9, 4))].cumsum(axis=1))
    held = rng.normal(size=(9, 4))
    for party, sign, cost in (("writer", 1, 0.01), ("buyer", -1, 0.03)):
        cash, before = sign * optimum.price, 0.0
        for date, rate in enumerate([0.02, cost, cost, cost, 0.005]):
            price, after = prices[:, date], held[:, date] if date < 4 else 0.0
            with_cash = price + 2 * (date == 2)
            cash = cash * np.exp(0.01 * (date > 0)) + before * (with_cash * np.exp(0.005) - price)
            cash -= (after - before) * price + rate * np.abs(after - before) * price
            before = after
        loss = np.exp(-0.04) * (sign * np.maximum(prices[:, -1] - 100, 0) - cash)
        assert optimum.losses(prices, party, held) == pytest.approx(loss)


def test_a_binomial_market_is_replicated_on_every_path():
    optimum = erpkernels.solve(scenarios=Scenarios([-0.1, 0.15]), **CVAR | PUT | {"paths": 0})
    prices, _ = optimum.draw(200)
    assert 0 < (optimum.exercised_at(prices) < 4).mean() < 1
    for party in PARTIES:
        assert optimum.losses(prices, party) == pytest.approx(0, abs=optimum.error + 1e-6)


@pytest.mark.parametrize("option", ["american_put", "american_call"])
def test_the_buyer_exercises_when_told_to(option):
    optimum = erpkernels.solve(**CVAR | {"option": option})
    prices, dates = optimum.draw(50).prices, np.arange(50) % 5
    side = 1 if option.endswith("call") else -1
    paid = np.maximum(side * (prices[range(50), dates] - 100), 0) * np.exp(-0.01 * dates)
    assert optimum.losses(prices, holdings=0, exercised_at=dates) == pytest.approx(
        paid - optimum.price
    )
    held = optimum.holdings(prices, exercised_at=dates)
    gone = np.arange(4) >= dates[:, None]
    assert not held[gone].any()
    assert held[~gone].any()
    best = optimum.exercised_at(prices)
    assert optimum.losses(prices, exercised_at=best) == pytest.approx(optimum.losses(prices))


def test_the_optimum_realises_its_risk_and_another_hedge_has_more():
    optimum = erpkernels.solve(**QUICK | {"risk": "static_cvar", "level": 0.9, "tolerance": 0.05})
    prices = optimum.draw(50_000, seed=3).prices
    losses = optimum.losses(prices)
    assert optimum.realised_risk(losses) == pytest.approx(np.sort(losses)[-5000:].mean())
    assert optimum.realised_risk(losses) == pytest.approx(optimum.risk(optimum.price), abs=0.1)
    assert optimum.realised_risk(optimum.losses(prices, holdings=0.5)) > optimum.equal_risk + 1
    assert optimum.risk(optimum.upper) == optimum.risk(optimum.lower, "buyer") == 0


def test_risk_at_another_premium_is_that_of_the_best_hedge_for_it():
    returns, aversion = np.array([-0.1, 0.02, 0.12]), 0.3
    keys = {"risk": "disutility", "aversion": aversion, "spot": 100, "periods": 1, "paths": 0}
    optimum = erpkernels.solve(scenarios=Scenarios(returns), **keys)
    gains = 100 * returns * np.linspace(-4, 4, 80_001)[:, None]
    for party, sign in zip(PARTIES, (1, -1), strict=True):
        for premium in (0.0, 4.0, 15.0):
            losses = sign * (100 * returns.clip(0) - premium) - gains
            least = (losses + aversion * losses.clip(0) ** 2).mean(axis=1).min()
            risk = optimum.risk(premium, party)
            assert risk + aversion * max(risk, 0) ** 2 == pytest.approx(least, abs=0.02)


@pytest.mark.slow
def test_garch_infers_the_volatility_from_prices():
    daily = erpkernels.solve(dividend_yield=0.05, **CVAR | GARCH)
    prices, volatilities = daily.draw()
    assert daily.holdings(prices) == pytest.approx(daily.holdings(prices, states=volatilities))
    keys = CVAR | GARCH | {"periods": 2, "dividend_yield": 0.05}
    seldom, closes = erpkernels.solve(**keys), prices[:, ::2]
    held = seldom.holdings(closes, daily_prices=prices)
    assert held == pytest.approx(seldom.holdings(closes, states=volatilities[:, ::2]))
    advice = erpkernels.hedge(closes[0, :2], daily_prices=prices[0, :3], **keys)
    assert held[0, 1] == pytest.approx(advice.writer)
    with pytest.raises(InputError, match=r"a period has 2 days\. Give daily_prices"):
        seldom.holdings(closes)
    with pytest.raises(InputError, match="daily_prices has another price"):
        seldom.holdings(closes, daily_prices=prices[::-1])
    with pytest.raises(InputError, match=r"must start at today's volatility, 0\.1283"):
        daily.holdings(prices, states=volatilities**2)
    with pytest.warns(UserWarning, match="On 100% of the paths the volatility rises above"):
        daily.holdings(prices, states=volatilities * [1, 20, 20, 20, 20])


def test_files_and_frames_serve_and_no_array_is_changed():
    keys = CVAR | {"scenarios": DATA / "five_returns.csv", "grids": False, "paths": 0}
    optimum = pipeline.solve(**keys)
    prices = optimum.draw(BATCH + 3).prices
    held = optimum.holdings(prices)
    prices.flags.writeable = held.flags.writeable = False
    losses = optimum.losses(pd.DataFrame(prices), holdings=held.astype("f"))
    assert losses == pytest.approx(optimum.losses(prices), abs=1e-4)
    assert (pipeline.solve(threads=2, **keys).holdings(prices) == held).all()


FLAT = np.full((3, 5), 100.0)


def with_entry(array, at, value):
    array = np.array(array)
    array[at] = value
    return array


CALM = np.full((3, 5), "calm", "U9")


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({}, {"prices": FLAT[:, 1:]}, r"shape \(3, 4\), but must have \(paths, 5\)"),
        ({}, {"prices": FLAT.T}, "Transpose it"),
        ({}, {"prices": FLAT[0]}, r"For one path, give \[prices\]"),
        ({}, {"prices": FLAT[:0]}, r"shape \(0, 5\)"),
        ({}, {"prices": [[100, 1], [100]]}, "not an array of numbers"),
        ({}, {"prices": "prices.csv"}, "not an array of numbers"),
        ({}, {"prices": FLAT / 100}, r"prices\[0, 0\] is 1, but every path must start at the spot"),
        ({}, {"prices": with_entry(FLAT, (2, 3), np.nan)}, r"prices\[2, 3\] is nan"),
        ({}, {"prices": with_entry(FLAT, (1, 4), 0)}, r"prices\[1, 4\] is 0"),
        ({}, {"prices": np.ma.masked_equal(with_entry(FLAT, (1, 2), 7), 7)}, r"\[1, 2\] is nan"),
        ({}, {"party": "seller"}, "must be 'writer' or 'buyer'"),
        ({}, {"holdings": FLAT}, r"holdings has the shape \(3, 5\), but must have \(3, 4\)"),
        ({}, {"holdings": np.inf}, "must be a number of shares"),
        ({"min_shares": 0}, {"holdings": -0.1}, "may hold only 0 to inf shares"),
        ({}, {"states": CALM}, "states has no effect"),
        ({}, {"daily_prices": FLAT}, "daily_prices has no effect"),
        ({}, {"exercised_at": [1, 1, 1]}, "cannot be exercised early"),
        (PUT, {"exercised_at": [1, 1]}, r"must have \(3,\)"),
        (PUT, {"exercised_at": [1, -1, 0.5]}, r"exercised_at\[1\] is -1"),
        ({"scenarios": CHAIN}, {}, "depends on the market's regime"),
        ({"scenarios": CHAIN}, {"states": np.zeros((3, 5), int)}, "'0', but must be one of calm"),
        ({"scenarios": CHAIN}, {"states": with_entry(CALM, (1, 0), "wild")}, "first state, calm"),
        ({"scenarios": CHAIN}, {"states": with_entry(CALM, (1, 2), "unmet")}, "cannot reach"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(keys, arguments, message):
    optimum = erpkernels.solve(**CVAR | keys | {"paths": 0})
    with pytest.raises(InputError, match=message):
        optimum.losses(**{"prices": FLAT} | arguments)


def test_a_question_with_no_answer_is_refused():
    optimum = erpkernels.solve(**CVAR | {"paths": 0})
    with pytest.raises(InputError, match="final losses alone do not determine it"):
        optimum.realised_risk([1.0, 2.0])
    with pytest.raises(InputError, match="Say how many"):
        optimum.draw()
    with pytest.raises(InputError, match="premium is nan"):
        optimum.risk(np.nan)
