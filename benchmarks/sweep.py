"""The paper's sweep on one worker and on two, beside a bare loop over the same kernels."""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import pipeline
from benchmarks.measure import apart, peak_megabytes, timed
from erpkernels.pricing import Kept, price_cell
from pipeline.clusters.local import local_client
from pipeline.execution.schedule import Schedule
from pipeline.inputs.sweep_file import Source, load_sweep
from pipeline.output.terminal import table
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
    """Seconds with the cluster's start and stop, and the largest worker's peak megabytes."""

    def run() -> float:
        with local_client(workers, workers) as client:
            pipeline.run(source, store, client)
            return float(max(client.run(peak_megabytes).values()))

    memory, seconds = timed(run)
    return seconds, memory


def _paper_on(workers: int) -> tuple[float, float, float]:
    """Seconds, those of them that a worker spent outside cells, and its megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        (seconds, memory), _ = apart(on_workers, "paper", workers, folder)
        store = Store.open(folder)
        in_cells = sum(store.column(study, "seconds").sum() for study in store.sweep.studies)
    return seconds, seconds - in_cells / workers, memory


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
    rows = [["bare loop", _spread(bare[0], 1), "1", "-", f"{bare[1].max():.0f}"]]
    for workers, (seconds, outside, memory) in enumerate((one, two), start=1):
        ratios = _spread(workers * seconds / bare[0], 2)
        name = f"{workers} worker{'s' * (workers > 1)}"
        rows.append([name, _spread(seconds, 1), ratios, _spread(outside, 1), f"{memory.max():.0f}"])
    header = ("the paper's sweep", "s", "core time over the bare loop's", "outside cells: s", "MB")
    print(table(header, rows))
    print(f"Two workers are {_spread(one[0] / two[0], 2)} times as fast as one.")
    print(f"Two bare loops at once get {_spread(2 * bare[0] / bare[2], 2)} times as much done.")
