"""Wealth as a state, against the whole tree and against simulation."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import brentq, linprog, minimize, minimize_scalar
from scipy.stats import norm

import erpkernels
from erpkernels import InputError, NoPriceError, Scenarios
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.solve import Level
from tests.erpkernels.test_nested import CHAIN, table
from tests.helpers import assert_agrees, bounds, level_of

PUT = {"option": "european_put", "spot": 100, "strike": 101, "periods": 3, "rate": 0.02}


def whole_tree():
    """Each path's chance and payoff, and its gain from one share held at each node."""
    paths = [((), "calm", 1.0, (100.0,))]
    for _ in range(3):
        paths = [
            (
                (*taken, n),
                following,
                chance * p,
                (*prices, prices[-1] * (1 + r) * np.exp(-0.02 / 3)),
            )
            for taken, state, chance, prices in paths
            for n, (r, p, following) in enumerate(CHAIN[state])
        ]
    nodes = sorted({path[0][:date] for path in paths for date in range(3)})
    gains = np.zeros((len(paths), len(nodes)))
    for (row, (taken, _, _, prices)), date in product(enumerate(paths), range(3)):
        gains[row, nodes.index(taken[:date])] = prices[date + 1] - prices[date]
    payoffs = np.maximum(101 * np.exp(-0.02) - np.array([path[3][-1] for path in paths]), 0)
    return np.array([path[2] for path in paths]), payoffs, gains


def least_cvar(sign, level):
    chances, payoffs, gains = whole_tree()
    paths, nodes = gains.shape
    costs = np.r_[np.zeros(nodes), 1, chances / (1 - level)]
    limits = [(None, None)] * (nodes + 1) + [(0, None)] * paths
    constraints = -np.hstack([gains, np.ones((paths, 1)), np.eye(paths)])
    return linprog(costs, constraints, -sign * payoffs, bounds=limits).fun


def least_disutility(sign, capital, aversion):
    chances, payoffs, gains = whole_tree()

    def expected(shares):
        losses = sign * payoffs - capital - gains @ shares
        excess = np.maximum(losses, 0)
        return chances @ (losses + aversion * excess**2), -(
            chances * (1 + 2 * aversion * excess)
        ) @ gains

    least = minimize(expected, np.zeros(gains.shape[1]), jac=True, tol=1e-10).fun
    return brentq(lambda x: x + aversion * max(x, 0) ** 2 - least, -1e3, 1e3)


def test_static_cvar_on_a_chain_solves_the_linear_programme():
    result = bounds(scenarios=table(CHAIN), risk="static_cvar", level=0.8, buyer_level=0.5, **PUT)
    assert_agrees(result, -least_cvar(-1, 0.5), least_cvar(1, 0.8))


def test_a_writer_with_a_disutility_and_a_buyer_with_a_cvar():
    keys = {"risk": "disutility", "aversion": 0.7, "buyer_risk": "static_cvar", "buyer_level": 0.8}
    result, lower = bounds(scenarios=table(CHAIN), **keys, **PUT), -least_cvar(-1, 0.8)
    assert_agrees(result, lower, brentq(lambda premium: least_disutility(1, premium, 0.7), 0, 20))
    price = brentq(lambda premium: least_disutility(1, premium, 0.7) - (premium - lower), 0, 20)
    assert (result.price, result.equal_risk) == pytest.approx(
        (price, price - lower), abs=result.error
    )


@pytest.mark.parametrize(
    "market",
    [
        {"scenarios": table(CHAIN)},
        {"periods": 5, "jump_intensity": 1, "jump_mean": -0.1, "jump_volatility": 0.05},
    ],
    ids=["chain", "jumps"],
)
def test_the_hedges_reach_the_risk_that_is_reported(market):
    result = erpkernels.price(risk="static_cvar", level=0.9, tolerance=0.03, **PUT | market)
    ours, theirs = result.simulation.outcomes.values()
    assert (abs(ours.cvar - result.equal_risk) <= 0.03 + 3 * ours.cvar_error).all()
    assert ours.cvar.sum() < theirs.cvar.sum()
    assert result.grids.value[:, 0, 3, 32] == pytest.approx([result.upper, result.lower], abs=1e-5)


