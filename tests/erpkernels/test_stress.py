"""`test_` keys: hedged in one market, and run on the paths of another."""

import numpy as np
import pytest
from scipy.stats import norm

import erpkernels
from erpkernels import History, InputError, Scenarios
from erpkernels.dimensions import QUANTILES
from erpkernels.pricing import Kept, price_cell
from erpkernels.request.cell import cell_from_keywords
from erpkernels.request.read_test_market import tested_keys as of_the_test

CALL = {"spot": 100, "volatility": 0.2, "drift": "rate", "rate": 0.03, "periods": 4}
CVAR = CALL | {"risk": "cvar", "level": 0.3, "tolerance": 0.5, "paths": 500}
GARCH = {"garch_alpha": 0.1, "garch_beta": 0.8, "maturity": 4 / 252}
HESTON = {"heston_reversion": 2.0, "heston_vol_of_vol": 0.3}
JUMPS = {"jump_intensity": 2.0, "jump_mean": -0.1}
CHAIN = Scenarios(
    [-0.03, 0.04, 0.0, -0.1, 0.12],
    states=["calm", "calm", "calm", "wild", "wild"],
    next_states=["wild", "calm", "calm", "wild", "calm"],
)
ON_A_CHAIN = {n: x for n, x in CVAR.items() if n not in ("drift", "volatility")}
ON_A_CHAIN |= {"scenarios": CHAIN}
YEAR = History(
    np.busday_offset("2020-01-02", np.arange(260)),
    50 * np.exp(np.random.default_rng(1).normal(0, 0.03, 260).cumsum()),
    "crisis",
)


def prefixed(keys):
    return {f"test_{name}": value for name, value in keys.items()}


def black_scholes(volatility, dividend_yield=0.0):
    forward, strike = 100 * np.exp(-dividend_yield), 100 * np.exp(-0.03)
    d = np.log(forward / strike) / volatility + volatility / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - volatility)


@pytest.mark.parametrize("lived", [{"volatility": 0.35}, {"dividend_yield": 0.05}])
def test_with_no_drift_any_hedge_loses_the_difference_in_value_on_average(lived):
    keys = CVAR | {"paths": 40_000}
    plain, result = erpkernels.price(**keys), erpkernels.price(**keys | prefixed(lived))
    for name in ("lower", "price", "upper", "error", "first_hedge", "baseline_price"):
        assert getattr(result, name) == getattr(plain, name)
    assert result.converged
    assert "another market" in result.notes[-1]
    premiums = result.baseline_price | {"equal_risk": result.price}
    for name, outcome in result.simulation.outcomes.items():
        owed = black_scholes(**{"volatility": 0.2} | lived) - premiums[name]
        noise = outcome.loss_std.max() / np.sqrt(keys["paths"])
        assert outcome.loss_mean == pytest.approx([owed, -owed], abs=4 * noise)
        assert abs(owed) > 20 * noise


def test_a_solution_is_still_checked_on_its_own_paths(monkeypatch):
    monkeypatch.setattr("erpkernels.simulation.check._TOLERANCES", -100)
    result = erpkernels.price(**CVAR | {"paths": 2000, "test_volatility": 0.1})
    assert not result.converged


@pytest.mark.parametrize(
    ("own", "test", "same_as"),
    [
        ({}, JUMPS, JUMPS),
        (JUMPS, {"volatility": 0.3}, JUMPS | {"volatility": 0.3}),
        (JUMPS, {"jump_intensity": 0}, {}),
        (JUMPS, HESTON, HESTON),
        (HESTON, {"volatility": 0.3}, HESTON | {"volatility": 0.3}),
        (
            HESTON | {"initial_volatility": 0.1},
            {"drift": 0.1},
            HESTON | {"initial_volatility": 0.1, "drift": 0.1},
        ),
        (GARCH, {"garch_leverage": 0.1}, GARCH | {"garch_leverage": 0.1}),
        (
            {"dividend_yield": 0.1},
            {"dividends": {0.5: 3}},
            {"dividend_yield": 0.1, "dividends": {0.5: 3}},
        ),
        (JUMPS, {"scenarios": CHAIN}, {"scenarios": CHAIN, "drift": None, "volatility": None}),
    ],
)
def test_the_test_paths_are_those_of_the_market_with_the_keys_changed(own, test, same_as):
    keys = CALL | {"risk": "u1", "gamma": 1, "paths": 50}
    stressed = erpkernels.solve(**keys | own | prefixed(test)).draw().prices
    assert (stressed == erpkernels.solve(**keys | same_as).draw().prices).all()
    assert (stressed != erpkernels.solve(**keys | own).draw().prices).any()


