"""Kinds of problem that a random draw seldom meets, against the audit's own routes."""

import numpy as np
import pandas as pd
import pytest

import erpkernels
from erpkernels.plans import limits
from tests.audit.brute.answer import brute_force
from tests.audit.long.answer import long_answer
from tests.audit.quote import ask_product
from tests.helpers import bounds

pytestmark = pytest.mark.slow

WEEKS = [str(day.date()) for day in pd.date_range("2023-01-06", periods=45, freq="7D")]
LOGS = 0.03 * np.random.default_rng(0).standard_normal((2, len(WEEKS))).cumsum(axis=1)
FIRST, SECOND = (100 * np.exp(LOGS - LOGS[:, -1:])).tolist()
TERMS = {"maturity": 0.16, "periods": 2, "option": "european_call", "rate": 0.0, "strike": 100.0}
FOUR = {"returns": [-0.08, -0.02, 0.03, 0.07], "probabilities": [0.2, 0.3, 0.3, 0.2]}
SHORT_HISTORY = TERMS | {"history": {"dates": WEEKS, "prices": FIRST}, "dividend_yield": 0.0}
SHORT_HISTORY |= {"max_contracts": 1.0, "tolerance": 0.01}
QUOTE = {"option": "call", "strike": 96.0, "maturity": 0.08, "bid": 4.7, "ask": 4.75}

CASES = {
    "a static hedge on a short history": SHORT_HISTORY
    | {"risk": "expectile", "level": 0.8, "quotes": [QUOTE]},
    "a narrow spike whose square counts": TERMS
    | {"payoff": [[97.2, 0], [97.3, 2], [97.4, 0]], "spot": 100.0, "tolerance": 0.006}
    | {"maturity": 2 / 252, "drift": 0.0, "volatility": 0.14, "days_per_year": 252}
    | {"garch_alpha": 0.1, "garch_leverage": 0.0, "garch_beta": 0.7, "cost": 0.0005}
    | {"risk": "shortfall", "order": 2.0, "buyer_risk": "shortfall", "buyer_order": 1.0},
    "an American writer who pays a cost under u2, with two periods": {
        "option": "american_put",
        "spot": 100.0,
        "strike": 104.0,
        "maturity": 0.5,
        "periods": 2,
        "rate": 0.06,
        "drift": 0.08,
        "volatility": 0.245,
        "risk": "u2",
        "gamma": 0.005,
        "blocks": 1,
        "cost": 0.002,
        "tolerance": 0.025,
    },
    "an American barrier beside a second stock": TERMS
    | {"option": "american_put", "barrier": 104.0, "knock": "out", "spot": 100.0}
    | {"scenarios": FOUR | {"second_returns": [-0.03, 0.04, -0.05, 0.06]}, "second_spot": 100.0}
    | {"risk": "expectile", "level": 0.8, "tolerance": 0.01},
}


@pytest.mark.parametrize("name", CASES)
def test_it_agrees_with_brute_force(name):
    quote, answer = ask_product(CASES[name]), brute_force(CASES[name])
    assert quote.converged, quote
    assert quote.values == pytest.approx(answer.values, abs=CASES[name]["tolerance"], nan_ok=True)


FIVE_PUTS = {
    "option": "digital_call",
    "spot": 100.0,
    "strike": 101.2444,
    "maturity": 0.06,
    "periods": 3,
    "scenarios": {"returns": [-0.01398644, 0.02134356], "probabilities": [0.4752, 0.5248]},
    "risk": "disutility",
    "aversion": 0.432,
    "dividend_yield": 0.1108,
    "dividends": {"0.04": 0.969},
    "rate_curve": {"0.03035": -0.02335, "0.0645": -0.0222},
    "cost": 0.00204,
    "hedges": [
        {"option": "put", "moneyness": moneyness}
        for moneyness in (1.00707, 0.9804708, 0.9746438, 1.009204, 0.9786531)
    ],
    "max_hedges": 1.0,
    "hedge_cost": 0.00239,
    "pricing_volatility": 0.1257,
    "tolerance": 0.0005,
}


