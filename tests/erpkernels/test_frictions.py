"""Costs, limits and physical settlement, against whole trees and published prices."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats.qmc import Sobol

import erpkernels
from erpkernels import InputError, NoPriceError, Scenarios, clear_cache
from erpkernels.operators.u2.operator import LatticeOperator
from erpkernels.plans.holdings import holding_axis
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.u2 import plan
from erpkernels.plans.u2.mesh import Mesh
from erpkernels.request.assemble import parties_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.solve import Level, solve_together
from tests.helpers import (
    assert_agrees,
    assert_row_agrees,
    bounds,
    level_of,
    reference_rows,
    solution_of,
)
from tests.oracles import option_payoff, superhedge_with_costs, u2_returns

ROWS = reference_rows("frictions")
ROUX_AND_ZASTAWNIAK = {
    0.0025: (2.5989, 3.4724),
    0.005: (2.0917, 3.8674),
    0.01: (0.6819, 4.5855),
    0.02: (0.0492, 5.8274),
}
IMAKI = {9: 0.022230, 8: 0.022362, 7: 0.022571}  # by minus the log of the cost, each ± 2e-5
SMALL = {"spot": 100, "periods": 5, "rate": 0.03, "tolerance": 0.05}


def is_slow(keys):
    """These stop at the limits on work, with a right price and an error that is too large."""
    few_periods = keys["risk"] == "u2" and "cost" in keys and keys["periods"] == 3
    return few_periods or (keys["risk"] == "static_cvar" and keys.get("cost") == 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "row",
    [
        pytest.param(
            row, marks=[pytest.mark.slow] * (is_slow(row["params"]) or "tolerance" in row["params"])
        )
        for row in ROWS
    ],
    ids=lambda row: str(row["price"]),
)
def test_reference_rows(row):
    keys = row["params"]
    result = assert_row_agrees(row, converges=not is_slow(keys))
    if keys.get("scenarios") == "binomial_20.csv":
        assert_agrees(result, *ROUX_AND_ZASTAWNIAK[keys["cost"]], within=5e-5)


@pytest.mark.parametrize("exponent", IMAKI)
def test_the_risk_is_no_higher_than_that_of_imakis_network(exponent):
    market = {"spot": 1, "maturity": 28 / 365, "periods": 28, "drift": 0, "volatility": 0.2}
    costs = {"cost": math.exp(-exponent), "closing_cost": 0}
    result = bounds(risk="entropic", aversion=1, tolerance=2e-5, **market, **costs)
    assert result.converged
    assert result.upper + result.error <= IMAKI[exponent] + 2e-5


def test_a_price_that_bounces_within_the_spread_leaves_the_buyer_nothing():
    """Falls and rises of 2% meet every floor of the variance, and never pass the strike."""
    keys = {"spot": 100, "volatility": 0.2, "maturity": 0.2, "periods": 16, "gamma": 0.0005}
    result = bounds(risk="u2", blocks=4, cost=0.01, tolerance=0.03, **keys)
    assert result.converged
    assert result.lower == pytest.approx(0, abs=1e-3)


@pytest.mark.slow
def test_a_tiny_cost_leaves_a_buyer_under_u2_where_no_cost_does():
    """The first floor is tiny here, and every worst path starts below it."""
    keys = {"option": "european_put", "spot": 100, "moneyness": 1.022, "volatility": 0.328}
    keys |= {"risk": "u2", "drift": 0.03, "maturity": 0.5, "periods": 61}
    free = bounds(tolerance=0.003, **keys)
    assert_agrees(bounds(cost=1e-9, **keys), free.lower, free.upper, free.error)


@pytest.mark.slow
def test_prices_closer_than_the_spread_leave_a_buyer_under_u2_where_coarser_ones_do():
    """Rows with no variance left are solved only near the strike, and must hold the spread."""
    keys = {"option": "european_call", "spot": 100, "moneyness": 1.041, "volatility": 0.312}
    keys |= {"risk": "u2", "maturity": 5 / 12, "periods": 36, "cost": 0.002}
    buyer = solution_of(tolerance=1, **keys).buyer.problem
    values = [level_of(buyer, resolution).solve()[0] for resolution in (4, 5.7, 8)]
    assert np.ptp(values) < 0.003


def test_a_lookbacks_buyer_under_u2_has_a_node_for_each_bounce_that_is_left():
    """Without them the error falls so slowly that refinement cannot see it."""
    keys = {"option": "lookback_put", "spot": 100, "moneyness": 1.048, "volatility": 0.3}
    buyer = solution_of(risk="u2", maturity=0.5, periods=19, cost=0.002, tolerance=1, **keys).buyer
    coarse, fine = (level_of(buyer.problem, resolution).solve()[0] for resolution in (1, 4))
    assert coarse == pytest.approx(fine, abs=0.006)


@pytest.mark.slow
def test_bets_that_grow_with_the_profit_are_not_lost_in_the_tails_of_the_holdings():
    """With sparse tails, four levels agreed on a bound that was 1.5 tolerances too low."""
    keys = {"risk": "disutility", "aversion": 0.05, "spot": 100, "moneyness": 0.961, "periods": 44}
    keys |= {"volatility": 0.193, "drift": 0.03, "maturity": 7 / 12, "cost": 0.0005}
    buyer = solution_of(tolerance=1, **keys).buyer.problem
    buyer = replace(buyer, tolerance=0.01)
    refined = solve_together([buyer], None)
    finer = refined.level.resolution.times(8, ["holding"])
    assert refined.values == pytest.approx(Level([buyer], finer, None).solve(), abs=0.01)


def test_two_periods_under_u2_are_solved_with_no_grid_of_states():
    """The figures are those of the audit's recursion. A lattice would need four axes."""
    put = {"option": "lookback_put", "spot": 100, "strike": 96.19979, "maturity": 0.2, "periods": 2}
    market = {"drift": -0.0129997, "volatility": 0.0833, "dividends": {0.025: 0.611, 0.07: 0.454}}
    costs = {"cost": 0.00268, "closing_cost": 0.02, "buyer_cost": 0.00128, "buyer_closing_cost": 0}
    result = bounds(risk="u2", gamma=0.0001737, blocks=1, tolerance=1e-3, **put, **market, **costs)
    assert_agrees(result, 0.054316, 1.599013, within=1.1e-4)


