"""Listed options as static hedges, against convex programmes over whole trees."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import erpkernels
from erpkernels import InputError, Scenarios
from erpkernels.numerics.level_method import Cuts
from erpkernels.request.assemble import parties_of, request_of
from erpkernels.request.cell import cell_from_keywords
from tests.helpers import DATA, assert_row_agrees, bounds, reference_rows

QUOTES = pd.read_csv(DATA / "tree_quotes.csv").to_dict("records")
RETURNS = [-0.08, -0.03, 0.0, 0.03, 0.08]
TREE = {"scenarios": Scenarios(RETURNS), "spot": 100, "strike": 100, "maturity": 0.75}
TREE |= {"periods": 3, "risk": "cvar", "level": 0.7}
ONE_PERIOD = TREE | {"periods": 1}


def quote(option, strike, bid, ask, maturity=0.75):
    return {"option": option, "strike": strike, "maturity": maturity, "bid": bid, "ask": ask}


def paid(trade, prices):
    side = 1 if trade["option"] == "call" else -1
    return np.maximum(side * (prices - trade["strike"]), 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "row",
    reference_rows("quotes"),
    ids=lambda row: f"{row['params']['option']}-{row['params']['risk']}",
)
def test_a_reference_row(row):
    assert_row_agrees(row)


def test_the_level_method_closes_its_gap_on_a_parabola():
    centre, bids, asks = np.array([0.5, -3.0, 0.02]), np.full(3, -0.1), np.full(3, 0.1)
    best = np.array([0.45, -1.0, 0.0])  # drawn in by the spread, at the limit, and not traded
    least = np.sum((best - centre) ** 2) + 0.1 * abs(best).sum()
    cuts, trial = Cuts(bids, asks, 1.0, np.eye(6), np.zeros(3)), np.zeros(3)
    for _ in range(40):
        cuts.add_cut(trial, np.sum((trial - centre) ** 2), 2 * (trial - centre))
        lower, upper = cuts.lower_bound()[0], cuts.ranked()[1][0]
        assert lower - 1e-9 <= least <= upper + 1e-9
        if upper - lower < 1e-5:
            break
        trial = cuts.nearest_below((lower + upper) / 2)
    assert cuts.ranked()[0][0] == pytest.approx(best, abs=0.005)


MEASURES = st.sampled_from(
    [
        {"risk": "cvar", "level": 0.7},
        {"risk": "expectile", "level": 0.8},
        {"risk": "entropic", "aversion": 0.5, "level": None},
    ]
)


@st.composite
def chains(draw):
    """Their mids stray from the mean payoff, so some quotes are bargains."""
    strikes = draw(st.lists(st.integers(94, 106), min_size=2, max_size=3, unique=True))
    chain = []
    for strike in strikes:
        option = draw(st.sampled_from(["call", "put"]))
        mean = paid({"option": option, "strike": strike}, 100 + 100 * np.array(RETURNS)).mean()
        mid, half = mean * draw(st.floats(0.8, 1.2)), draw(st.floats(0.0, 0.1))
        chain.append(quote(option, strike, mid * (1 - half), mid * (1 + half)))
    return chain


@settings(max_examples=3)
@given(chains(), MEASURES)
def test_a_listed_options_interval_lies_within_its_own_quote(chain, measure):
    own = {"option": f"european_{chain[0]['option']}", "strike": chain[0]["strike"]}
    result = bounds(**ONE_PERIOD | measure | own, quotes=chain, max_contracts=1)
    assert result.converged
    assert result.upper <= chain[0]["ask"] + result.error
    assert result.lower >= chain[0]["bid"] - result.error


@pytest.mark.slow
@settings(max_examples=12)
@given(chains(), MEASURES)
def test_more_quotes_never_raise_a_risk(chain, measure):
    terms = ONE_PERIOD | measure | {"option": "digital_call", "strike": 101}
    results = [bounds(**terms)]
    results += [bounds(**terms, quotes=some, max_contracts=1) for some in (chain[:1], chain)]
    for fewer, more in pairwise(results):
        assert more.upper <= fewer.upper + fewer.error + more.error
        assert more.lower >= fewer.lower - fewer.error - more.error


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"risk": "u1", "gamma": 2},
        {"risk": "u2", "gamma": 0.002},
        {"risk": "semideviation", "cost": 0.001},
        {"risk": "disutility", "aversion": 0.5},
        {"risk": "static_cvar", "min_shares": 0},
        {"risk": "expectile", "jump_intensity": 1, "jump_mean": -0.05},
    ],
    ids=lambda model: model["risk"],
)
def test_a_call_is_worth_its_tight_quote_under_any_model(model):
    terms = {"spot": 100, "strike": 100, "maturity": 0.25, "periods": 3, "volatility": 0.2}
    chain = [quote("call", 100, 3.95, 4.0, 0.25)]
    result = bounds(**terms, **model, drift=0, quotes=chain, max_contracts=1)
    # Over wealth, the grids' errors beside an exact hedge keep the search's gap open.
    assert result.converged or model["risk"] == "static_cvar"
    allowed = min(result.error, result.parameters["tolerance"])
    assert 3.95 - allowed <= result.lower
    assert result.upper <= 4.0 + allowed


def test_the_trades_replicate_a_spread_and_the_losses_include_them():
    book = [{"option": "call", "strike": k, "maturity": 0.75, "quantity": q} for k, q in
            ((98, 1), (102, -1))]  # fmt: skip
    chain = [quote("call", 98, 3.38, 3.42), quote("call", 102, 1.39, 1.41)]
    terms = ONE_PERIOD | {"strike": None, "book": book, "quotes": chain, "max_contracts": 5}
    result = erpkernels.price(**terms, paths=2000, grids=False)
    assert [result.lower, result.upper] == pytest.approx([3.38 - 1.41, 3.42 - 1.39])
    assert [list(trade.values()) for trade in result.trades] == [
        ["writer", "call", 98, 0.75, 1, 3.42],
        ["writer", "call", 102, 0.75, -1, 1.39],
        ["buyer", "call", 98, 0.75, -1, 3.38],
        ["buyer", "call", 102, 0.75, 1, 1.41],
    ]
    assert result.simulation.outcomes["equal_risk"].loss == pytest.approx(0.03)


@pytest.mark.parametrize(("party", "sign"), [("writer", 1), ("buyer", -1)])
def test_a_solutions_losses_are_those_of_its_holdings_and_its_trades(party, sign):
    chain = [quote("put", 100, 2.9, 2.9, maturity=0.5), quote("call", 105, 1.7, 1.7)]
    terms = TREE | {"risk": "expectile", "barrier": 110, "knock": "out"}
    solved = erpkernels.solve(**terms, quotes=chain, max_contracts=2)
    moves = np.random.default_rng(0).choice(RETURNS, (50, 3))
    prices = 100 * np.c_[np.ones(50), np.cumprod(1 + moves, axis=1)]
    owed = np.maximum(prices[:, -1] - 100, 0) * (prices.max(axis=1) < 110)
    gains = np.sum(solved.holdings(prices, party) * np.diff(prices), axis=1)
    trades = [trade for trade in solved.trades if trade["party"] == party]
    assert trades
    for trade in trades:
        at_expiry = prices[:, round(trade["expiry"] / 0.25)]
        gains += trade["contracts"] * (paid(trade, at_expiry) - trade["price"])
    assert solved.losses(prices, party) == pytest.approx(sign * (owed - solved.price) - gains)


def test_a_bargain_is_named_and_indifference_removes_it():
    """Where a party has no caution, it earns the call's mean payoff of 2.2, less the ask."""
    terms = ONE_PERIOD | {"option": "european_put", "level": 0.0, "max_contracts": 2}
    result = bounds(**terms, quotes=[quote("call", 100, 1.9, 2.0)])
    assert [result.lower, result.upper] == pytest.approx([2.2 + 0.4, 2.2 - 0.4])
    assert result.indifference == pytest.approx({"writer": 2.2, "buyer": 2.2})
    assert any("bargain" in note and "fit: heston" in note for note in result.notes)
    fair = bounds(**terms, quotes=[quote("call", 100, 2.1, 2.3)])
    assert not fair.trades
    assert not any("bargain" in note for note in fair.notes)


