"""Fit the model of cost to drawn contracts, and write erpkernels/plans/fitted.py.

    python -m benchmarks fit-costs --seed 1 --count 200

Refinement weighs its levels by these times, so a new fit can move prices within their error.
"""

import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import erpkernels
from benchmarks.drawn import Record, compile_for, measurements
from erpkernels.plans import fitted
from erpkernels.plans.forecast import features_of, forecast
from erpkernels.request import estimates
from erpkernels.request.cell import cell_from_keywords

PATHS, SIMULATED, QUICK_SECONDS = 20_000, 30, 0.5
SHORTEST_SECONDS = 0.03  # a shorter timing is mostly noise
IN_PLANNING = ("sample path step", "regime law")
PULL = 1.0  # the weight, in observations, that holds a rarely seen coefficient near its last value
TEMPLATE = '''"""Written by `python -m benchmarks fit-costs`, on the machine of
docs/performance.md.
"""

# For one operation of each kind.
NANOSECONDS = {nanoseconds!r}

# The level at which refinement is expected to end is the sum of these, each times its feature.
LEVELS = {levels!r}

# The whole time over that of the levels that are counted: pilots, probes and baselines add to it.
OVERHEAD = {overhead!r}
'''


def _simulations(records: list[Record]) -> list[Record]:
    """The second price of a case finds its solution in the cache, and so only simulates."""
    found = []
    quick = [
        own for own in records if own["outcome"] == "converged" and own["seconds"] < QUICK_SECONDS
    ]
    for case in (own["case"] | {"paths": PATHS} for own in quick[:SIMULATED]):
        compile_for(case)
        erpkernels.price(**case)
        started = time.process_time()
        erpkernels.price(**case)
        operations = estimates.simulation_cost(cell_from_keywords(case)).operations
        found.append({"seconds": time.process_time() - started, "operations": operations})
    return found


def _timings(record: Record) -> list[Record]:
    """Of each level's induction, and of all the planning, which happens between them."""
    found, planned = [], dict.fromkeys(IN_PLANNING, 0.0)
    for level in record["levels"]:
        operations = dict(level["operations"])
        for kind in IN_PLANNING:
            planned[kind] += operations.pop(kind, 0.0)
        found.append(level | {"operations": operations})
    if any(planned.values()) and record["outcome"] != "stopped":
        found.append({"seconds": record["seconds"] - _in_levels(record), "operations": planned})
    return [own for own in found if own["seconds"] > SHORTEST_SECONDS]


def _in_levels(record: Record) -> float:
    return float(sum(level["seconds"] for level in record["levels"]))


def _nanoseconds(timings: list[Record]) -> dict[str, float]:
    """Least squares on the logarithms, so that half the time is as wrong as double."""
    kinds, last = list(fitted.NANOSECONDS), np.array(list(fitted.NANOSECONDS.values()))
    counts = np.array([[own["operations"].get(kind, 0.0) for kind in kinds] for own in timings])
    shares = 1e-9 * counts * last / np.array([[own["seconds"]] for own in timings])
    found = least_squares(
        lambda logs: np.r_[np.log(shares @ np.exp(logs)), PULL * logs], np.zeros(len(kinds))
    )
    values = last * np.exp(found.x)
    return {kind: float(f"{value:.2g}") for kind, value in zip(kinds, values, strict=True)}


def _levels(records: list[Record]) -> dict[str, float]:
    """Regress the level up to which the plans' work would have taken as long as its levels did."""
    names, rows, levels = list(fitted.LEVELS), [], []
    tried = np.linspace(1, 12, 111)
    for own in records:
        groups = estimates.groups_in(cell_from_keywords(own["case"]))
        if groups := [group for group in groups if forecast(group).last_level]:
            work = [sum(forecast(group).work_up_to(level) for group in groups) for level in tried]
            levels.append(np.interp(1e9 * _in_levels(own), work, tried))
            rows.append([features_of(groups[-1][-1])[name] for name in names])
    last = np.array(list(fitted.LEVELS.values()))
    system = np.vstack([np.array(rows, float), PULL * np.eye(len(names))])
    found = np.linalg.lstsq(system, np.r_[levels, PULL * last])[0]
    return dict(zip(names, found.round(2).tolist(), strict=True))


def main(seed: int = 1, count: int = 200, patience: float = 3, record: str = "") -> None:
    every = measurements(seed, count, patience, Path(record) if record else None)
    records = [own for own in every if own["outcome"] not in ("no price", "too large")]
    timings = [timing for own in records for timing in _timings(own)] + _simulations(records)
    # Each step rests on the one before, so the module's values are updated as they are found.
    fitted.NANOSECONDS.update(_nanoseconds(timings))
    forecast.cache_clear()
    fitted.LEVELS.update(_levels(records))
    forecast.cache_clear()
    expected = sum(estimates.solving_seconds(cell_from_keywords(own["case"])) for own in records)
    overhead = round(fitted.OVERHEAD * sum(own["seconds"] for own in records) / expected, 2)
    text = TEMPLATE.format(nanoseconds=fitted.NANOSECONDS, levels=fitted.LEVELS, overhead=overhead)
    Path(fitted.__file__).write_text(text, encoding="utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", fitted.__file__], check=True)
    print(Path(fitted.__file__).read_text(encoding="utf-8"))
