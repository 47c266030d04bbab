"""The paper's sweep on one worker and on two, beside a bare loop over the same kernels."""

import statistics
import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

import pipeline
from benchmarks.measure import apart, peak_megabytes, timed
from erpkernels.pricing import Kept, price_cell
from pipeline.execution.schedule import Schedule
from pipeline.inputs.sweep_file import Source, load_sweep
from pipeline.output.terminal import table
from pipeline.store.batch import FINISHED_AT
from pipeline.store.store import Store
from pipeline.store.tiling import new_tilings

ROUNDS = 3  # taken in turn, as the machine's speed drifts
EVERY_KERNEL = {
    "risk": ["u1", "u2"],
    "option": ["european_call", "american_put"],
    "ties": "exercise",
    "commitment": True,
    "paths": 10,
}


def bare_loop(source: Source) -> float:
    """In a worker's order, and with what a worker keeps between cells."""

    def loop() -> None:
        sweep, kept = load_sweep(source), Kept()
        for overall in Schedule.of(sweep, new_tilings(sweep)).order(np.arange(sweep.size)):
            study, number = sweep.locate(int(overall))
            price_cell(study.cell(number), kept)

    return timed(loop)[1]


def _two_bare_loops() -> float:
    """At once. They share nothing, so any slowing is the machine's own."""
    with ThreadPoolExecutor(2) as threads:
        both = list(threads.map(apart, [bare_loop] * 2, ["paper"] * 2))
    return float(np.mean([seconds for seconds, _ in both]))


def on_workers(source: Source, workers: int, store: str) -> tuple[float, float]:
    """When `pipeline.run` began and ended, with its workers' start and stop, in Unix time."""
    run = pipeline.run  # imports its module
    began = time.time()
    run(source, store, workers=workers)
    return began, time.time()


def _largest_worker(done: Future[Any]) -> float:
    """Peak megabytes of any process below this one, until `done`."""
    peak = 0.0
    while not wait([done], timeout=1).done:
        for process in psutil.Process().children(recursive=True):
            with suppress(OSError, IndexError):  # it has just ended
                peak = max(peak, peak_megabytes(process.pid))
    return peak


def _paper_on(workers: int) -> tuple[float, ...]:
    """Seconds in all; how they divide for the average worker; and a worker's megabytes."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as thread:
        running = thread.submit(apart, on_workers, "paper", workers, folder)
        memory = _largest_worker(running)
        (began, ended), _ = running.result()
        store = Store.open(folder)
        cells = np.arange(store.sweep.size)
        ends, taken = (store.gather(name, cells) for name in (FINISHED_AT, "seconds"))
    first, last, in_cells = (ends - taken).min(), ends.max(), taken.sum() / workers
    return ended - began, first - began, in_cells, last - first - in_cells, ended - last, memory


def _spread(figures: np.ndarray, digits: int) -> str:
    low, middle, high = min(figures), statistics.median(figures), max(figures)
    return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def main() -> None:
    apart(bare_loop, EVERY_KERNEL)  # compiles
    rounds = [
        ((*apart(bare_loop, "paper"), _two_bare_loops()), _paper_on(1), _paper_on(2))
        for _ in range(ROUNDS)
    ]
    bare, one, two = (np.transpose(runs) for runs in zip(*rounds, strict=True))
    rows = [["bare loop", _spread(bare[0], 1), "1", *"----", f"{bare[1].max():.0f}"]]
    for workers, (seconds, *parts, memory) in enumerate((one, two), start=1):
        name = f"{workers} worker{'s' * (workers > 1)}"
        totals = _spread(seconds, 1), _spread(workers * seconds / bare[0], 2)
        rows.append([name, *totals, *(f"{np.median(s):.1f}" for s in parts), f"{memory.max():.0f}"])
    phases = ("starting: s", "in cells: s", "idle: s", "stopping: s")
    print(table(("the paper's sweep", "s", "core time over the bare loop's", *phases, "MB"), rows))
    print(f"Two workers are {_spread(one[0] / two[0], 2)} times as fast as one.")
    print(f"In cells alone, they are {_spread(one[2] / two[2], 2)} times as fast.")
    print(f"Two bare loops at once get {_spread(2 * bare[0] / bare[2], 2)} times as much done.")