@pytest.mark.slow
def test_slopes_that_a_grid_of_holdings_misleads_do_not_end_the_search():
    """The figure is a linear programme's over the whole tree."""
    returns = [-0.08055592, 0.06426408, -0.04814592, -0.01473792, 0.2160441]
    terms = {"scenarios": Scenarios(returns, [0.1473006, 0.3459, 0.2501, 0.2566, 9.94e-05])}
    terms |= {"option": "digital_put", "strike": 101.2242, "quantity": 4.87, "maturity": 0.06}
    terms |= {"risk": "expectile", "level": 0.79205, "cost": 0.0142, "tolerance": 0.002435}
    terms |= {"rate_curve": {0.02766: 0.104, 0.0819: 0.09966}, "dividend_yield": 0}
    chain = [
        quote("call", 100.7065, 1.057, 1.069, 0.02),
        quote("put", 100.7065, 1.609, 1.742, 0.02),
    ]
    result = bounds(**TREE | terms, quotes=chain, max_contracts=0.3)
    assert result.upper == pytest.approx(3.61030, abs=min(result.error, terms["tolerance"]))


@pytest.mark.parametrize(("keys", "said"), [({}, True), ({"fixings": 2}, False)])
def test_a_note_says_when_an_expiry_becomes_a_fixing(keys, said):
    terms = {"spot": 100, "option": "asian_call", "maturity": 1, "periods": 2, "risk": "cvar"}
    cell = cell_from_keywords(terms | keys | {"quotes": QUOTES, "max_contracts": 1})
    assert any("add 1 to the contract's fixings" in x for x in request_of(cell).remarks) == said


