"""A contract or a market that declares axes of its own needs no change to any solver."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import erpkernels
import pipeline
from erpkernels.markets.gbm import GBM
from erpkernels.markets.instruments import Instrument
from erpkernels.measures.cvar import CVaR
from erpkernels.measures.final_loss import StaticCVaR
from erpkernels.problem import Problem
from erpkernels.request import catalogue
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.solve import solve
from erpkernels.state import BUYER, WRITER
from erpkernels.time_grid import TimeGrid
from tests import oracles
from tests.helpers import DATA, assert_agrees

SHOCKS, PROBABILITIES = np.array([-1.3, 0.1, 1.2]), np.array([0.3, 0.4, 0.3])
FIRST_SIZE, LEVEL, PERIODS = 0.08, 0.6, 3
PLUGIN = DATA / "plugins/declared_axes.py"


def bounds(**keys):
    return pipeline.price(plugins=PLUGIN, paths=0, grids=False, **keys)


def peak_and_fall(prices):
    return max(*prices[1:], 100) - 100 + max(*-np.diff(prices), 0)


def call(prices):
    return max(prices[-1] - 100, 0)


def steady(size, shock):
    return size + 0 * shock


def clustered(size, shock):
    return 0.03 + 0.4 * size + 0.3 * size * np.maximum(-shock, 0) ** 2


def every_path(next_size):
    """The prices along each, by the numbers of its shocks."""
    paths = {}
    for shocks in product(range(3), repeat=PERIODS):
        prices, size = [100.0], FIRST_SIZE
        for shock in SHOCKS[list(shocks)]:
            prices, size = [*prices, prices[-1] * (1 + size * shock)], next_size(size, shock)
        paths[shocks] = prices
    return paths


def least_cvar(losses, gains, probabilities):
    """Over the positions, by Rockafellar and Uryasev's linear programme."""
    count, positions = gains.shape
    costs = np.r_[np.zeros(positions), 1, probabilities / (1 - LEVEL)]
    constraints = -np.hstack([gains, np.ones((count, 1)), np.eye(count)])
    free = [(None, None)] * (positions + 1) + [(0, None)] * count
    return linprog(costs, A_ub=constraints, b_ub=-np.array(losses), bounds=free).fun


def nested(paths, loss, node=()):
    if len(node) == PERIODS:
        return loss(paths[node])
    later = [paths[(*node, shock, *[0] * PERIODS)[:PERIODS]] for shock in range(3)]
    gains = np.array([[prices[len(node) + 1] - prices[len(node)]] for prices in later])
    return least_cvar([nested(paths, loss, (*node, n)) for n in range(3)], gains, PROBABILITIES)


def static(paths, loss):
    nodes = sorted({shocks[:date] for shocks in paths for date in range(PERIODS)})
    gains = np.zeros((len(paths), len(nodes)))
    for (row, (shocks, prices)), date in product(enumerate(paths.items()), range(PERIODS)):
        gains[row, nodes.index(shocks[:date])] = prices[date + 1] - prices[date]
    probabilities = np.array([PROBABILITIES[list(shocks)].prod() for shocks in paths])
    return least_cvar(list(map(loss, paths.values())), gains, probabilities)


