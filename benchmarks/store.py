"""The store at cluster size: its files, its cost for each cell, and a million cells."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xarray as xr

import pipeline
from benchmarks.measure import apart, timed
from erpkernels import pricing
from pipeline.clusters.local import local_client
from pipeline.commands.export import export
from pipeline.execution.work import run_cell
from pipeline.inputs.sweep_file import load_sweep
from pipeline.output.terminal import table
from pipeline.store.batch import Batch
from pipeline.store.store import Store
from pipeline.store.tile import write_tile
from pipeline.store.variables import filled_variables


def small_cells(strikes: int, volatilities: int, **more: Any) -> dict[str, Any]:
    axes = {
        "strike": {"from": 900, "to": 1100, "count": strikes},
        "volatility": {"from": 0.1, "to": 0.3, "count": volatilities},
    }
    return {"risk": "u1", "periods": 2, "paths": 0, "grids": False, **axes, **more}


def files() -> None:
    rows = []
    sweeps = {"no paths or grids": small_cells(80, 125)}
    sweeps["paths and grids"] = small_cells(20, 25, paths=100, grids=True)
    for name, sweep in sweeps.items():
        with tempfile.TemporaryDirectory() as store, local_client(1, 1) as client:
            cells = pipeline.run(sweep, store, client).done
            stats = [path.stat() for path in Path(store).rglob("*") if path.is_file()]
            _, loading = timed(lambda s=store: xr.open_zarr(s).load())
        megabytes = 512 * sum(stat.st_blocks for stat in stats) / 1e6
        rows.append([name, f"{cells:,}", len(stats), f"{megabytes:.1f}", f"{loading:.1f}"])
    print(table(("cells", "count", "files", "MB of disk", "load: s"), rows))


def _price_only_once() -> None:
    """Every cell gets one real result, so that the kernels' noise cannot hide the pipeline."""
    result = pricing.price_cell(load_sweep(small_cells(2, 2)).studies[0].cell(0))
    pricing.price_cell = lambda *_: result


def _pipeline_alone(sweep: dict[str, Any]) -> tuple[float, float]:
    """CPU seconds of the driver with its scheduler, and of the worker."""
    with tempfile.TemporaryDirectory() as store, local_client(1, 1) as client:
        client.run(_price_only_once)
        load_sweep({})  # imports
        (pid,) = client.run(lambda: psutil.Process().pid).values()
        processes = (psutil.Process(), psutil.Process(pid))
        before = [sum(process.cpu_times()[:2]) for process in processes]
        pipeline.run(sweep, store, client)
        driver, worker = np.subtract([sum(p.cpu_times()[:2]) for p in processes], before)
    return driver, worker


def overhead() -> None:
    rows = []
    for strikes, volatilities in ((80, 125), (200, 500), (400, 750)):
        cells = strikes * volatilities
        seconds, megabytes = apart(_pipeline_alone, small_cells(strikes, volatilities))
        each = (f"{1000 * part / cells:.3f}" for part in (*seconds, sum(seconds)))
        rows.append([f"{cells:,}", *each, f"{megabytes:.0f}"])
    print(table(("cells", "driver: CPU ms a cell", "worker", "together", "driver MB"), rows))


def _nearly_fill(store: Store) -> None:
    """With copies of one result, in every cell but the first."""
    (study,), (arrays,) = store.sweep.studies, store.arrays.values()
    one = Batch.of(study, {0: run_cell(study, 0)})
    for tile in range(arrays.tiling.count):
        numbers = np.setdiff1d(arrays.tiling.numbers(tile), [0])
        copies = one.select(np.zeros_like(numbers))
        write_tile(arrays, tile, [Batch(study.name, numbers, copies.values)])


def checking() -> None:
    """Reading every variable with its checks is an upper bound on what the checks cost."""
    with tempfile.TemporaryDirectory() as folder:
        _nearly_fill(store := Store.ensure(folder, load_sweep(small_cells(200, 500))))
        (study,) = store.sweep.studies
        names, numbers = [v.name for v in filled_variables(study)], np.arange(study.size)
        clock = [time.process_time()]
        store.readers[""].gather(names, numbers)
        clock.append(time.process_time())
        export(folder, Path(os.devnull))
        reading, exporting = np.diff([*clock, time.process_time()])
    row = [f"{numbers.size:,}", f"{exporting:.1f}", f"{reading:.2f}", f"{reading / exporting:.1%}"]
    print(table(("cells", "export: CPU s", "reading and checking", "share"), [row]))


def _erp(*arguments: str, until: str | None = None) -> list[str]:
    """Seconds and CPU seconds, up to a line on standard error or to the end."""
    started, command = time.perf_counter(), [sys.executable, "-m", "pipeline", *arguments]
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        reached = any(until and line.decode().startswith(until) for line in process.stderr)
        figures = (time.perf_counter() - started, sum(process.cpu_times()[:2]))
        process.communicate()
    if process.returncode or reached != bool(until):
        sys.exit(f"erp {arguments[0]} failed.")
    return [f"{figure:.1f}" for figure in figures]


def million() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sweep, store = f"{folder}/sweep.yaml", f"{folder}/store"
        Path(sweep).write_text(json.dumps(small_cells(1000, 1000)))
        run = ("run", sweep, "--out", store)
        rows = [["--dry-run, with no store", *_erp(*run, "--dry-run")]]
        _nearly_fill(Store.ensure(store, load_sweep(sweep)))
        rows += [
            ["--dry-run, nearly done", *_erp(*run, "--dry-run")],
            ["status", *_erp("status", store)],
            ["resuming, until a worker is ready", *_erp(*run, until="0/1 cells")],
        ]
        count = sum(path.is_file() for path in Path(store).rglob("*"))
    print(table(("a million cells", "s", "CPU s"), rows))
    print(f"The store has {count:,} files.")