def test_a_buyer_may_have_no_access_to_the_quotes():
    terms = ONE_PERIOD | {"quotes": [quote("call", 100, 2.15, 2.25)]}
    result = bounds(**terms, max_contracts=1, buyer_max_contracts=0)
    assert [result.lower, result.upper] == pytest.approx([bounds(**terms).lower, 2.25], abs=1e-3)


def test_a_nearer_expirys_own_carry_is_no_arbitrage():
    """Its calls and puts obey parity at a rate of 8%, and those at maturity at one of 2%."""
    chain = []
    for years, rate in ((0.25, 0.08), (0.5, 0.02)):
        for strike in (95, 105):
            call = 6 + 100 - strike * math.exp(-rate * years)
            chain += [quote("call", strike, call, call, years), quote("put", strike, 6, 6, years)]
    keys = {"spot": 100, "maturity": 0.5, "periods": 2, "quotes": chain, "max_contracts": 1}
    writer, _ = parties_of(cell_from_keywords(keys))
    offers = writer.listed.quotes
    for call, put in zip(offers[::2], offers[1::2], strict=True):
        leg = call.leg
        forward = leg.quantity * (100 - leg.strike * writer.contract.discount(leg.date))
        assert forward == pytest.approx(call.ask - put.bid, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"option": "american_put"}, "with option american_put"),
        ({"settlement": "physical"}, "with settlement physical"),
        ({"greeks": True}, "with greeks"),
        ({"quotes": None}, "needs quotes"),
        ({"quotes": [quote("call", 100, 2, 3, maturity=2)]}, "expire by maturity"),
        ({"quotes": [quote("american_put", 100, 2, 3)]}, "needs European quotes"),
        ({"quotes": [quote("put", 100, 2, 3, maturity=0.3)]}, "0.3"),
        ({"quotes": [quote("put", 50 + n / 15, 0, 60) for n in range(1500)]}, "too large"),
    ],
)
def test_what_cannot_be_hedged_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        bounds(**TREE | {"quotes": QUOTES, "max_contracts": 1} | change)


def test_hedge_points_to_solve():
    with pytest.raises(InputError, match="Call solve"):
        erpkernels.hedge([100], **TREE, quotes=QUOTES, max_contracts=1)
