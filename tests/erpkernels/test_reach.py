"""Prices that hang on what a grid could miss: rare moves, narrow payoffs, unreachable states."""

import numpy as np
import pytest
from scipy.stats import lognorm

import erpkernels
from erpkernels import InputError, Scenarios, clear_cache
from erpkernels.measures.final_loss import Disutility
from erpkernels.plans import limits, reachable
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from tests.helpers import assert_agrees, bounds, level_of

ARBITRAGE_IN_B = Scenarios([0.02, -0.02, 0.01, 0.02], [0.5] * 4, "aabb", "aabb")


@pytest.mark.parametrize("risk", ["cvar", "static_cvar"])
def test_a_state_that_cannot_be_reached_does_not_matter(risk):
    result = bounds(scenarios=ARBITRAGE_IN_B, risk=risk, spot=100, periods=2)
    replicated = (100 * 1.02**2 - 100) / 4
    assert_agrees(result, replicated, replicated)


def test_nor_does_one_that_is_reached_only_at_maturity():
    chain = Scenarios([0.02, -0.02, 0.01, 0.02], [0.5] * 4, "aabb", "bbbb")
    assert_agrees(bounds(scenarios=chain, risk="cvar", spot=100, periods=1), 1, 1)
    with pytest.raises(erpkernels.NoPriceError, match="state 'b'"):
        bounds(scenarios=chain, risk="cvar", periods=2)


def test_no_hedge_is_made_up_for_such_a_state():
    with pytest.raises(InputError, match="cannot reach state 'b'"):
        erpkernels.hedge([1000, 1020], states="ab", scenarios=ARBITRAGE_IN_B, risk="cvar")


MARKET = {"spot": 100, "maturity": 0.5, "rate": 0.05, "volatility": 0.25, "drift": 0.1}


def window(low, high):
    return lambda prices: 10.0 * ((prices > low) & (prices < high))


def one_period_cvar(payoff, level):
    """The writer's, who does best not to hedge: any stake risks more than the payoff can cost."""
    prices = np.linspace(79, 81, 200_001)[1:] - 5e-6
    density = lognorm.pdf(prices, 0.25 * 0.5**0.5, scale=100 * np.exp((0.1 - 0.25**2 / 2) * 0.5))
    return np.exp(-0.025) * (payoff(prices) @ density) * 1e-5 / (1 - level)


@pytest.mark.slow
@pytest.mark.parametrize(
    "payoff",
    [window(80, 80.25), lambda prices: 10 * np.exp(-(((prices - 80) / 0.05) ** 2))],
    ids=["window", "bump"],
)
def test_a_narrow_payoff_is_seen(payoff):
    upper = one_period_cvar(payoff, 0.95)
    for risk in ("cvar", "static_cvar"):
        result = bounds(payoff=payoff, risk=risk, periods=1, **MARKET)
        assert_agrees(result, 0, upper, within=1e-6)


@pytest.mark.parametrize("risk", ["u1", "u2"])
def test_the_worst_case_finds_a_narrow_payoff(risk):
    """A path can end inside it, and no hedge makes that much cheaper than a wide one."""
    keys = {"risk": risk, "periods": 2, "spot": 100, "tolerance": 1}
    narrow, wide = (bounds(payoff=window(98, high), **keys) for high in (98.005, 98.2))
    assert 0.8 * wide.upper < narrow.upper <= wide.upper + wide.error + narrow.error


def test_a_tree_too_large_to_list_finds_a_narrow_payoff(monkeypatch):
    keys = {"scenarios": Scenarios([-0.02, 0.02]), "risk": "cvar", "periods": 6, "spot": 100}
    end = 100 * (0.98 * 1.02) ** 3
    monkeypatch.setattr(reachable, "_MOST_AT_A_DATE", 3)
    result = bounds(payoff=window(end - 0.001, end + 0.001), **keys)
    assert_agrees(result, 10 * 20 / 64, 10 * 20 / 64)


