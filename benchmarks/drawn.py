"""Time, memory and convergence on drawn contracts, beside what the dry run would say of them.

python -m benchmarks drawn --seed 7 --count 200
"""

import json
import multiprocessing
import os
import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest.mock import patch

import erpkernels
from benchmarks.measure import peak_megabytes
from benchmarks.ordinary import Case, heavy_features, ordinary_cases
from erpkernels.plans import limits
from erpkernels.request import estimates
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers import cache
from pipeline.execution.allocator import reuse_freed_memory
from pipeline.output.terminal import table

SECONDS, SECONDS_IF_HEAVY = 5, 20  # the aims; the second is for two heavy features
MEMORY_MARGIN = 1.1

Record = dict[str, Any]


def aim(case: Case) -> float:
    return SECONDS_IF_HEAVY if len(heavy_features(case)) > 1 else SECONDS


def compile_for(case: Case) -> None:
    """The same kernels, on a tiny problem."""
    tiny = case | {
        "periods": 3,
        "maturity": 3 * case["maturity"] / case["periods"],
        "tolerance": 30,
    }
    with (
        suppress(erpkernels.InputError, erpkernels.NoPriceError),
        patch.multiple(limits, MAX_WORK=1e9, LEAST_WORK=0),
    ):
        erpkernels.price(**tiny)
    erpkernels.clear_cache()


def _measure(case: Case, patience: float, parent: Connection) -> None:
    """In a forked process, so that the peak memory is this case's own."""
    levels: list[Record] = []
    solved = cache.Induction.solved

    def timed_level(induction: cache.Induction) -> Any:
        started = time.process_time()
        policies = solved(induction)
        if (seconds := time.process_time() - started) > 1e-3:  # or else it came from the cache
            operations = sum(
                (plan.cost for plan in induction.plan.plans[1:]), induction.plan.plans[0].cost
            ).operations
            levels.append(
                {"seconds": seconds, "operations": {k: float(n) for k, n in operations.items()}}
            )
        return policies

    def end(outcome: str) -> None:
        """It exits at once, since raising during a kernel's call can crash numba."""
        signal.setitimer(signal.ITIMER_PROF, 0)
        used = {"seconds": time.process_time() - started, "megabytes": peak_megabytes()}
        parent.send({"outcome": outcome, "levels": levels} | used)
        os._exit(0)

    Path("/proc/self/clear_refs").write_text("5")  # forgets the parent's peak
    started = time.process_time()
    signal.signal(signal.SIGPROF, lambda *_: end("stopped"))
    signal.setitimer(signal.ITIMER_PROF, patience)
    try:
        with patch.object(cache.Induction, "solved", timed_level):
            end("converged" if erpkernels.price(**case).converged else "not converged")
    except erpkernels.NoPriceError:
        end("no price")
    except erpkernels.InputError:
        end("too large")


def _apart(case: Case, patience: float) -> Record:
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_measure, args=(case, patience, theirs))
    child.start()
    theirs.close()
    try:
        found: Record = ours.recv()
    except EOFError:
        found = {"outcome": "crashed", "seconds": patience, "megabytes": 0, "levels": []}
    child.join()
    return found


def measurements(seed: int, count: int, patience: float, record: Path | None) -> Iterator[Record]:
    """A case is stopped at `patience` times its aim. Those in `record` are not run again."""
    known = record.read_text().splitlines() if record and record.exists() else []
    yield from map(json.loads, known[:count])
    reuse_freed_memory()
    for case in islice(ordinary_cases(seed), len(known), count):
        compile_for(case)
        found = {"case": case} | _apart(case, patience * aim(case))
        if record:
            with record.open("a") as file:
                print(json.dumps(found), file=file)
        yield found


def _kind(case: Case) -> str:
    family = case["risk"] if case["risk"] in ("u1", "u2") else ""
    return ", ".join(filter(None, [family, *heavy_features(case)])) or "nested"


def main(seed: int = 0, count: int = 200, patience: float = 10, record: str = "") -> None:
    every = list(measurements(seed, count, patience, Path(record) if record else None))
    priced = [own for own in every if own["outcome"] != "no price"]
    by_kind = defaultdict(list)
    for own in priced:
        own["in time"] = own["outcome"] == "converged" and own["seconds"] <= aim(own["case"])
        by_kind[_kind(own["case"])].append(own)
    rows = []
    for kind, found in [*sorted(by_kind.items()), ("all", priced)]:
        counts = [
            sum(own["outcome"] == outcome for own in found) for outcome in ("converged", "stopped")
        ]
        median = sorted(own["seconds"] for own in found)[len(found) // 2]
        in_time = sum(own["in time"] for own in found)
        rows.append([kind, *map(str, (len(found), in_time, *counts)), f"{median:.1f}"])
    print(table(("features", "cases", "in time", "converged", "stopped", "median s"), rows))
    print(f"{len(every) - len(priced)} more have no price, as their market risk is unbounded.")

    if crashed := [own["case"] for own in priced if own["outcome"] == "crashed"]:
        print("These ended their process:", *crashed, sep="\n")

    cells = [
        (cell_from_keywords(own["case"]), own) for own in priced if own["outcome"] != "too large"
    ]
    memory = [1e6 * own["megabytes"] / estimates.peak_bytes(cell) for cell, own in cells]
    ended = [
        (estimates.seconds(cell), own["seconds"])
        for cell, own in cells
        if own["outcome"] != "stopped"
    ]
    estimated, taken = map(sum, zip(*ended, strict=True))
    print(
        f"Peak memory is at most {max(own['megabytes'] for own in priced):.0f} MB, and at most "
        f"{max(memory):.2f} of its estimate; {sum(x > MEMORY_MARGIN for x in memory)} pass that "
        "by a "
        f"tenth. Those that ended took {taken:.0f} s, against an estimate of {estimated:.0f} s."
    )