@pytest.mark.parametrize(
    ("option", "rate", "ends", "sizes"),
    [("asian_call", 0.0, (2, 4), (2, 2, 2, 2)), ("american_put", 0.04, (3,), (9, 7, 2))],
)
def test_a_writer_under_u2_pays_for_a_last_bounce_across_the_spread(option, rate, ends, sizes):
    """These small trees hold the worst path: it spends all that it may, but for that bounce."""
    cost, periods, american = 0.002, ends[-1], option.startswith("american")
    moves = u2_returns(0.03, ends, periods, sizes, volatility=0.2, spread=2 * cost / (1 - cost))
    payoff = option_payoff(option, 100, periods, rate)
    keys = {"option": option, "spot": 100, "volatility": 0.2, "rate": rate, "periods": periods}
    result = bounds(risk="u2", gamma=0.03, blocks=len(ends), cost=cost, **keys)
    exact = superhedge_with_costs(moves, payoff, periods, cost, 100, american)
    assert result.converged
    assert result.upper == pytest.approx(exact, abs=result.error)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["european_call", "asian_put", "american_put"])
def test_shadow_prices_agree_with_a_grid_of_holdings(option, monkeypatch):
    keys = SMALL | {"option": option, "cost": 0.004, "dividend_yield": 0.02, "tolerance": 0.15}
    dual = bounds(**keys)
    clear_cache()
    monkeypatch.setattr(plan, "has_shadow_prices", lambda problem: False)
    primal = bounds(**keys)
    assert primal.upper != dual.upper
    assert_agrees(dual, primal.lower, primal.upper, primal.error)


