"""Every fault ends in a complete store with the same numbers, by itself or on running again."""

import os
import signal
import subprocess
import sys

import pytest
import xarray as xr

import pipeline
from pipeline.errors import RunError
from tests.helpers import (
    assert_same_numbers,
    cells_written,
    erp,
    family,
    listening,
    start_erp,
    wait_until,
)


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, os.killpg), (signal.SIGKILL, os.killpg), (signal.SIGKILL, os.kill)],
    ids=["ctrl-c", "all killed", "driver killed"],
)
def test_a_stopped_run_resumes(sweep, unbroken, client, tmp_path, number, send):
    run = start_erp("run", sweep, "--out", tmp_path, "--workers", 1)
    wait_until(lambda: cells_written(tmp_path))
    send(run.pid, number)
    _, errors = run.communicate(timeout=60)  # returns only once the workers are gone too
    assert pipeline.status(tmp_path).pending
    if number == signal.SIGINT:
        assert run.returncode == 130
        assert "resume" in errors
        assert "Traceback" not in errors
    pipeline.run(sweep, tmp_path, client)
    assert_same_numbers(unbroken, tmp_path)


def test_a_killed_worker_is_replaced_and_only_loopback_is_used(sweep, unbroken, tmp_path):
    run = start_erp("run", sweep, "--out", tmp_path, "--workers", 1)
    wait_until(lambda: cells_written(tmp_path))
    during = pipeline.status(tmp_path)
    assert during.pending
    assert 0 < during.seconds_left < 600
    assert {address.ip for address in listening(family(run))} == {"127.0.0.1"}
    (worker,) = (p for p in family(run) if "spawn_main" in " ".join(p.cmdline()))
    worker.kill()
    run.communicate(timeout=120)
    assert run.returncode == 0
    assert_same_numbers(unbroken, tmp_path)


def test_a_cell_that_always_kills_its_worker_fails_alone(sweep, unbroken, client, tmp_path):
    (tmp_path / "crash.py").write_text(
        "import os\nfrom erpkernels import pricing\n"
        "def crash(cell, kept, real=pricing.price_cell):\n"
        "    return os._exit(1) if cell['strike'] == 950 else real(cell, kept)\n"
        "pricing.price_cell = crash\n"
    )
    env = {
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(tmp_path / "crash.py")]),
        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
    }
    assert erp("run", sweep, "--out", tmp_path / "s", "--workers", 1, env=env).returncode == 1
    summary = pipeline.status(tmp_path / "s")
    assert (summary.done, summary.failures[0]["cell"]) == (11, {"strike": 950})
    assert "killed its worker" in summary.failures[0]["message"]
    pipeline.run(sweep, tmp_path / "s", client)
    assert_same_numbers(unbroken, tmp_path / "s")


@pytest.mark.parametrize("writes", [0, 1, 30])
def test_a_driver_killed_while_creating_the_store(sweep, unbroken, client, tmp_path, writes):
    script = f"""
import itertools, os
from pipeline.inputs.sweep_file import load_sweep
from pipeline.store.store import Store
calls = itertools.count()
def dying(real):
    return lambda *paths: os.kill(os.getpid(), 9) if next(calls) == {writes} else real(*paths)
sweep = load_sweep({str(sweep)!r})
os.link, os.replace = dying(os.link), dying(os.replace)
Store.ensure({str(tmp_path)!r}, sweep)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    pipeline.run(sweep, tmp_path, client, reuse=unbroken)
    assert_same_numbers(unbroken, tmp_path)


def test_a_run_and_three_shards_start_at_once_on_a_new_store(sweep, unbroken, tmp_path):
    common = ("run", sweep, "--out", tmp_path / "store", "--workers", 1)
    runs = [start_erp(*common), *(start_erp(*common, "--shard", f"{i}/3") for i in range(3))]
    errors = [run.communicate(timeout=240)[1] for run in runs]
    assert [run.returncode for run in runs] == [0] * 4, errors
    assert_same_numbers(unbroken, tmp_path / "store")


def test_a_full_disk_marks_nothing_done_that_is_not(sweep, unbroken, client, tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=600k", "tmpfs", tmp_path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs root, to mount a small disk")
    try:
        with pytest.raises(RunError, match="No space left"):
            pipeline.run(sweep, tmp_path, client)
        partial, whole = xr.open_zarr(tmp_path).load(), xr.open_zarr(unbroken)
        done = (partial.status == 1).values
        assert 0 < done.sum() < done.size
        xr.testing.assert_equal(
            *(d.drop_vars("seconds").isel(strike=done) for d in (partial, whole))
        )
        subprocess.run(["mount", "-o", "remount,size=20m", tmp_path], check=True)
        pipeline.run(sweep, tmp_path, client)
        assert_same_numbers(unbroken, tmp_path)
    finally:
        subprocess.run(["umount", "-l", tmp_path], check=True)