def test_the_interval_lies_inside_the_one_that_deep_hedging_reaches():
    """Carbonneau and Godin's networks reach 2.799 and 4.279, with noise of 0.02."""
    market = {"drift": 0.0892, "volatility": 0.1952, "maturity": 60 / 260, "periods": 60}
    result = erpkernels.price(
        risk="static_cvar", level=0.95, grids=False, **PUT | market | {"strike": 100}
    )
    assert result.converged
    assert 2.799 - 0.02 <= result.lower < result.upper <= 4.279 + 0.02
    ours = result.simulation.outcomes["equal_risk"]
    assert (abs(ours.cvar - result.equal_risk) <= 0.01 + 3 * ours.cvar_error).all()


def test_a_fair_bet_that_gains_nothing_is_not_taken():
    market = {"drift": 0.0, "rate": 0.0, "volatility": 0.2, "maturity": 0.25, "periods": 21}
    result = erpkernels.price(risk="static_cvar", tolerance=0.05, **PUT | market | {"strike": 100})
    ours, delta = (each.loss[0, -1] for each in result.simulation.outcomes.values())
    assert ours < 1.25 * delta  # the writer's worst losses


def test_a_cvar_that_betting_can_lower_without_end_has_no_price():
    assert least_cvar(1, 0.01) is None  # the linear programme is unbounded
    with pytest.raises(NoPriceError, match="raise level"):
        bounds(scenarios=table(CHAIN), risk="static_cvar", level=0.01, **PUT)


def test_a_bet_that_nearly_pays_is_told_from_one_that_does():
    """A linear programme's least bound on a martingale density is 1 / (1 - 0.0012)."""
    market = Scenarios([-0.008964378, 0.008851622, 0.2105656], [0.4874746, 0.5125, 2.54e-05])
    worthless = {"option": "lookback_call", "spot": 1000, "strike": 1576.962, "periods": 3}
    case = worthless | {"scenarios": market, "maturity": 0.012, "rate": 0.04082, "tolerance": 1}
    assert_agrees(bounds(risk="static_cvar", level=0.00306, **case), 0.0, 0.0)
    with pytest.raises(NoPriceError, match="raise level"):
        bounds(risk="static_cvar", level=0.0005, **case)


def test_early_exercise_is_refused_by_name():
    with pytest.raises(InputError, match="static_cvar cannot price option american_put"):
        bounds(option="american_put", risk="static_cvar")


def test_a_nearly_sure_bet_pays_for_a_debt_far_beyond_the_grid():
    returns, chances = np.array([0.05, -0.001]), np.array([0.99, 0.01])

    def least(capital):
        def expected(stake):
            losses = np.maximum(100 * returns, 0) - capital - stake * returns
            return chances @ (losses + 0.1 * np.maximum(losses, 0) ** 2)

        return minimize_scalar(expected, bracket=(0, 1e6), tol=1e-12).fun

    market = {"scenarios": erpkernels.Scenarios(returns, chances), "spot": 100, "periods": 1}
    result = bounds(risk="disutility", aversion=0.1, **market)
    assert result.upper == pytest.approx(brentq(least, -1e8, 0), abs=result.error + 1e-3)
    assert result.upper < -100 * 100


@pytest.mark.slow
@pytest.mark.parametrize("payout", [1.0, 0.37])
def test_a_cvar_that_no_hedge_can_lower_is_the_payout(payout):
    """A bet in the money a third of the time, whose writer may only sell short."""
    bet = {"payoff": lambda price: payout * (price > 105), "spot": 100, "strike": 105}
    market = {"maturity": 0.25, "periods": 4, "volatility": 0.2, "drift": 0.02, "rate": 0.02}
    result = bounds(
        risk="static_cvar", level=0.95, max_shares=0, buyer_risk="cvar", buyer_level=0.0,
        tolerance=1e-3, **bet, **market,
    )  # fmt: skip
    assert result.converged
    assert result.upper == pytest.approx(payout * np.exp(-0.02 * 0.25), abs=result.error)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["asian_put", "lookback_call", "lookback_put"])
@pytest.mark.parametrize(
    "measure",
    [
        {"risk": "static_cvar", "level": 0.8},
        {"risk": "static_cvar", "level": 0.8, "min_shares": -0.3, "max_shares": 0.4},
        {"risk": "disutility", "aversion": 0.5},
        {"risk": "entropic", "aversion": 0.2},
    ],
    ids=["cvar", "limits", "disutility", "entropic"],
)
def test_hedges_that_follow_a_running_strike_realise_their_risk(measure, option):
    market = {"spot": 100, "volatility": 0.3, "rate": 0.03, "drift": 0.05, "dividend_yield": 0.02}
    terms = {"option": option, "maturity": 0.25, "periods": 12, "tolerance": 0.03}
    result = erpkernels.price(grids=False, **market, **terms, **measure)
    ours = result.simulation.outcomes["equal_risk"]
    assert result.converged
    assert (abs(ours.risk - result.equal_risk) <= 0.03 + 4 * ours.risk_error).all()


