"""A scheduler and workers that were started separately."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest
from distributed import Security

import pipeline
from tests.helpers import ROOT, assert_same_numbers, cells_written, erp, start_erp, wait_until

pytestmark = pytest.mark.slow  # each starts a scheduler and its workers

LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_cluster(folder, workers, flags=(), **worker_options):
    file = folder / "scheduler.json"

    def start(*arguments, **options):
        command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", file, *LOOPBACK]
        return subprocess.Popen([*command, *flags], stderr=subprocess.DEVNULL, **options)

    processes = [start("scheduler", "--port", "0")]
    try:
        wait_until(lambda: file.exists() and file.stat().st_size)
        for _ in range(workers):
            processes.append(start("worker", "--nthreads", "1", "--no-nanny", **worker_options))
        yield json.loads(file.read_text())["address"], processes[0]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_two_workers_behind_tls(sweep, unbroken, tmp_path):
    keys = Security.temporary().get_tls_config_for_role("client")
    flags = ["--protocol", "tls"]
    for name in ("ca_file", "cert", "key"):
        (tmp_path / name).write_text(keys[name])
        flags += [f"--tls-{name.replace('_', '-')}", str(tmp_path / name)]
    (tmp_path / "cluster.yaml").write_text(
        "up:\n  kind: scheduler\n  scheduler_file: scheduler.json\n"
        "  tls: {ca_file: ca_file, cert: cert, key: key}\n"
    )
    with dask_cluster(tmp_path, 2, flags):
        done = erp("run", sweep, "--out", "store", "--profile", "up", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert_same_numbers(unbroken, tmp_path / "store")


def test_a_killed_scheduler_ends_the_run_which_then_resumes(sweep, unbroken, client, tmp_path):
    with dask_cluster(tmp_path, 1) as (address, scheduler):
        run = start_erp("run", sweep, "--out", tmp_path / "store", "--scheduler", address)
        wait_until(lambda: cells_written(tmp_path / "store"))
        scheduler.kill()
        _, errors = run.communicate(timeout=120)
    assert run.returncode == 1
    assert "scheduler was lost" in errors
    assert "Traceback" not in errors
    pipeline.run(sweep, tmp_path / "store", client)
    assert_same_numbers(unbroken, tmp_path / "store")


def test_a_worker_with_other_code_is_refused_before_any_cell(sweep, tmp_path):
    for package in ("erpkernels", "pipeline"):
        shutil.copytree(ROOT / package, tmp_path / "code" / package)
    with (tmp_path / "code/erpkernels/solvers/refine.py").open("a") as file:
        file.write("STEP = 2\n")
    with dask_cluster(tmp_path, 1, cwd=tmp_path / "code") as (address, _):
        done = erp("run", sweep, "--out", tmp_path / "store", "--scheduler", address)
    assert (done.returncode, cells_written(tmp_path / "store")) == (2, 0)
    assert "other code" in done.stderr


def test_a_store_that_workers_cannot_see_is_refused(sweep, client):
    with pytest.raises(ValueError, match="cannot see the store"):
        pipeline.run(sweep, f"memory://only-in-{os.getpid()}", client)