@pytest.mark.parametrize("option", ["asian_call", "asian_put", "lookback_call", "lookback_put"])
def test_with_no_shares_an_entropic_bound_on_a_path_is_a_certainty_equivalent(option):
    """Nested entropic risks make one such risk of the payoff, which quasi-random paths give."""
    periods, aversion, volatility, rate, drift = 8, 0.02, 0.15, 0.04, 0.07
    shocks = ndtri(Sobol(periods, seed=1).random(2**18))
    steps = (drift - rate - volatility**2 / 2) / periods + volatility * shocks / periods**0.5
    prices = 100 * np.exp(np.c_[np.zeros(len(steps)), steps].cumsum(axis=1))
    paid = option_payoff(option, 100, periods, rate)(prices)
    lower, upper = (np.log(np.exp(own * paid).mean()) / own for own in (-aversion, aversion))
    market = {"spot": 100, "volatility": volatility, "rate": rate, "drift": drift}
    keys = {"option": option, "periods": periods, "min_shares": 0, "max_shares": 0}
    result = bounds(risk="entropic", aversion=aversion, **keys, **market)
    assert_agrees(result, lower, upper, within=1e-3)


@pytest.mark.parametrize("risk", ["u1", "u2", "cvar", "static_cvar"])
def test_limits_that_never_bind_and_a_cost_of_zero_change_nothing(risk):
    keys = SMALL | {"risk": risk, "option": "european_put", "periods": 3}
    free = bounds(**keys)
    assert bounds(cost=0, settlement="physical", **keys).price == free.price
    assert_agrees(
        bounds(min_shares=-500, max_shares=500, **keys), free.lower, free.upper, free.error
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"risk": "entropic", "aversion": 0.3, "cost": 0.005, "buyer_cost": 0.001},
        {"risk": "entropic", "aversion": 0.3, "cost": 0.01, "settlement": "physical"},
        {"risk": "static_cvar", "level": 0.7, "cost": 0.002, "periods": 3, "tolerance": 0.1},
        {"risk": "static_cvar", "level": 0.7, "min_shares": 0, "dividends": {0.5: 2}},
    ],
    ids=["unequal", "physical", "static", "ban"],
)
def test_the_hedges_realise_the_risk_that_is_reported(keys):
    result = erpkernels.price(paths=50_000, **SMALL | keys)
    ours, slack = result.simulation.outcomes["equal_risk"], result.parameters["tolerance"]
    assert result.converged
    assert (abs(ours.risk - result.equal_risk) <= slack + 4 * ours.risk_error).all()
    for name in result.baseline_price:
        assert result.simulation.outcomes[name].risk.sum() > ours.risk.sum()


def test_costs_are_charged_to_every_strategy():
    """In one period each party buys its first hedge, and sells it at the mean final price."""
    costs = {"cost": 0.001, "opening_cost": 0.002, "closing_cost": 0.004, "buyer_opening_cost": 0}
    market = {"scenarios": Scenarios([-0.1, 0.1]), "spot": 100, "periods": 1, "paths": 40_000}
    result = erpkernels.price(risk="cvar", **costs, **market)
    for outcome in result.simulation.outcomes.values():
        expected = abs(outcome.mean_position) * 100 * np.array([0.006, 0.004])
        assert outcome.mean_cost == pytest.approx(expected, rel=2e-3, abs=1e-12)
    assert result.simulation.outcomes["equal_risk"].mean_cost.min() > 0.1


def test_the_band_baseline_trades_less_than_the_delta():
    outcomes = erpkernels.price(
        risk="expectile", level=0.7, cost=0.005, paths=5000, **SMALL
    ).simulation.outcomes
    assert (outcomes["whalley_wilmott"].mean_cost < 0.9 * outcomes["black_scholes"].mean_cost).all()


@pytest.mark.parametrize("option", ["european_put", "american_put"])
def test_advice_is_to_trade_to_the_band_and_no_further(option):
    keys = SMALL | {"option": option, "risk": "entropic", "aversion": 0.3, "cost": 0.005}
    (low, high), buyers = erpkernels.hedge([100, 101], **keys).bands
    assert low < high - 0.02 < 0 < buyers[0] < buyers[1]
    for holding, target in ((low - 0.3, low), ((low + high) / 2,) * 2, (high + 0.3, high)):
        advice = erpkernels.hedge([100, 101], holding=holding, **keys)
        assert (advice.writer, advice.trades[0]) == pytest.approx(
            (target, target - holding), abs=1e-6
        )


