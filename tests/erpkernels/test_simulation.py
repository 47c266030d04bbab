import tracemalloc
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import norm

import erpkernels
from erpkernels import clear_cache
from erpkernels.dimensions import QUANTILES
from erpkernels.markets.gbm import GBM
from erpkernels.markets.paths import BATCH, Stream, batches
from erpkernels.measures import worst_case
from erpkernels.pricing import Kept, price_cell
from erpkernels.request.cell import cell_from_keywords
from erpkernels.simulation.kept_paths import KeptPaths
from erpkernels.simulation.tally import KEPT, Tally
from erpkernels.time_grid import TimeGrid
from tests.helpers import solution_of


def paths_of(market, count, stream=Stream.TEST, seed=0):
    return np.vstack(
        [
            np.column_stack([s.price for s in batch])
            for batch in batches(market, count, seed, stream)
        ]
    )


def test_a_path_is_the_same_however_many_are_drawn_beside_it():
    market = GBM(1000.0, 0.0718, 0.1283, TimeGrid.even(1.0, 3, 0.03))
    many = paths_of(market, 9 * BATCH + 5)
    np.testing.assert_array_equal(many[: 3 * BATCH], paths_of(market, 3 * BATCH))
    assert np.unique(many[:, 1]).size == 9 * BATCH + 5


def test_black_scholes_losses_match_a_plain_replay():
    result = erpkernels.price(option="european_put", periods=8, rate=0.03, paths=5000, gamma=0.005)
    prices = paths_of(GBM(1000.0, 0.0718, 0.1283, TimeGrid.even(1.0, 8, 0.03)), 5000)
    strike, deviation = 1000 * np.exp(-0.03), 0.1283 * np.sqrt(1 - np.arange(8) / 8)
    shares = norm.cdf(np.log(prices[:, :-1] / strike) / deviation + deviation / 2) - 1
    portfolio = result.baseline_price["black_scholes"] + (shares * np.diff(prices)).sum(axis=1)
    loss = np.maximum(strike - prices[:, -1], 0) - portfolio

    outcome = result.simulation.outcomes["black_scholes"]
    expected = np.quantile([loss, -loss], QUANTILES, axis=1, method="inverted_cdf").T
    assert outcome.loss == pytest.approx(expected, abs=1e-4)
    assert outcome.mean_position == pytest.approx([shares.mean(), -shares.mean()])
    assert outcome.mean_turnover == pytest.approx(np.abs(np.diff(shares)).mean())
    assert outcome.portfolio_mean == pytest.approx([portfolio.mean(), -portfolio.mean()])
    assert outcome.portfolio_std == pytest.approx(portfolio.std())
    assert outcome.loss_mean == pytest.approx([loss.mean(), -loss.mean()], abs=1e-6)
    assert outcome.loss_std == pytest.approx(loss.std())


def test_the_moments_of_the_loss_span_batches():
    keys = {"risk": "u1", "gamma": 1, "periods": 1, "paths": 9 * BATCH + 5, "tolerance": 1}
    outcome = erpkernels.price(**keys).simulation.outcomes["equal_risk"]
    optimum = erpkernels.solve(**keys)
    losses = optimum.losses(optimum.draw().prices)
    assert outcome.loss_mean[0] == pytest.approx(losses.mean(), rel=1e-10)
    assert outcome.loss_std[0] == pytest.approx(losses.std(), rel=1e-10)


def test_paths_have_the_drift_asked_for_and_streams_differ():
    market = GBM(100.0, 0.08, 0.2, TimeGrid.even(2.0, 3, 0.03))
    final = paths_of(market, 200_000)[:, -1]
    assert final.mean() == pytest.approx(100 * np.exp(0.1), rel=2e-3)
    assert np.log(final).std() == pytest.approx(0.2 * np.sqrt(2), rel=5e-3)
    assert abs(np.corrcoef(final, paths_of(market, 200_000, Stream.TRAINING)[:, -1])[0, 1]) < 0.01


def test_cells_of_one_market_see_the_same_paths_and_one_price_whatever_is_kept():
    one = erpkernels.price(risk="u1", paths=3000)
    other = erpkernels.price(risk="u2", paths=3000)
    losses = [each.simulation.outcomes["black_scholes"].loss for each in (one, other)]
    assert np.array_equal(*losses)
    assert erpkernels.price(paths=0, grids=False).price == other.price


def test_paths_that_leave_the_set_stay_hedged():
    tail = erpkernels.price(periods=16).simulation.outcomes["equal_risk"].loss
    assert tail[:, QUANTILES.index(0.999)].max() < 45  # with the hedge dropped it is above 100


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        erpkernels.price(risk="u1", gamma=2.5, periods=2, paths=paths, grids=False)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(100)
    assert peak(80 * BATCH) < 1.1 * peak(16 * BATCH)


def test_a_tally_is_exact_in_the_tail_and_close_in_the_body():
    losses = np.random.default_rng(1).standard_t(4, 300_000)
    tally, levels = Tally(scale=1.0), np.array(QUANTILES)
    for batch in np.split(losses, 20):
        tally.add(batch)
    exact = np.quantile(losses, levels, method="inverted_cdf")
    assert tally.distribution().quantiles(levels) == pytest.approx(exact, rel=1e-3, abs=1e-4)
    assert np.array_equal(
        tally.distribution().quantiles(levels)[levels >= 0.95], exact[levels >= 0.95]
    )
    assert tally.distribution().cvar(0.9)[0] == pytest.approx(
        np.sort(losses)[-30_000:].mean(), rel=1e-5
    )


