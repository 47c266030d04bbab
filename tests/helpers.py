"""Shorthands that many tests share."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr

import erpkernels
import pipeline
from erpkernels.plans.resolution import Resolution
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.solve import Level, solve
from pipeline.store.store import Store

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
ERP = [sys.executable, "-m", "pipeline"]


def bounds(**parameters):
    """The price alone, with no simulation and no grids."""
    return erpkernels.price(**{"paths": 0, "grids": False, **parameters})


def solution_of(**parameters):
    """With both parties' hedges at every date."""
    return solve(*request_of(cell_from_keywords(parameters)).parties, valued_dates=())


def level_of(problem, resolution):
    """One party on the grids of one resolution, not yet solved."""
    return Level([problem], Resolution.uniform(resolution), None)


def reference_rows(*names):
    lines = [line for name in names for line in (DATA / f"{name}.jsonl").read_text().splitlines()]
    return [json.loads(line) for line in lines]


def assert_row_agrees(row, converges=True):
    """A reference row, whose files are in DATA."""
    keys = dict(row["params"])
    keys |= {name: DATA / keys[name] for name in ("scenarios", "quotes") if name in keys}
    if "book" in keys:
        keys["book"] = pd.read_csv(DATA / keys["book"]).to_dict("records")
    result = pipeline.price(paths=0, grids=False, **keys)
    assert result.converged or not converges
    allowed = row["within"] + min(result.error, result.parameters["tolerance"])
    for bound in ("lower", "price", "upper"):
        assert getattr(result, bound) == pytest.approx(row[bound], abs=allowed)
    return result


def assert_agrees(result, lower, upper, within=0.0):
    """Within the tolerance, and within the error that the result itself reports."""
    assert result.error <= result.parameters["tolerance"]
    assert abs(result.lower - lower) <= result.error + within
    assert abs(result.upper - upper) <= result.error + within


def erp(*arguments, env=None, **options):
    command, env = [*ERP, *map(str, arguments)], {**os.environ, **(env or {})}
    return subprocess.run(command, capture_output=True, text=True, env=env, timeout=600, **options)


def start_erp(*arguments, env=None):
    """In a process group of its own, as a shell would start it."""
    return subprocess.Popen(
        [*ERP, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, **(env or {})},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # tests under nohup
    )


def read_until(run, pattern):
    """The first such line of a run's standard error."""
    seen = ""
    for line in run.stderr:
        if re.search(pattern, line):
            return line
        seen += line
    pytest.fail(f"The run ended with no such line:\n{seen}")


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def cells_written(store):
    """Done or failed, in a store that may not be there yet."""
    found = Store.find(store)
    return int(np.count_nonzero(found.statuses())) if found else 0


def assert_same_numbers(one, other):
    """Every variable of every group, to the last bit, except the time taken."""
    first, second = (xr.open_datatree(s, engine="zarr").to_dict() for s in (one, other))
    assert first.keys() == second.keys()
    for group, dataset in first.items():
        xr.testing.assert_equal(
            *(each.drop_vars("seconds", errors="ignore") for each in (dataset, second[group]))
        )
        assert "status" not in dataset or (dataset.status == 1).all()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def family(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def listening(processes):
    """The addresses on which the processes accept connections."""
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [c.laddr for c in process.net_connections() if c.status == "LISTEN"]
    return found
