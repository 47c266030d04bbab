"""Many small cells, and what the scheduler and the store cost for each."""

import tempfile
import time
from typing import Any

import xarray as xr

import pipeline
from benchmarks.measure import apart, timed
from benchmarks.sweep import bare_loop, on_workers
from pipeline.clusters.local import local_client
from pipeline.output.terminal import table

TASKS = 2000


def small_cells(count: int) -> dict[str, Any]:
    axes = {
        "strike": {"from": 900, "to": 1100, "count": 100},
        "gamma": {"from": 2, "to": 3, "count": count // 100},
    }
    return {"risk": "u1", "periods": 2, "paths": 0, "grids": False, **axes}


def _scheduler_seconds() -> float:
    """CPU time for each task in the process that holds the driver and the scheduler."""
    with local_client(1, 1) as client:
        started = time.process_time()
        for first in range(0, TASKS, 100):
            client.gather([client.submit(abs, number) for number in range(first, first + 100)])
        return (time.process_time() - started) / TASKS


def main() -> None:
    rows = []
    apart(bare_loop, small_cells(200))  # compiles
    for count in (2_000, 20_000):
        sweep = small_cells(count)
        bare, _ = apart(bare_loop, sweep)
        with tempfile.TemporaryDirectory() as store:
            (began, ended), driver = apart(on_workers, sweep, 1, store)
            seconds = ended - began
            _, opening = timed(lambda s=store: xr.open_zarr(s))
            _, loading = timed(lambda s=store: xr.open_zarr(s, chunks=None).price.load())
            _, resuming = timed(lambda w=sweep, s=store: pipeline.run(w, s))
        figures = (
            bare,
            seconds,
            1000 * (seconds - bare) / count,
            driver,
            opening,
            loading,
            resuming,
        )
        rows.append([f"{count:,}", *(f"{figure:.1f}" for figure in figures)])
    print(
        table(
            (
                "cells",
                "bare: s",
                "1 worker: s",
                "added ms a cell",
                "driver MB",
                "open: s",
                "load prices: s",
                "resume: s",
            ),
            rows,
        )
    )
    print(f"Driver and scheduler: {1000 * _scheduler_seconds():.2f} ms of CPU a task.")