def test_five_puts_and_a_costly_stock_have_exact_bounds_and_own_up_to_a_rough_price(monkeypatch):
    """No tangent plane may cross the penalty's kinks. And bets pay so well that the price is found
    deep in profit, where the holdings are sparse and the risk is slow to settle.
    """
    monkeypatch.setattr(limits, "MAX_WORK", 4e8)
    quote, answer = ask_product(FIVE_PUTS), brute_force(FIVE_PUTS)
    assert quote.values[::2] == pytest.approx(answer.values[::2], abs=FIVE_PUTS["tolerance"])
    assert quote.values[1] == pytest.approx(answer.values[1], abs=quote.error)


def test_a_basket_of_nearly_one_stock_on_a_short_history_has_that_stocks_price():
    keys = TERMS | {"risk": "expectile", "level": 0.8}
    alone = bounds(**keys, history=erpkernels.History(WEEKS, FIRST))
    keys |= {"history": erpkernels.History(WEEKS, FIRST, second_prices=SECOND)}
    keys |= {"written_on": "basket", "second_weight": 1e-6}
    basket = bounds(**keys, second_min_shares=0, second_max_shares=0)
    assert (basket.lower, basket.upper) == pytest.approx((alone.lower, alone.upper), abs=0.01)


def test_the_lattice_lets_a_buyer_hedge_the_cost_of_closing():
    """Short 1 / (1 + cost) shares, the buyer of a call is sure of this much on every path."""
    problem = {"option": "european_call", "spot": 100.0, "strike": 85.0, "maturity": 0.25}
    problem |= {"periods": 8, "rate": 0.0, "drift": 0.0, "volatility": 0.33, "cost": 0.0007}
    answer = long_answer(problem | {"risk": "cvar", "level": 0.8, "tolerance": 0.05})
    assert answer.values[0] >= 100 * 0.9993 / 1.0007 - 85 - answer.within


LONG_CASES = {
    "steps that a coarse grid blurs over many periods": {
        "option": "digital_call",
        "strike": 91.49976,
        "barrier": 79.06034,
        "knock": "in",
        "maturity": 2.0,
        "periods": 235,
        "rate": 0.0,
        "dividend_yield": 0.05606,
        "scenarios": {
            # The tree recombines only if these keep all their digits.
            "returns": [-0.05367848653286123, -0.013698534687181414, 0.013888790769297643],
            "probabilities": [0.017136, 0.469776, 0.513088],
        },
        "risk": "entropic",
        "aversion": 8.96,
        "tolerance": 0.001,
    },
    "steps of a barrier that five levels all blur": {
        "option": "american_call",
        "strike": 87.45218,
        "barrier": 102.3644,
        "knock": "in",
        "maturity": 0.25,
        "periods": 217,
        "rate": -0.01164,
        "scenarios": {
            "returns": 2
            * [
                -0.015079283773153375,
                -0.0038013471685232896,
                -1.3410048333345925e-05,
                0.003788930291119875,
            ],
            "probabilities": [0.0003, 0.2697, 0.4547, 0.2753, 0.0085, 0.2382, 0.4858, 0.2675],
            "states": 4 * ["calm"] + 4 * ["wild"],
            "next_states": 5 * ["wild"] + ["calm", "wild", "wild"],
        },
        "risk": "expectile",
        "level": 0.975,
        "tolerance": 0.01,
    },
    "a hedge of a hundredth of a share": {
        "option": "european_put",
        "strike": 115.6,
        "barrier": 129.5,
        "knock": "in",
        "maturity": 1.0,
        "periods": 3,
        "fixings": 9,
        "rate": 0.04,
        "drift": 0.04,
        "volatility": 0.134,
        "min_shares": -1.0,
        "max_shares": 1.0,
        "risk": "semideviation",
        "weight": 0.2,
        "order": 2.0,
        "tolerance": 0.01,
    },
}


@pytest.mark.parametrize("name", LONG_CASES)
def test_it_is_within_its_error_of_a_long_route(name):
    problem = LONG_CASES[name] | {"spot": 100.0}
    quote, answer = ask_product(problem), long_answer(problem)
    assert quote.converged, quote
    assert quote.values == pytest.approx(answer.values, abs=quote.error + answer.within)