@pytest.mark.slow
@pytest.mark.parametrize("declares", ["contract", "market"])
def test_it_is_priced_simulated_and_stored(declares, client, tmp_path):
    sweep = {"spot": 100, "periods": PERIODS, "level": LEVEL, "paths": 20_000, "tolerance": 0.02}
    if declares == "contract":
        table = {"return": (FIRST_SIZE * SHOCKS).tolist(), "probability": PROBABILITIES.tolist()}
        (tmp_path / "returns.csv").write_text(
            "\n".join(
                ",".join(map(str, row)) for row in (table, *zip(*table.values(), strict=True))
            )
        )
        sweep |= {"option": "peak_and_fall_call", "scenarios": str(tmp_path / "returns.csv")}
        paths, payoff = every_path(steady), peak_and_fall
    else:
        sweep |= {"market": "clustered", "volatility": 0.14, "drift": 0.03}
        paths, payoff = every_path(clustered), call
    sweep |= {"plugins": [PLUGIN], "risk": ["cvar", "static_cvar"]}
    pipeline.run(sweep, tmp_path / "own.zarr", client)
    results, grids = (pipeline.open(tmp_path / "own.zarr", study) for study in (None, "grids"))
    for risk, brute_force in (("cvar", nested), ("static_cvar", static)):
        cell = results.sel(risk=risk)
        assert cell.converged
        assert cell.upper == pytest.approx(brute_force(paths, payoff), abs=cell.error.item())
        lower = -brute_force(paths, lambda prices: -payoff(prices))
        assert cell.lower == pytest.approx(lower, abs=cell.error.item())
        assert np.isfinite(grids.value.sel(risk=risk).isel(state=0)).all()
    realised = cell.sel(strategy="equal_risk")
    assert (abs(realised.cvar - cell.equal_risk) <= 0.02 + 4 * realised.cvar_error).all()


def test_two_axes_of_its_own_in_a_continuous_market():
    """With no aversion the price is a mean, which is taken over drawn paths."""
    terms = {"spot": 100, "volatility": 0.2, "drift": 0, "periods": 2, "tolerance": 0.2}
    result = bounds(option="peak_and_fall_call", risk="cvar", level=0, **terms)
    steps = 0.2 * math.sqrt(0.5) * np.random.default_rng(0).standard_normal((2, 10**6)) - 0.01
    prices = 100 * np.exp(np.cumsum([np.zeros(10**6), *steps], axis=0))
    paid = prices.max(axis=0) - 100 + np.maximum(-np.diff(prices, axis=0).min(axis=0), 0)
    assert_agrees(result, paid.mean(), paid.mean(), within=4 * paid.std() / 1000)


def test_u2_takes_several_memories_and_refuses_other_axes():
    terms = {"spot": 100, "periods": 2, "gamma": 0.004, "blocks": 1}
    result, moves = (
        bounds(option="range_call", tolerance=1, **terms),
        oracles.u2_returns(0.004, [2], 2, [400, 20]),
    )

    def width(prices):
        return np.ptp(prices, axis=-1)

    lower, upper = (oracles.worst_case_tree(moves, width, 2, sign, 100) for sign in (-1, 1))
    assert_agrees(result, lower, upper, within=0.01)
    with pytest.raises(erpkernels.InputError, match="cannot follow the contract's axis 'fall'"):
        bounds(option="peak_and_fall_call", **terms)


@dataclass(frozen=True)
class Geared(Instrument):
    def gains(self, date, outcomes):
        return 2 * outcomes.returns


@pytest.mark.parametrize("risk", ["cvar", "static_cvar"])
def test_an_instrument_that_gains_twice_the_return_is_held_half_as_much(risk):
    keys = {"spot": 100, "periods": 3, "risk": risk, "level": 0.7, "tolerance": 0.05}
    parties = request_of(cell_from_keywords(keys)).parties
    plain = solve(*parties, ())
    geared = solve(*(replace(own, instruments=(Geared(),)) for own in parties), ())
    assert_close = pytest.approx((plain.lower, plain.upper), abs=plain.error + geared.error)
    assert (geared.lower, geared.upper) == assert_close
    start = parties[0].space.start().replaced(gains=0.0)
    halved = plain.writer.shares(0, start) / 2
    assert geared.writer.shares(0, start) == pytest.approx(halved, rel=0.02)


@pytest.mark.parametrize("measure", [CVaR(0.0), StaticCVaR(0.0)], ids=["nested", "final"])
def test_uneven_periods_give_the_black_scholes_price(measure):
    dates = TimeGrid.through([0.05, 0.1, 0.6, 1.0], [0.04] * 4)
    contract = catalogue.STYLES["european"].load()(1, 100.0, dates)
    market = GBM(100.0, 0.04, 0.2, dates)
    found = solve(*(Problem(contract, market, measure, own, 0.01) for own in (WRITER, BUYER)), None)
    assert (found.lower, found.upper) == pytest.approx((9.925054, 9.925054), abs=found.error)
    assert found.converged