def test_limits_give_a_price_where_there_was_none():
    keys = {"risk": "cvar", "level": 0, "periods": 2, "spot": 100}
    with pytest.raises(NoPriceError, match="min_shares and max_shares"):
        bounds(**keys)
    with pytest.raises(NoPriceError, match="long position"):
        bounds(min_shares=0, cost=0.001, **keys)
    free, limited = bounds(max_shares=0, **keys), bounds(max_shares=2, **keys)
    assert limited.upper == pytest.approx(free.upper - 200 * math.expm1(0.0718), abs=0.02)
    assert bounds(cost=0.04, **keys).upper == pytest.approx(free.upper, abs=0.02)


@pytest.mark.parametrize("cost", ["5bp", "5 BPS", 0.0005])
def test_a_cost_in_basis_points(cost):
    assert bounds(risk="u1", periods=1, cost=cost).parameters["closing_cost"] == 0.0005


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cost": -0.001}, r"must be a number in \[0, 0.2\]"),
        ({"cost": 5}, "5bp or 5%"),
        ({"min_shares": 0.5}, "allow a holding of 0"),
        ({"buyer_max_shares": -1}, "allow a holding of 0"),
        ({"cost": 0.01, "option": "american_put", "commitment": True}, "commitment cannot"),
        (
            {"settlement": "physical", "min_shares": 0},
            "physical cannot be combined with min_shares",
        ),
        ({"settlement": "physical", "option": "asian_put"}, "deliver a share"),
    ],
)
def test_bad_frictions_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        bounds(**keys)


@pytest.mark.parametrize("risk", ["entropic", "disutility"])
def test_a_sure_gain_that_pays_only_over_several_periods_is_an_arbitrage(risk):
    market = {"scenarios": Scenarios([0.01, 0.3]), "spot": 100, "periods": 3}
    with pytest.raises(NoPriceError, match="can gain and cannot lose"):
        bounds(risk=risk, aversion=0.1, cost=0.008, **market)


def test_the_toll_on_a_huge_holding_is_not_free():
    """The figures are those of the audit's convex programmes."""
    returns = [0.006420242, 0.001722242, -0.004191758, 0.5323842]
    market = {"scenarios": Scenarios(returns, [0.22443, 0.2523, 0.5226, 0.00067]), "spot": 1}
    put = {"option": "european_put", "maturity": 0.012, "periods": 3, "settlement": "physical"}
    costs = {"buyer_cost": 0.0119, "buyer_opening_cost": 0.000706, "buyer_closing_cost": 0.0}
    measure = {"risk": "static_cvar", "level": 0.0451, "tolerance": 0.001}
    result = bounds(cost=0.000168, **costs, **market, **put, **measure)
    assert_agrees(result, 0.0031863, 0.0038861, within=1e-5)


@pytest.mark.slow
def test_a_small_tree_with_a_memory_and_a_cost_converges():
    """Its states are listed, which leaves room for holdings. The figures are the audit's."""
    returns = [0.02580975, -0.01144025, 0.3883897, 0.03196977, -0.01645023, 0.4756298]
    chances = [0.3363841, 0.6636, 1.59e-05, 0.3424113, 0.6575, 8.87e-05]
    following = ["wild", "calm", "calm", "calm", "wild", "calm"]
    chain = Scenarios(returns, chances, states=["calm"] * 3 + ["wild"] * 3, next_states=following)
    call = {"option": "asian_call", "spot": 100, "strike": 96.87237, "maturity": 0.02, "periods": 5}
    market = {"scenarios": chain, "dividends": {0.0068: 0.284, 0.009: 0.406}}
    result = bounds(risk="cvar", level=0.9829, cost=0.000512, closing_cost=0.0176, **call, **market)
    assert_agrees(result, 2.450057, 3.145993, within=1.2e-05)


def test_a_cvar_at_level_zero_is_the_mean_and_not_unbounded():
    keys = {"option": "european_put", "spot": 100, "maturity": 0.2, "periods": 2, "level": 0.0}
    keys |= {"volatility": 0.3, "max_shares": 1.45, "cost": 0.0001, "tolerance": 0.1}
    mean = bounds(risk="cvar", **keys)
    assert_agrees(bounds(risk="static_cvar", **keys), mean.lower, mean.upper, within=mean.error)


