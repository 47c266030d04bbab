"""The paper's sweep on one worker and on two, beside a bare loop over the same kernels."""

import tempfile

import pipeline
from benchmarks.measure import apart, peak_megabytes, timed
from erpkernels.kept_paths import KeptPaths
from erpkernels.pricing import price_cell
from pipeline.clusters.local import local_client
from pipeline.inputs.sweep_file import Source, load_sweep
from pipeline.terminal import table


def bare_loop(source: Source) -> float:
    def loop() -> None:
        kept = KeptPaths()
        for cell in load_sweep(source).cells():
            price_cell(cell, kept)

    return timed(loop)[1]


def on_workers(source: Source, workers: int, store: str) -> tuple[float, float]:
    """Seconds with the cluster's start and stop, and the largest worker's peak megabytes."""

    def run() -> float:
        with local_client(workers, workers) as client:
            pipeline.run(source, store, client)
            return float(max(client.run(peak_megabytes).values()))

    memory, seconds = timed(run)
    return seconds, memory


def main() -> None:
    apart(
        bare_loop,
        {
            "risk": ["u1", "u2"],
            "option": ["european_call", "american_put"],
            "ties": "exercise",
            "commitment": True,
            "paths": 10,
        },
    )  # compiles
    bare, memory = apart(bare_loop, "paper")
    rows, times = [["bare loop", f"{bare:.1f}", "1.00", f"{memory:.0f}"]], []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as store:
            (seconds, memory), _ = apart(on_workers, "paper", workers, store)
        times.append(seconds)
        rows.append(
            [
                f"{workers} worker{'s' * (workers > 1)}",
                f"{seconds:.1f}",
                f"{workers * seconds / bare:.2f}",
                f"{memory:.0f}",
            ]
        )
    print(table(("the paper's sweep", "s", "core time over the bare loop's", "MB a worker"), rows))
    print(f"Two workers are {times[0] / times[1]:.2f} times as fast as one.")
