"""The order of cells, and their division into shards."""

import numpy as np
import pytest

from erpkernels.request.estimates import paths_key
from pipeline.execution.schedule import Schedule
from pipeline.inputs.sweep_file import load_sweep
from pipeline.store.tiling import new_tilings


def schedule_of(costs, cells_a_tile):
    numbers = np.arange(costs.size)
    return Schedule(costs, numbers // cells_a_tile, numbers, solution=int, paths=int)


def test_shards_are_balanced_and_long_cells_run_longest_first():
    costs = np.random.default_rng(0).lognormal(size=300)
    schedule = schedule_of(costs, 48)
    loads = np.bincount(schedule.shard_of_each(7), costs)
    assert loads.size == 7
    assert loads.max() < 1.01 * loads.min()
    order = [number for task in schedule.tasks(np.arange(300), lambda: 2) for number in task]
    long = (costs > costs.sum() / 1000).sum()
    assert order[:long] == np.argsort(-costs)[:long].tolist()
    assert sorted(order) == list(range(300))


def test_short_cells_keep_to_their_tiles():
    costs = np.random.default_rng(0).uniform(1, 2, size=50_000)
    schedule = schedule_of(costs, 100)
    assert np.count_nonzero(np.diff(schedule.tiles[schedule.order(np.arange(50_000))])) == 499
    owners = schedule.shard_of_each(50)
    loads = np.bincount(owners, costs)
    assert loads.max() < 1.01 * loads.min()
    assert max(np.unique(schedule.tiles[owners == shard]).size for shard in range(50)) <= 12


def test_a_chain_of_strikes_runs_in_turn_whichever_axis_it_is():
    sweep = load_sweep({"strike": list(range(990, 1010)), "seed": list(range(100))})
    order = Schedule.of(sweep, new_tilings(sweep)).order(np.arange(sweep.size))
    seeds = [sweep.studies[0].labels(number)["seed"] for number in order.tolist()]
    assert np.count_nonzero(np.diff(seeds)) == 99


def owners_by_task(schedule, workers):
    owners = np.full(schedule.costs.size, -1)
    for serial, task in enumerate(schedule.tasks(np.arange(owners.size), lambda: workers)):
        owners[task] = serial
    return owners


@pytest.mark.parametrize("owners_of", [owners_by_task, Schedule.shard_of_each])
def test_long_cells_with_one_solution_stay_together_unless_workers_would_idle(owners_of):
    sweep = load_sweep({"periods": list(range(200, 224)), "strike": [980, 1000, 1020]})
    schedule = Schedule.of(sweep, new_tilings(sweep))
    periods = np.array([sweep.studies[0].labels(number)["periods"] for number in range(72)])
    on_two = owners_of(schedule, 2)
    assert all(np.unique(on_two[periods == each]).size == 1 for each in range(204, 224))
    assert sorted(owners_of(schedule, 72)) == list(range(72))


def test_cells_on_the_same_paths_share_a_task_unless_workers_would_idle():
    sweep = load_sweep({"coverage": [0.8, 0.9, 0.95], "periods": list(range(50, 74))})
    schedule = Schedule.of(sweep, new_tilings(sweep))
    periods = np.array([sweep.studies[0].labels(number)["periods"] for number in range(72)])
    on_two = owners_by_task(schedule, 2)
    assert all(np.unique(on_two[periods == each]).size == 1 for each in range(54, 74))
    assert sorted(owners_by_task(schedule, 72)) == list(range(72))


def test_every_simulated_cell_of_the_papers_last_table_may_share_its_paths():
    (study,) = (own for own in load_sweep("paper").studies if own.name == "table4")
    keys = {paths_key(study.cell(number)) for number in range(study.size)}
    assert None not in keys
    assert len(keys) == len(study.axes["periods"])


def test_the_order_that_estimates_assume_is_the_one_that_a_worker_is_given():
    sweep = load_sweep({"coverage": [0.8, 0.9], "periods": [50, 200], "strike": [980, 1000]})
    schedule, numbers = Schedule.of(sweep, new_tilings(sweep)), np.arange(sweep.size)
    given = [number for task in schedule.tasks(numbers, lambda: 1) for number in task]
    assert schedule.order(numbers).tolist() == given
    assert schedule.order(numbers[:0]).size == 0
