"""A run whose scheduler and workers are on three hosts, over a network that fails."""

import json
import os
import subprocess
import time

import numpy as np
import pytest

import pipeline
from pipeline.store.batch import FINISHED_AT
from pipeline.store.store import Store
from tests.helpers import ERP, assert_same_numbers, wait_until
from tests.hosts import network_of, obstacle

pytestmark = pytest.mark.slow

SWEEP = {"gamma": 0.004, "periods": 4, "paths": 1000, "seed": list(range(16))}
CLOCK_ERROR = -420  # seconds. To a clock that is behind, a new certificate is not yet valid

# The order of events rests on these notes and gates, and not on the machine's speed.
ON_THE_SCHEDULER = """
from distributed import SchedulerPlugin

class Notes(SchedulerPlugin):
    def add_worker(self, worker, **_):
        print("joined", worker, file=open("notes", "a", buffering=1))

    def remove_worker(self, worker, **_):
        print("dropped", worker, file=open("notes", "a", buffering=1))

def dask_setup(scheduler):
    scheduler.add_plugin(Notes())
"""
ON_A_WORKER = """
import os, time
from erpkernels import pricing

def gated(cell, kept, real=pricing.price_cell, node=os.environ["NODE"]):
    print("began", node, time.time(), file=open("notes", "a", buffering=1))
    while not os.path.exists(f"{node}.gate"):
        time.sleep(0.1)
    result = real(cell, kept)
    print("priced", node, file=open("notes", "a", buffering=1))
    return result

def dask_setup(worker):
    pricing.price_cell = gated
"""


def test_a_cut_network_and_a_wrong_clock_change_no_number(client, tmp_path):
    if reason := obstacle():
        pytest.skip(reason)
    local = pipeline.run(SWEEP, tmp_path / "local", client).store
    profile = {"kind": "slurm", "jobs": 2, "interface": "eth0"}
    files = {
        "sweep.yaml": json.dumps(SWEEP),
        "cluster.yaml": json.dumps({"hosts": profile}),
        "on_the_scheduler.py": ON_THE_SCHEDULER,
        "on_a_worker.py": ON_A_WORKER,
        "notes": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    dask_settings = {
        "DASK_DISTRIBUTED__SCHEDULER__PRELOAD": "['on_the_scheduler.py']",
        "DASK_DISTRIBUTED__WORKER__PRELOAD": "['on_a_worker.py']",
        "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "12s",  # how long Dask waits; by default 30 s
    }

    def noted(*words):
        assert run.poll() is None, (tmp_path / "output").read_text()
        lines = (tmp_path / "notes").read_text().splitlines()
        return [line for line in lines if line.startswith(" ".join(words))]

    started = time.time()
    with (
        network_of(tmp_path / "site", steady=0, faulty=CLOCK_ERROR) as network,
        (tmp_path / "output").open("w") as output,
    ):
        run = subprocess.Popen(
            [*network.login.enter, *ERP, "run", "sweep.yaml", "--profile", "hosts"],
            cwd=tmp_path,
            env=os.environ | network.env | dask_settings,
            stdout=output,
            stderr=output,
        )
        faulty = f"tls://{network.addresses['faulty']}:"
        wait_until(lambda: noted("began steady") and noted("began faulty"))
        assert float(noted("began faulty")[0].split()[-1]) < started - 60

        # The faulty node finishes its cell while it is cut off, so that result is lost.
        network.cut_off("faulty")
        (tmp_path / "faulty.gate").touch()
        wait_until(lambda: noted("dropped", faulty) and noted("priced faulty"))
        joined = len(noted("joined", faulty))
        network.reconnect("faulty")
        wait_until(lambda: len(noted("joined", faulty)) > joined, 300)
        wait_until(lambda: pipeline.status(tmp_path / "sweep.zarr").done)  # by that node alone
        (tmp_path / "steady.gate").touch()
        assert run.wait(300) == 0, (tmp_path / "output").read_text()

    assert_same_numbers(local, tmp_path / "sweep.zarr")
    # erp status takes the pace of a run from these times, so they must all be on one clock.
    ends = Store.open(tmp_path / "sweep.zarr").gather(FINISHED_AT, np.arange(16))
    assert started < ends.min() <= ends.max() < time.time()