def test_a_test_history_gives_its_own_moments_and_need_not_allow_a_backtest():
    keys = CVAR | {"test_history": YEAR, "start": "2019-06-03", "paths": 20_000}
    prices = erpkernels.solve(**keys).draw().prices
    assert (prices[:, 0] == 100).all()
    assert np.log(prices[:, 1]).std() * 2 == pytest.approx(YEAR.estimates["volatility"], rel=0.03)
    assert np.unique(prices[:, 1]).size == 259
    scaled = of_the_test(cell_from_keywords(keys | {"test_volatility": 0.1}))
    assert scaled == {"history": YEAR, "volatility": 0.1, "drift": YEAR.estimates["drift"]}


STAYS_WILD = Scenarios([-0.2, 0.2, 0.0], states=["wild", "wild", "gone"], next_states=["wild"] * 3)


@pytest.mark.parametrize(
    "keys",
    [
        CVAR | {"test_volatility": 0.6, "test_dividends": {0.5: 3}},
        ON_A_CHAIN | {"test_scenarios": STAYS_WILD},
        pytest.param(CVAR | GARCH | {"test_history": YEAR}, marks=pytest.mark.slow),
        pytest.param(CVAR | HESTON | {"test_heston_vol_of_vol": 0.1}, marks=pytest.mark.slow),
    ],
)
@pytest.mark.filterwarnings("ignore:On .* of the paths the volatility")
def test_solve_gives_the_same_losses_on_the_test_paths(keys):
    outcome = erpkernels.price(**keys).simulation.outcomes["equal_risk"]
    optimum = erpkernels.solve(**keys)
    prices, states = optimum.draw()
    if "scenarios" in keys:
        assert (states[:, 1:] == "wild").all()
    losses = optimum.losses(prices, states=None if "garch_beta" in keys else states)
    assert np.quantile(losses, QUANTILES, method="inverted_cdf") == pytest.approx(outcome.loss[0])


def test_cells_that_share_their_work_keep_their_own_test_markets():
    kept, tests = (
        Kept(),
        [{}, {"test_volatility": 0.3}, {"test_volatility": 0.2}, {"test_drift": 1}],
    )
    results = [price_cell(cell_from_keywords(CVAR | test), kept) for test in tests]
    losses = [result.simulation.outcomes["equal_risk"].loss for result in results]
    for test, loss in zip(tests, losses, strict=True):
        assert (
            loss == erpkernels.price(**CVAR | test).simulation.outcomes["equal_risk"].loss
        ).all()
    assert [(loss == losses[0]).all() for loss in losses] == [True, False, True, False]
    assert [len(result.notes) for result in results] == [0, 1, 0, 1]


RENAMED = Scenarios([-0.1, 0.1, 0.1], states=["calm", "calm", "odd"], next_states=["odd"] * 3)


@pytest.mark.parametrize(
    ("keys", "message", "key"),
    [
        (CVAR | {"test_volatility": 35}, "For 35%, write 0.35", "test_volatility"),
        (CVAR | {"test_volatility": 0.3, "paths": 0}, "but paths is 0", "test_volatility"),
        (CVAR | {"test_rate": 0.1}, "cannot differ in a test", "test_rate"),
        (CVAR | {"test_jump_mean": 0.1}, "only with a jump_intensity", "test_jump_mean"),
        (CVAR | {"test_jump_intensity": 1}, "In the test market", "test_jump_intensity"),
        (CVAR | {"test_dividends": {2: 1}}, "after maturity", "test_dividends"),
        (CVAR | {"test_history": YEAR, "periods": 900}, "too few to hedge", "test_history"),
        (CVAR | {"test_scenarios": CHAIN, "test_drift": 0}, "has no effect", "test_drift"),
        (CVAR | HESTON | {"test_history": YEAR}, "depends on the volatility", "test_history"),
        (CVAR | GARCH | {"periods": 2, "test_history": YEAR}, "or hedge daily", "test_history"),
        (ON_A_CHAIN | {"test_volatility": 0.3}, "test_drift is missing", "test_volatility"),
        (ON_A_CHAIN | {"test_history": YEAR}, "test market has none", "test_scenarios"),
        (ON_A_CHAIN | {"test_scenarios": RENAMED}, "has the state 'odd'", "test_scenarios"),
    ],
)
def test_a_test_market_that_makes_no_sense_is_refused(keys, message, key):
    with pytest.raises(InputError, match=message) as raised:
        erpkernels.price(**keys)
    assert raised.value.key == key
