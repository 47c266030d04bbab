"""Our u2 solver beside the paper's method, and at a tighter tolerance."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import erpkernels
from benchmarks import papers_method
from benchmarks.measure import apart, timed
from pipeline.execution.allocator import reuse_freed_memory
from pipeline.output.terminal import table
from pipeline.report.style import BLUE, GREEN, ORANGE, PINK, finish, journal_style

ROOT = Path(__file__).parents[1]
ROWS = [json.loads(line) for line in (ROOT / "tests/data/u2.jsonl").read_text().splitlines()]
PATIENCE = 20.0  # seconds for one run of the paper's method
ROWS_A_NODE = 2.0  # rows of variance for each price node in 200 of money

Run = tuple[float, float]  # seconds, true error


def _error(row: dict[str, Any], lower: float, upper: float) -> float:
    return max(abs(lower - row["lower"]), abs(upper - row["upper"]))


def _ours(row: dict[str, Any], tolerance: float, runs: int = 3) -> Run:
    def solve(tolerance: float) -> erpkernels.Result:
        return erpkernels.price(tolerance=tolerance, paths=0, grids=False, **row["params"])

    solve(100.0)  # compiles
    result, seconds = timed(lambda: solve(tolerance), runs)
    return seconds, _error(row, result.lower, result.upper)


def _theirs(row: dict[str, Any], target: float) -> list[Run]:
    """Ever finer, until the error is within `target` or the next run would pass PATIENCE."""
    market = [row["params"][name] for name in ("periods", "gamma", "volatility")]
    papers_method.bounds(*market, 4, 4)
    runs: list[Run] = []
    while not runs or (runs[-1][1] > target and runs[-1][0] * 2.7 < PATIENCE):
        fineness = round(20 * 2 ** (len(runs) / 2))
        found, seconds = timed(
            lambda f=fineness: papers_method.bounds(*market, f, round(ROWS_A_NODE * f))
        )
        runs.append((seconds, _error(row, *found)))
    return runs


def against_the_paper() -> None:
    """Our time holds every level of refinement. The paper's is that of its last grid only."""
    lines, curves = [], {}
    for periods in (16, 49, 100, 225):
        row = next(
            r for r in ROWS if (r["params"]["periods"], r["params"]["strike"]) == (periods, 1000)
        )
        (seconds, error), memory = apart(_ours, row, 0.1)
        runs, their_memory = apart(_theirs, row, target := max(error, row["within"]))
        at_tenth = next((run for run in runs if run[1] <= 0.1), None)
        outcome = "matched" if runs[-1][1] <= target else "out of time"
        ratio = f"{at_tenth[0] / seconds:.0f}" if at_tenth else f"> {runs[-1][0] / seconds:.0f}"
        lines.append(
            [
                periods,
                f"{seconds:.3f}",
                f"{error:.3f}",
                f"{memory:.0f}",
                f"{runs[-1][0]:.1f}",
                f"{runs[-1][1]:.3f}",
                f"{their_memory:.0f}",
                outcome,
                ratio,
            ]
        )
        curves[periods] = ([_ours(row, 100.0), (seconds, error), _ours(row, 0.02, 1)], runs)
    print(
        table(
            ("K", "ours: s", "error", "MB", "paper's: s", "error", "MB", "stopped", "ratio at 0.1"),
            lines,
        )
    )
    _plot(curves, ROOT / "results/error_against_time.png")


def _plot(curves: dict[int, tuple[list[Run], list[Run]]], path: Path) -> None:
    with journal_style():
        figure = Figure(figsize=(6.5, 4.2), layout="constrained")
        axes = figure.add_subplot(
            xlabel="Time (s)", ylabel="Error against the reference (currency)"
        )
        for (periods, (ours, theirs)), colour, marker in zip(
            curves.items(), (BLUE, ORANGE, GREEN, PINK), "os^D", strict=True
        ):
            axes.loglog(
                *zip(*ours, strict=True), color=colour, marker=marker, label=f"Ours, K = {periods}"
            )
            axes.loglog(
                *zip(*theirs, strict=True),
                "--",
                color=colour,
                marker=marker,
                fillstyle="none",
                label=f"Paper's, K = {periods}",
            )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
        axes.axhspan(0, 0.04, color="0.92", zorder=0, label="Reference's own error")
        path.parent.mkdir(exist_ok=True)
        finish(figure).savefig(path, dpi=110)
    print(f"Plot: {path.relative_to(ROOT)}")


def _at_both_tolerances(row: dict[str, Any]) -> tuple[float, float, bool]:
    """Seconds at the default and at 0.02, and whether the row met 0.02."""
    usual, _ = _ours(row, 0.1)
    tight, seconds = timed(
        lambda: erpkernels.price(tolerance=0.02, paths=0, grids=False, **row["params"]), runs=3
    )
    agrees = _error(row, tight.lower, tight.upper) <= 0.02 + row["within"]
    return usual, seconds, tight.converged and agrees


def tighter_tolerance() -> None:
    reuse_freed_memory()
    measured, lines = np.array([_at_both_tolerances(row) for row in ROWS]), []
    few = np.array([row["params"]["periods"] <= 4 for row in ROWS])
    american = np.array(["rate" in row["params"] for row in ROWS])
    groups = {"European, K ≤ 4": few, "European, K ≥ 16": ~few & ~american, "American": american}
    for name, chosen in (groups | {"all": few | ~few}).items():
        usual, tight, met = measured[chosen].T
        figures = (usual.sum(), tight.sum(), tight.sum() / usual.sum(), (tight / usual).max())
        counts = (
            f"{count:.0f} of {met.size}" for count in (met.sum(), (tight <= 10 * usual).sum())
        )
        lines.append([name, *counts, *(f"{figure:.1f}" for figure in figures)])
    header = ("0.02 met", "within 10 times", "at 0.1: s", "at 0.02: s", "ratio", "worst row's")
    print(table(("reference rows", *header), lines))