def test_jumps_that_there_is_no_room_for_count_in_the_error():
    result = bounds(payoff=np.floor, risk="u1", periods=1)
    assert result.error >= 0.99
    assert not result.converged


@pytest.mark.parametrize("risk", ["cvar", "entropic"])
def test_far_columns_add_no_rounding_error_to_an_average_that_is_sure_to_pay(risk):
    wild = {"spot": 100, "drift": 0.0, "volatility": 1.5, "maturity": 2, "periods": 24}
    caution = {"aversion": 0.1} if risk == "entropic" else {}
    result = bounds(option="asian_call", strike=0.01, risk=risk, **wild, **caution)
    assert_agrees(result, 99.99, 99.99, within=1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        {"volatility": 0.4, "fixing_dates": [1, 2, 3, 4, 5, 6, 7]},
        {"volatility": 0.4, "fixing_dates": [1, 2, 3, 4, 5, 6, 7], "quantity": 3},
        {"volatility": 2.0},
    ],
)
def test_averages_obey_put_call_parity_where_one_move_can_pass_the_strike(terms):
    cell = {"spot": 100, "strike": 80, "maturity": 8, "periods": 8, "risk": "cvar", "level": 0.5}
    cell |= terms | {"drift": 0.0, "tolerance": 0.1}
    call, put = (bounds(option=f"asian_{side}", **cell) for side in ("call", "put"))
    forward = 20 * terms.get("quantity", 1)
    assert_agrees(call, put.lower + forward, put.upper + forward, within=1e-6)


def test_the_surpluses_reach_as_far_as_daily_bets_compound(monkeypatch):
    keys = {"spot": 100, "drift": 0.08, "volatility": 0.15, "maturity": 0.25, "periods": 63}
    writer = request_of(cell_from_keywords(keys | {"risk": "disutility", "aversion": 0.1})).writer
    usual = level_of(writer, 1.0).solve()
    clear_cache()
    reach = Disutility.reach
    monkeypatch.setattr(Disutility, "reach", lambda *arguments: 1e4 * reach(*arguments))
    further = level_of(writer, 1.0).solve()
    clear_cache()
    assert usual[0] == pytest.approx(further[0], abs=writer.tolerance / 5)


def test_a_first_floor_that_is_a_thin_sliver_still_gets_rows():
    keys = {"spot": 100, "rate": 0.04, "volatility": 0.35, "maturity": 0.25, "periods": 63}
    usual, fine = bounds(**keys), bounds(**keys, tolerance=0.004)
    assert usual.converged
    assert fine.converged
    assert abs(usual.lower - fine.lower) < usual.error / 2


def test_a_committed_buyer_does_not_give_up_a_worthless_option():
    def spike(prices):
        return np.interp(prices, [41.2992, 41.350825, 41.40245], [0, 1.796, 0])

    keys = {"spot": 42.5, "rate": 0.06553, "drift": 0.06553, "volatility": 0.106, "maturity": 0.2}
    keys |= {"risk": "semideviation", "weight": 0.7725, "order": 2, "periods": 2}
    keys |= {"buyer_risk": "cvar", "buyer_level": 0.6418, "commitment": True, "tolerance": 0.02}
    result = bounds(option="american_call", payoff=spike, **keys)
    assert_agrees(result, 0, 0.2037, within=0.0005)  # by the audit's brute force


def test_an_entropic_risk_that_grows_with_the_tails_has_not_converged(monkeypatch):
    """A short share has infinite risk here. Its first sign is a slow climb from level to level."""
    keys = {"spot": 1, "drift": 0.09, "volatility": 0.25, "maturity": 0.1, "periods": 2}
    keys |= {"jump_intensity": 0.85, "jump_mean": 0, "jump_volatility": 0.1}
    keys |= {"option": "european_put", "risk": "entropic", "tolerance": 0.002}
    monkeypatch.setattr(limits, "MAX_WORK", 5e8)
    assert not bounds(**keys, aversion=17.3).converged
    assert bounds(**keys, aversion=2).converged
