"""Every fault ends in a complete store with the same numbers, by itself or on running again."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
from pipeline.errors import RunError
from pipeline.execution.driver import Driver
from pipeline.execution.schedule import Schedule
from tests.helpers import (
    assert_same_numbers,
    cells_written,
    erp,
    family,
    listening,
    start_erp,
    wait_until,
)

pytestmark = pytest.mark.slow  # each starts and kills real processes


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
    (worker,) = (p for p in family(run)[1:] if listening([p]))
    worker.kill()
    run.communicate(timeout=120)
    assert run.returncode == 0
    assert_same_numbers(unbroken, tmp_path)


@pytest.mark.parametrize("folder", ["short", "long" * 40], ids=["forked", "no room for a socket"])
def test_workers_run_our_code_whatever_the_users_folders_hold(sweep, unbroken, tmp_path, folder):
    (tmp_path / "pipeline.py").write_text("raise SystemExit('a script of the user')")
    with tempfile.TemporaryDirectory(folder) as temporary:
        command = [Path(sys.executable).with_name("erp"), "run", sweep, "--out", "s"]
        subprocess.run(command, cwd=tmp_path, env=os.environ | {"TMPDIR": temporary}, check=True)
    assert_same_numbers(unbroken, tmp_path / "s")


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


def test_a_slow_cell_holds_back_no_other(client, tmp_path):
    """One tile, whose first cell ends only once xarray shows every other."""

    def hang(gate):
        from erpkernels import pricing

        def gated(cell, kept, real=pricing.price_cell):
            while cell["strike"] == 900 and not gate.exists():
                time.sleep(0.05)
            return real(cell, kept)

        pricing.price_cell = gated

    def restore():
        from erpkernels import pricing

        (pricing.price_cell,) = pricing.price_cell.__defaults__

    sweep = {"risk": "u1", "periods": 2, "paths": 0, "strike": list(range(900, 930))}
    client.run(hang, tmp_path / "gate")
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(pipeline.run, sweep, tmp_path / "s", client)
        try:
            wait_until(lambda: cells_written(tmp_path / "s") == 29, 60)
            assert xr.open_zarr(tmp_path / "s").status.values.tolist() == [0] + [1] * 29
        finally:
            (tmp_path / "gate").touch()
            run.exception()
            client.run(restore)
    assert run.result().done == 30


def test_a_long_task_waits_for_a_free_worker(client, tmp_path, monkeypatch):
    def submit(driver, task, real=Driver._submit):
        real(driver, task)
        in_flight.append(len(driver._running))

    in_flight = []
    monkeypatch.setattr(Driver, "_submit", submit)
    monkeypatch.setattr("pipeline.execution.schedule.estimated_costs", lambda _: np.full(8, 10.0))
    sweep = {"risk": "u1", "periods": list(range(1, 9)), "gamma": 2.63, "paths": 0, "grids": False}
    assert pipeline.run(sweep, tmp_path, client).done == 8
    assert (len(in_flight), max(in_flight)) == (8, 2)


def test_a_task_that_runs_long_hands_back_its_other_cells(client, tmp_path, monkeypatch):
    def longest_task(seconds):
        from pipeline.execution import work

        before, work.LONGEST_TASK = work.LONGEST_TASK, seconds
        return before

    sweep = {"risk": "u1", "periods": 1, "paths": 0, "grids": False, "seed": list(range(6))}
    monkeypatch.setattr(Schedule, "tasks", lambda _, numbers, workers: iter([numbers.tolist()]))
    (before,) = set(client.run(longest_task, 0).values())
    try:
        assert pipeline.run(sweep, tmp_path, client).done == 6
    finally:
        client.run(longest_task, before)


def test_fail_fast_stops_at_the_first_failure_and_shows_it(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "risk: u1\npaths: 0\ngamma: [0.1, 2.63]\nstrike: {from: 900, to: 1100, count: 20}"
    )
    done = erp("run", "s.yaml", "--fail-fast", "--workers", 1, cwd=tmp_path)
    assert done.returncode == 1
    assert "Failed: gamma=0.1 strike=900" in done.stdout
    assert "0 done, 1 failed, 39 pending" in done.stdout


def test_a_full_disk_marks_nothing_done_that_is_not(sweep, unbroken, client, tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=20m", "tmpfs", tmp_path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs root, to mount a small disk")
    try:
        assert erp("run", sweep, "--out", tmp_path, "--shard", "0/2").returncode == 0
        # Room for small files, but not for the rest of the results, however writes are timed.
        size = shutil.disk_usage(tmp_path).used + 32_768
        subprocess.run(["mount", "-o", f"remount,size={size}", tmp_path], check=True)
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