@pytest.mark.parametrize("margin", [-5e-5, 5e-5])
def test_a_static_cvar_is_unbounded_just_below_the_level_that_a_martingale_needs(margin):
    """The one martingale measure weighs two falls by (0.5 / 0.45)², and CVaR must allow that."""
    keys = {"scenarios": Scenarios([0.1, -0.1], [0.55, 0.45]), "spot": 100, "periods": 2}
    keys |= {"risk": "static_cvar", "level": 1 - 0.9**2 * (1 - margin), "rate": 0}
    if margin < 0:
        with pytest.raises(NoPriceError, match="unbounded"):
            bounds(**keys)
    else:
        result = bounds(**keys)
        assert (result.lower, result.upper) == pytest.approx((5.25, 5.25), abs=0.01)


FEW_HEDGES = {"risk": "static_cvar", "spot": 100, "volatility": 0.21, "maturity": 0.5}
FEW_HEDGES |= {"rate": 0.04, "drift": 0.07}


@pytest.mark.parametrize(("side", "strike"), [(1, 92), (-1, 110)])
def test_the_coarsest_grid_finds_the_wealth_that_a_subhedge_locks_in(side, strike):
    """With two periods, a cautious buyer in the money can do no better than the forward."""
    option = "european_call" if side > 0 else "european_put"
    keys = FEW_HEDGES | {"option": option, "strike": strike, "periods": 2, "dividend_yield": 0.02}
    _, buyer = request_of(cell_from_keywords(keys)).parties
    forward = side * (100 * np.exp(-0.02 * 0.5) - strike * np.exp(-0.04 * 0.5))
    assert level_of(buyer, 1).solve()[0] == pytest.approx(-forward, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"cost": 0.001}, {"option": "european_put", "quantity": 3}])
@pytest.mark.parametrize("periods", [2, 4])
def test_a_buyer_near_its_subhedge_realises_its_risk(periods, more):
    result = erpkernels.price(grids=False, strike=98, periods=periods, **FEW_HEDGES, **more)
    ours = result.simulation.outcomes["equal_risk"]
    assert result.converged
    assert (abs(ours.risk - result.equal_risk) <= 2 * result.error + 4 * ours.risk_error).all()


@pytest.mark.slow
@pytest.mark.parametrize(("side", "strike"), [(1, 96), (1, 103), (-1, 100)])
def test_a_buyer_near_its_subhedge_agrees_with_a_linear_programme(side, strike):
    """Rockafellar and Uryasev's, on two periods of equally likely slices of the lognormal."""
    count, deviation = 150, 0.21 * 0.25**0.5
    below = norm.cdf(norm.ppf(np.linspace(0, 1, count + 1)) - deviation)
    growth = np.exp(0.03 * 0.25) * count * np.diff(below)
    middle, final = 100 * np.repeat(growth, count), 100 * np.outer(growth, growth).ravel()
    payoff, paths = np.maximum(side * (final - strike * np.exp(-0.02)), 0), np.arange(count**2)
    first_gains = (middle - 100)[:, None]
    second_gains = sparse.coo_array((final - middle, (paths, paths // count)))
    covered = [np.ones((paths.size, 1)), first_gains, second_gains, sparse.eye(paths.size)]
    best = linprog(
        np.r_[1, np.zeros(1 + count), np.full(paths.size, 1 / (0.1 * paths.size))],
        A_ub=-sparse.hstack(covered),
        b_ub=payoff,
        bounds=[(None, None)] * (2 + count) + [(0, None)] * paths.size,
    )
    option = "european_call" if side > 0 else "european_put"
    result = bounds(option=option, strike=strike, periods=2, level=0.9, **FEW_HEDGES)
    assert result.converged
    assert result.lower == pytest.approx(-best.fun, abs=result.error)


def test_a_bumped_problem_keeps_the_centre_of_its_original():
    """Or else the two grids' errors would not cancel in a Greek."""
    few, many = (
        request_of(cell_from_keywords(FEW_HEDGES | {"periods": periods})).parties[1]
        for periods in (3, 20)
    )
    original = level_of(few, 1)
    assert original.plan.plans[0].pilot.subhedged
    assert not level_of(many, 1).plan.plans[0].pilot.subhedged
    bumped = Level([many], original.resolution, None, bumped_from=original)
    assert bumped.plan.plans[0].pilot.subhedged