def test_the_bootstrap_has_the_textbook_spread():
    tally = Tally(scale=1.0)
    tally.add(np.random.default_rng(2).normal(size=100_000))
    spread = tally.distribution().resampled_quantiles(np.array([0.99]), 400, key=1).std()
    assert spread == pytest.approx(np.sqrt(0.99 * 0.01 / 1e5) / norm.pdf(norm.ppf(0.99)), rel=0.3)


def test_grids_hold_the_bounds_the_payoff_and_the_exercise_region():
    result = erpkernels.price(option="american_put", rate=0.05, gamma=0.002, paths=0)
    grids, spot = result.grids, result.grids.underlying.size // 2
    assert grids.value[:, 0, 0, spot] == pytest.approx([result.upper, result.lower], rel=1e-6)
    payoff = np.exp(-0.05) * np.maximum(1000 - grids.underlying, 0)
    assert grids.value[0, -1, 0] == pytest.approx(payoff, abs=1e-4)
    assert grids.hedge[:, 8, 0, 0] == pytest.approx([-1, 1], abs=0.01)
    assert grids.exercise[8, :, 0].all()
    assert not grids.exercise[:, :, spot + 1 :].any()


def test_threads_change_no_number():
    alone = erpkernels.price(option="american_put", rate=0.03, periods=5, paths=60_000, seed=9)
    worst_case._training_budgets.cache_clear()
    clear_cache()
    shared = erpkernels.price(
        option="american_put", rate=0.03, periods=5, paths=60_000, seed=9, threads=3
    )
    assert (shared.price, shared.budget) == (alone.price, alone.budget)
    for name, outcome in alone.simulation.outcomes.items():
        np.testing.assert_equal(vars(shared.simulation.outcomes[name]), vars(outcome))


def test_under_u1_the_grids_give_no_value_outside_the_band():
    grids = erpkernels.price(risk="u1", gamma=2.5, periods=4, paths=0).grids
    inside = (
        np.abs(np.log(grids.underlying / 1000) - (0.0718 - 0.1283**2 / 2) / 4) <= 2.5 * 0.1283 / 2
    )
    assert np.array_equal(np.isfinite(grids.value[0, 0, 0]), inside)
    assert np.nanmin(grids.value) >= 0


def test_kept_paths_change_no_number():
    cell, paths = cell_from_keywords({"periods": 3, "paths": 20_000, "grids": False}), KeptPaths()
    alone = price_cell(cell).simulation.outcomes["equal_risk"]
    for _kept_then_reused in range(2):
        shared = price_cell(cell, Kept(paths)).simulation.outcomes["equal_risk"]
        np.testing.assert_equal(vars(shared), vars(alone))


@pytest.mark.parametrize(
    ("both", "second", "shared"),
    [
        ({}, {}, ["equal_risk", "binomial"]),
        ({}, {"commitment": True}, ["equal_risk", "binomial"]),
        ({"rate": 0.04}, {"commitment": True}, ["binomial"]),
        ({"ties": "exercise"}, {"commitment": True}, ["binomial"]),
        ({}, {"ties": "exercise"}, []),
        ({}, {"strike": 1010}, []),
        ({}, {"seed": 5}, []),
        ({}, {"paths": 900}, []),
        ({}, {"buyer_coverage": 0.8}, []),
        ({}, {"tolerance": 0.05}, []),
    ],
)
def test_cells_share_a_simulation_only_if_each_alone_has_the_same(both, second, shared):
    usual, kept = {"option": "american_put", "periods": 4, "paths": 1000, "grids": False}, Kept()
    earlier = price_cell(cell_from_keywords(usual | both), kept).simulation
    cell = cell_from_keywords(usual | both | second)
    later = price_cell(cell, kept).simulation
    assert [name for name, own in later.outcomes.items() if own is earlier.outcomes[name]] == shared
    np.testing.assert_equal(asdict(later), asdict(price_cell(cell).simulation))


def test_paths_are_kept_while_cells_repeat_them_and_there_is_room():
    market, kept = (
        GBM(100.0, 0.08, 0.2, TimeGrid.even(1.0, 5, 0.0)),
        KeptPaths(room=2 * 8 * 5 * 100),
    )

    def reused(seed, paths=100):
        return kept.draws(market, paths, seed) is kept.draws(market, paths, seed)

    assert reused(0)
    first = kept.draws(market, 100, 0)
    kept.draws(market, 100, 1)  # which no other cell wants
    assert [reused(2), reused(2), reused(3)] == [False, True, True]
    assert kept.draws(market, 100, 0) is not first  # the least recent made way
    assert not any(reused(4, paths=201) for _ in range(2))


def test_exercise_and_hedges_match_a_replay_of_every_path():
    put = {"option": "american_put", "rate": 0.05, "periods": 6, "paths": 3000}
    solution = solution_of(**put)
    writer, buyer = solution.writer, solution.buyer
    states = list(next(batches(writer.market, 3000, 0, Stream.TEST, writer.problem.space)))
    loss, alive = np.full(3000, -solution.price), np.ones(3000, bool)
    for date, (state, following) in enumerate(pairwise(states)):
        now = alive & buyer.exercises(date, state)
        alive &= ~now
        loss += now * writer.contract.payoff(date, state)
        loss -= alive * writer.shares(date, state) * (following.price - state.price)
    loss += alive * writer.contract.payoff(6, states[-1])
    assert 0.1 < alive.mean() < 0.9
    simulated = erpkernels.price(**put).simulation.outcomes["equal_risk"].loss[0]
    assert simulated == pytest.approx(np.quantile(loss, QUANTILES, method="inverted_cdf"))


def test_a_tally_of_equal_losses_stays_small():
    tally = Tally(scale=1.0)
    for _ in range(9):
        tally.add(np.full(20_000, 3.0))
    losses = tally.distribution()
    assert losses.worst.size == KEPT
    assert losses.quantiles(np.array(QUANTILES)) == pytest.approx(3.0)
