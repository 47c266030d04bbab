"""u1 and u2 against reference prices, brute force and the paper's figures."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import erpkernels
from erpkernels.numerics.envelope import concave_envelope
from erpkernels.plans import limits
from erpkernels.plans.u2 import plan
from erpkernels.plans.u2.densities import Densities
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.solve import solve_together
from erpkernels.state import State
from tests import oracles
from tests.helpers import assert_agrees, bounds, level_of, reference_rows, solution_of


@pytest.mark.parametrize("row", reference_rows("u1", "u2"), ids=lambda row: str(row["price"]))
def test_reference_rows(row):
    assert_agrees(bounds(**row["params"]), row["lower"], row["upper"], row["within"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "row",
    [row for row in reference_rows("u2") if row["params"]["periods"] < 100],
    ids=lambda row: str(row["price"]),
)
def test_a_fifth_of_the_default_tolerance_is_reached(row):
    result = bounds(tolerance=0.02, **row["params"])
    assert_agrees(result, row["lower"], row["upper"], row["within"])


def test_the_error_covers_a_worst_move_that_ends_just_under_a_floor():
    cell = {"periods": 4, "blocks": 2, "gamma": 0.003}
    usual, fine = bounds(**cell), bounds(tolerance=0.004, **cell)
    assert abs(usual.lower - fine.lower) <= usual.error - fine.error


@pytest.mark.parametrize("option", ["european_put", "american_put", "american_call"])
@pytest.mark.parametrize(("blocks", "rate"), [(1, 0.06), (2, -0.03)])
def test_u2_against_the_whole_tree(option, blocks, rate):
    moves = oracles.u2_returns(0.003, [1, 2][-blocks:], periods=2, counts=[40_000, 6])
    payoff = oracles.option_payoff(option, 1010, 2, rate)
    lower, upper = (
        oracles.worst_case_tree(moves, payoff, 2, sign, 1000, option.startswith("american"))
        for sign in (-1, 1)
    )
    result = bounds(option=option, strike=1010, periods=2, blocks=blocks, gamma=0.003, rate=rate)
    assert_agrees(result, lower, upper)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ties", "rate", "strike"), [("exercise", 0, 1060), ("continue", 0.06, 980)]
)
def test_commitment_against_the_whole_tree(ties, rate, strike):
    moves = oracles.u2_returns(0.002, [1, 2, 3], periods=3, counts=[100, 3000, 2])
    payoff = oracles.option_payoff("american_put", strike, 3, rate)
    lower, upper = oracles.committed_tree(moves, payoff, 3, 1000, eager=ties == "exercise")
    put = {"option": "american_put", "strike": strike, "rate": rate}
    put |= {"periods": 3, "blocks": 3, "gamma": 0.002}
    assert_agrees(bounds(commitment=True, ties=ties, **put), lower, upper)
    free = bounds(**put)
    assert upper < free.upper - free.error


@pytest.mark.parametrize(("option", "rate"), [("american_put", 0.05), ("american_call", -0.04)])
def test_u1_against_the_whole_tree(option, rate):
    moves, payoff = (
        oracles.u1_returns(2.5, 3, 15, rate),
        oracles.option_payoff(option, 990, 3, rate),
    )
    lower, upper = (oracles.worst_case_tree(moves, payoff, 3, sign, 1000, True) for sign in (-1, 1))
    result = bounds(option=option, strike=990, periods=3, risk="u1", gamma=2.5, rate=rate)
    assert_agrees(result, lower, upper)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["european_put", "american_call", "american_put"])
@pytest.mark.parametrize("carry", [{"rate": 0.05}, {"rate": -0.02}, {"dividend_yield": 0.08}])
def test_u1_is_called_exact_only_where_no_grid_changes_it(option, carry):
    cell = cell_from_keywords({"risk": "u1", "gamma": 2.5, "option": option, "periods": 7} | carry)
    for party in request_of(cell).parties:
        coarse, fine = (level_of(party, resolution) for resolution in (1.0, 7.3))
        assert coarse.plan.convergence.exact != party.contract.hints.exercised_early
        assert not coarse.plan.convergence.exact or coarse.solve() == pytest.approx(
            fine.solve(), abs=1e-10
        )


@pytest.mark.slow
def test_thinning_the_moves_keeps_those_onto_a_floor(monkeypatch):
    terms = {"option": "lookback_call", "spot": 100, "volatility": 0.8, "maturity": 0.25}
    writer = request_of(cell_from_keywords(terms | {"periods": 63})).writer

    def value(every_row):
        densities = Densities(40, 48, 0.5, 6, every_row)
        monkeypatch.setattr(plan, "densities_of", lambda *_: densities)
        erpkernels.clear_cache()
        return level_of(writer, 4.0).solve()

    assert value(4) == pytest.approx(value(math.inf), abs=2e-3)


def test_the_error_covers_floors_that_are_closer_than_a_row():
    market = {"spot": 100, "volatility": 0.64, "rate": 0.036, "dividends": {0.26: 3.0}}
    call = {"option": "american_call", "strike": 85.3, "maturity": 0.577, "periods": 30}
    writer = request_of(cell_from_keywords(market | call | {"blocks": 15})).writer
    first = solve_together([replace(writer, tolerance=1)], None)
    assert first.values == pytest.approx(level_of(writer, 8.0).solve(), abs=first.error)


def test_the_envelope_solves_the_linear_programme():
    rng = np.random.default_rng(0)
    prices, outcomes = np.sort(rng.uniform(80, 120, 25)), rng.normal(size=25)
    values, slopes = concave_envelope(prices, outcomes[None])
    for node in range(1, 24):
        moves = prices - prices[node]
        constraints = np.column_stack([-np.ones(25), -moves])
        best = linprog([1, 0], A_ub=constraints, b_ub=-outcomes, bounds=(None, None))
        assert values[0, node] == pytest.approx(best.fun, abs=1e-8)
        assert (outcomes - slopes[0, node] * moves).max() == pytest.approx(best.fun, abs=1e-8)


def test_u2_with_no_slack_is_a_binomial_tree():
    size, ups = 0.1283 / math.sqrt(7), np.arange(8)
    final = 1000 * (1 + size) ** ups * (1 - size) ** (7 - ups)
    price = sum(math.comb(7, up) * max(final[up] - 1020, 0) for up in range(8)) / 2**7
    assert_agrees(bounds(periods=7, blocks=7, gamma=0, strike=1020), price, price)


@pytest.mark.parametrize(("periods", "printed"), [(16, 2.63), (25, 2.70), (49, 2.79), (100, 2.87)])
def test_calibrated_u1_matches_table_1(periods, printed):
    assert bounds(risk="u1", periods=periods).budget == pytest.approx(printed, abs=0.02)


@pytest.mark.parametrize("risk", ["u1", "u2"])
def test_calibration_reaches_its_coverage_on_other_paths(risk):
    result = erpkernels.price(risk=risk, periods=13, coverage=0.9, grids=False)
    assert result.simulation.coverage_reached == pytest.approx(0.9, abs=0.005)
    assert result.simulation.coverage_reached[0] != 0.9


def test_at_a_zero_rate_commitment_matters_only_through_ties():
    put = {"periods": 49, "gamma": 0.00126, "strike": 1000, "tolerance": 0.3}
    european = bounds(option="european_put", **put)
    committed = bounds(option="american_put", commitment=True, **put)
    eager = bounds(option="american_put", commitment=True, ties="exercise", **put)
    assert_agrees(committed, european.lower, european.upper, european.error)
    assert eager.lower == pytest.approx(european.lower, abs=eager.error + european.error)
    assert eager.upper < european.upper - eager.error - european.error


@pytest.mark.parametrize(("rate", "ties"), [(0.05, "continue"), (0, "exercise")])
def test_a_committed_writer_is_hedged_right_up_to_the_exercise_boundary(rate, ties):
    put = {"option": "american_put", "commitment": True, "rate": rate, "ties": ties}
    solution = solution_of(**put, periods=9, gamma=0.002)
    prices, spent = np.meshgrid(np.linspace(900, 1010, 2000), np.linspace(0.008, 0.0158, 40))
    state = State(prices.ravel(), spent=spent.ravel())
    waits = ~solution.buyer.exercises(5, state)
    assert 0 < waits.sum() < waits.size
    shares = solution.writer.shares(5, state)[waits]
    assert -1 < shares.min() <= shares.max() < 0


def test_a_committed_writer_who_starts_beside_the_boundary_survives_the_largest_fall():
    put = {"option": "american_put", "commitment": True, "strike": 1054.6, "rate": 0.05}
    market = {"periods": 2, "volatility": 0.2456, "gamma": 0.0295}
    solution = solution_of(**put, **market)
    start = State(np.array([1000.0, 996.0]), spent=np.zeros(2))
    assert solution.buyer.exercises(0, start).tolist() == [False, True]
    fall = 1000 * math.sqrt(0.2456**2 + 0.0295 * math.sqrt(2))  # it spends all the variance
    payoff = 1054.6 * math.exp(-0.05 / 2) - (1000 - fall)
    loss = payoff + solution.writer.shares(0, start)[0] * fall
    assert loss == pytest.approx(solution.upper, abs=0.1)


@pytest.mark.parametrize("risk", ["u1", "u2"])
def test_an_eager_buyer_who_can_be_held_flat_exercises_at_once(risk):
    gamma = {"u1": 2.6, "u2": 0.01}[risk]
    result = bounds(
        option="american_put", strike=1050, commitment=True, ties="exercise", risk=risk, gamma=gamma
    )
    assert_agrees(result, 50, 50)


@pytest.mark.parametrize("risk", ["u1", "u2"])
@pytest.mark.parametrize(
    "extreme",
    [
        {"volatility": 0.001, "drift": 0.0},
        {"volatility": 0.001, "rate": 0.05, "drift": 0.05, "option": "american_put"},
        {"volatility": 1.0, "periods": 4},
        {"maturity": 1 / 365},
        {"maturity": 10},
        {"spot": 0.01},
        {"spot": 1e6},
        {"strike": 1},
        {"strike": 1e5},
        {"rate": -0.02, "option": "american_call"},
        {"periods": 1},
        {"periods": 23},
    ],
    ids=str,
)
def test_ordinary_extremes(risk, extreme):
    result = erpkernels.price(risk=risk, paths=500, **extreme)
    baseline = next(iter(result.baseline_price.values()))
    assert result.converged
    assert result.lower - result.error <= baseline <= result.upper + result.error
    assert np.isfinite(result.simulation.outcomes["equal_risk"].loss).all()
    assert np.isfinite(result.grids.hedge[:, :, 0]).all()


def test_a_flat_path_outside_u1_has_no_price():
    with pytest.raises(erpkernels.NoPriceError, match=r"flat path.*above 0\.4955"):
        bounds(risk="u1", gamma=0.4)


def test_a_gamma_that_allows_ruin_is_refused_with_the_largest_that_does_not():
    with pytest.raises(erpkernels.InputError, match=r"-100%.*below 0\.246"):
        bounds(gamma=0.3)


def test_a_tolerance_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr(limits, "MAX_WORK", 1e7)
    result = bounds(periods=16, gamma=0.00395, tolerance=1e-6)
    assert not result.converged
    assert "not reached" in result.notes[0]
    assert abs(result.lower - 7.9292) <= result.error + 0.04


def test_a_barrier_that_interest_moves_stays_on_the_nodes_of_u2():
    """Off the nodes, these levels lie 0.02 apart."""
    keys = {"option": "european_put", "spot": 100, "moneyness": 1.033, "rate": 0.04, "periods": 9}
    keys |= {"risk": "u2", "volatility": 0.269, "maturity": 0.5, "barrier": 79.2, "knock": "out"}
    writer = solution_of(tolerance=1, **keys).writer.problem
    values = [level_of(writer, resolution).solve()[0] for resolution in (5.7, 8, 11.3)]
    assert np.ptp(values) < 0.003