@pytest.mark.parametrize("periods", [1, 2, 3])
@pytest.mark.parametrize("measure", [{"risk": "u1", "gamma": 2.0}, {"risk": "u2", "gamma": 0.005}])
def test_a_tiny_cost_hardly_moves_an_american_puts_worst_case(measure, periods):
    keys = measure | {"option": "american_put", "spot": 100, "rate": 0.06, "periods": periods}
    free, costly = (bounds(**keys, tolerance=0.03, cost=cost) for cost in (0.0, 1e-6))
    assert_agrees(costly, free.lower, free.upper, free.error + 1e-3)


def test_a_knock_in_has_holdings_for_its_hedges_before_and_after_the_barrier():
    """Its writer sells shares above the barrier, and buys up to one once the call is in."""
    keys = {"option": "european_call", "spot": 100, "barrier": 80, "knock": "in", "cost": 0.002}
    writer, _ = parties_of(cell_from_keywords(keys | {"risk": "cvar"}))
    usual = holding_axis(writer)
    assert usual.low < -0.1
    assert usual.high > 0.9


@pytest.mark.slow
def test_ripples_on_a_coarse_grid_do_not_trap_the_search_for_a_band():
    """This buyer can do no better than never to trade, which has a risk of zero."""
    garch = {"garch_alpha": 0.03, "garch_leverage": 0.019, "garch_beta": 0.858}
    market = {"spot": 100, "volatility": 0.223, "rate": 0.04, "drift": 0.07, "cost": 0.002}
    terms = {"maturity": 177 / 252, "periods": 59, "moneyness": 1.086, "risk": "cvar"}
    _, buyer = parties_of(cell_from_keywords(garch | market | terms | {"level": 0.95}))
    rough = Resolution(quadrature=0.5)
    assert Level([buyer], rough, None).solve() == pytest.approx([0], abs=0.002)


KNOCK_OUT = {"barrier": 112, "knock": "out"}


@pytest.mark.parametrize(
    "terms",
    [
        KNOCK_OUT,
        KNOCK_OUT | {"option": "european_put", "cost": 0.002},
        {"option": "lookback_put", "cost": 0.002},
        {"option": "lookback_call", "cost": 0.002, "moneyness": 0.9},
    ],
)
def test_solving_every_price_under_u2_changes_nothing(monkeypatch, terms):
    keys = {"spot": 100, "maturity": 0.5, "rate": 0.04, "periods": 9, "risk": "u2", "gamma": 0.002}
    parties = parties_of(cell_from_keywords(keys | terms))

    def bounds_on_one_level():
        clear_cache()
        return np.ravel([level_of(party, 2.0).solve() for party in parties])

    windowed = bounds_on_one_level()
    monkeypatch.setattr(LatticeOperator, "_where_anything_is_owed", lambda _, windows, __: windows)
    monkeypatch.setattr(
        Mesh, "windows_with_frictions", lambda mesh, spent, _: np.tile(mesh.active, (spent.size, 1))
    )
    assert bounds_on_one_level() == pytest.approx(windowed, abs=1e-4)  # which the searches may miss
    clear_cache()


@pytest.mark.parametrize("terms", [{}, {"barrier": 500, "knock": "out"}, {"quantity": 2.5}])
@pytest.mark.parametrize("side", [1, -1])
def test_the_coarsest_holdings_include_the_one_that_hedges_its_own_closing_cost(side, terms):
    """Deep in the money that holding is riskless, and costs are paid only to open and close it."""
    cost, strike = 0.01, 100 * 3.0**-side
    keys = {"option": "european_call" if side > 0 else "european_put", "cost": cost}
    keys |= {"spot": 100, "strike": strike, "volatility": 0.1, "maturity": 0.25, "periods": 20}
    for party in parties_of(cell_from_keywords(keys | terms | {"risk": "cvar", "level": 0.95})):
        way = party.party * side
        exact = way * (100 * (1 + way * cost) / (1 - way * cost) - strike)
        each = level_of(party, 1.0).solve()[0] / terms.get("quantity", 1)
        assert each == pytest.approx(exact, abs=1e-3)
