"""The paper's sweep with a delay on each operation on the store, as on a busy shared disk."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import pipeline
from benchmarks.measure import apart, timed
from benchmarks.sweep import EVERY_KERNEL, bare_loop
from pipeline.clusters.local import local_client
from pipeline.output.terminal import table
from pipeline.store.store import Store

DELAY, ROUNDS = 0.005, 2

# Python announces these. Opening stands also for the reading or writing, and the closing.
_OPERATIONS = {"open": 3} | dict.fromkeys(
    (f"os.{name}" for name in ("rename", "link", "remove", "mkdir", "rmdir", "listdir")), 1
)


def _slow_down(folder: str, delay: float) -> None:
    def wait(path: Any, operations: int) -> None:
        if isinstance(path, str) and path.startswith(folder):
            time.sleep(delay * operations)

    def slowed(call: Callable[..., Any], path: Callable[[Any], Any]) -> Callable[..., Any]:
        return lambda first=".", **more: wait(path(first), 1) or call(first, **more)

    sys.addaudithook(lambda event, its: event in _OPERATIONS and wait(its[0], _OPERATIONS[event]))
    os.stat, os.lstat = (slowed(call, str) for call in (os.stat, os.lstat))
    os.fsync = slowed(os.fsync, lambda _: folder)


def _paper(delay: float) -> tuple[float, float]:
    """Seconds on one worker, and those of them outside cells."""
    with tempfile.TemporaryDirectory() as folder:

        def run() -> None:
            with local_client(1, 1) as client:
                _slow_down(folder, delay)
                client.run(_slow_down, folder, delay)
                pipeline.run("paper", folder, client)

        _, seconds = timed(run)
        store = Store.open(folder)
        in_cells = sum(store.column(study, "seconds").sum() for study in store.sweep.studies)
    return seconds, seconds - in_cells


def main() -> None:
    apart(bare_loop, EVERY_KERNEL)  # compiles
    runs = [(delay, *apart(_paper, delay)[0]) for _ in range(ROUNDS) for delay in (0, DELAY)]
    rows = [[f"{1000 * delay:.0f}", f"{whole:.1f}", f"{out:.1f}"] for delay, whole, out in runs]
    print(table(("delay: ms", "s", "outside cells: s"), rows))
    pairs = zip(runs[::2], runs[1::2], strict=True)
    added = statistics.mean((slow[2] - fast[2]) / fast[1] for fast, slow in pairs)
    print(f"Time outside cells grows by {added:.1%} of the whole run.")
