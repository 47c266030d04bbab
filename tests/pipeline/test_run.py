"""Sweeps on a real cluster, read back with plain xarray."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import erpkernels
import pipeline
from tests.helpers import ROOT, assert_same_numbers, erp

SWEEP = {
    "paths": 2000,
    "tolerance": 0.5,
    "studies": {
        "calls": {"risk": ["u1", "u2"], "strike": [950, 1000], "periods": 4},
        "put": {"option": "american_put", "rate": 0.04, "commitment": [False, True], "periods": 5},
    },
}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "store.zarr"
    assert pipeline.run(SWEEP, path, client).done == 6
    return path


def test_a_stored_cell_is_the_cell_priced_alone(store):
    alone = erpkernels.price(strike=950, periods=4, paths=2000, tolerance=0.5)
    cell = xr.open_zarr(store, group="calls").sel(risk="u2", strike=950)
    grids = xr.open_zarr(store, group="calls/grids").sel(risk="u2", strike=950)
    for name in ("price", "lower", "upper", "equal_risk", "error", "converged", "budget"):
        assert cell[name] == getattr(alone, name)
    for strategy, outcome in alone.simulation.outcomes.items():
        assert np.array_equal(cell.loss.sel(strategy=strategy), outcome.loss)
    assert np.array_equal(grids.hedge, alone.grids.hedge)
    assert np.array_equal(grids.underlying, alone.grids.underlying)


def test_xarray_reads_it_without_our_packages_or_a_warning(store):
    script = f"""
import sys
sys.modules["pipeline"] = sys.modules["erpkernels"] = None
import xarray
for group in xarray.open_datatree({str(store)!r}, engine="zarr").groups:
    for variable in xarray.open_zarr({str(store)!r}, group=group).load().variables.values():
        assert variable.attrs["long_name"] and variable.attrs["units"]
"""
    subprocess.run([sys.executable, "-W", "error", "-c", script], check=True, cwd=store)


def test_the_store_records_its_format_and_sweep(store):
    attributes = xr.open_zarr(store).attrs
    assert attributes["erp_sweep_format"] == 3
    assert json.loads(attributes["sweep"])["studies"][1]["resolved"]["drift"] == 0.0718
    assert "numba" in attributes["versions"]


@pytest.mark.slow
def test_one_worker_of_our_own_gives_the_same_numbers(store, tmp_path):
    script = tmp_path / "no_main_guard.py"
    script.write_text(f"import pipeline\npipeline.run({SWEEP!r}, 'again.zarr')\n")
    one_core = {"preexec_fn": lambda: os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])}
    options = one_core if hasattr(os, "sched_setaffinity") else {}
    subprocess.run([sys.executable, script], check=True, cwd=tmp_path, timeout=300, **options)
    assert_same_numbers(store, tmp_path / "again.zarr")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only on Linux are workers forked")
def test_each_run_of_a_notebook_forks_new_workers_and_leaves_nothing_behind(tmp_path):
    """A script with no guard, whose environment changes between runs."""
    (tmp_path / "note.py").write_text(
        "import os, psutil\n"
        "forked = 'forkserver' in ' '.join(psutil.Process().cmdline())\n"
        "open('notes', 'a').write(f'{os.environ[\"TOKEN\"]} {forked};')\n"
    )
    script = """
import os, pathlib, sys, dask, psutil, pipeline
from multiprocessing import forkserver
from tests.helpers import wait_until
sys.path.append(pathlib.Path("extra"))
dask.config.set({"distributed.worker.preload": ["note.py"]})
shared = dict(vars(forkserver._forkserver))
for token in ("old", "new", "new"):  # the last run finds its store finished
    os.environ["TOKEN"] = token
    assert pipeline.run({"risk": "u1", "gamma": 2.63, "paths": 0}, token, workers=1).done == 1
assert vars(forkserver._forkserver) == shared
wait_until(lambda: len(psutil.Process().children()) == 1, 60)  # multiprocessing's own tracker
"""
    (tmp_path / "script.py").write_text(script)
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "script.py"], check=True, cwd=tmp_path, env=env, timeout=300)
    assert set((tmp_path / "notes").read_text().split(";")) == {"old True", "new True", ""}


@pytest.mark.parametrize("workers", [0, 1.5, "2"])
def test_a_bad_number_of_workers_is_refused(tmp_path, workers):
    with pytest.raises(erpkernels.InputError, match="whole number"):
        pipeline.run(SWEEP, tmp_path, workers=workers)


def test_a_failed_cell_is_recorded_and_retried_while_finished_ones_are_kept(client, tmp_path):
    sweep = {"risk": "u1", "gamma": [0.1, 2.0], "paths": 0, "grids": False}
    summary = pipeline.run(sweep, tmp_path, client)
    assert (summary.done, summary.failed) == (1, 1)
    assert summary.failures[0]["cell"] == {"gamma": 0.1}
    dataset = xr.open_zarr(tmp_path).load()
    assert dataset.status.values.tolist() == [2, 1]
    assert "unbounded" in dataset.message.values[0]
    assert np.isnan(dataset.price[0])

    assert erp("run", "-", "--as-stored", "--out", tmp_path).stderr.endswith(
        "1/1 cells, 1 failed\n"
    )
    xr.testing.assert_equal(xr.open_zarr(tmp_path), dataset)


def test_a_sweep_with_no_axes(client, tmp_path):
    pipeline.run({"risk": "u1", "gamma": 2.63, "paths": 0}, tmp_path, client)
    assert float(xr.open_zarr(tmp_path).upper) == pytest.approx(161.2538, abs=1e-4)
    assert pipeline.status(tmp_path).done == 1


def test_the_order_of_keys_and_stated_defaults_do_not_make_another_sweep(client, store):
    reordered = {"studies": dict(reversed(SWEEP["studies"].items())), "seed": 0} | {
        key: SWEEP[key] for key in ("tolerance", "paths")
    }
    assert pipeline.run(reordered, store, client).done == 6


def test_another_sweep_is_refused_by_its_difference(store):
    with pytest.raises(
        erpkernels.InputError, match="paths in calls is 2000 in the store and 9 here"
    ):
        pipeline.run(SWEEP | {"paths": 9}, store)


@pytest.mark.parametrize("name", ["thesis.tex", "zarr.json"])
def test_a_foreign_folder_is_never_touched(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for out in (tmp_path, tmp_path / name):
        with pytest.raises(erpkernels.InputError, match="not an erp-sweep store"):
            pipeline.run(SWEEP, out)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [(name, "{}")]


def test_a_store_from_a_later_release_is_refused(store, tmp_path):
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"]["erp_sweep_format"] = 99
    (tmp_path / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(erpkernels.InputError, match="Upgrade"):
        pipeline.status(tmp_path)
