"""What the Greeks and the indifference prices cost, as shares of the time that solving takes."""

import time
from collections.abc import Callable
from typing import Any

import erpkernels
from erpkernels.greeks import delta_and_gamma, sensitivity_of
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.solvers.indifference import indifference_of
from erpkernels.solvers.solve import solve
from pipeline.output.terminal import table

CALL = {"spot": 100, "strike": 102, "volatility": 0.2, "rate": 0.03, "maturity": 0.5, "periods": 26}
MEASURES: list[dict[str, Any]] = [
    {"risk": "u1"},
    {"risk": "u2"},
    {"risk": "cvar"},
    {"risk": "entropic", "aversion": 0.3},
    {"risk": "entropic", "aversion": 0.3, "cost": 0.002},
    {"risk": "static_cvar"},
    {"risk": "disutility", "aversion": 0.3},
    {"risk": "shortfall"},
]


def _timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def _row(keys: dict[str, Any]) -> list[str]:
    erpkernels.price(**CALL | keys | {"periods": 3, "tolerance": 1, "paths": 0})  # compiles
    cell = cell_from_keywords(CALL | keys)
    solution, solving = _timed(solve, *request_of(cell).parties, None)
    further = (
        _timed(indifference_of, solution),
        _timed(delta_and_gamma, solution),
        _timed(sensitivity_of, cell, solution),
    )
    name = keys["risk"] + " with a cost" * ("cost" in keys)
    return [name, f"{solving:.3f}", *(f"{seconds / solving:.0%}" for _, seconds in further)]


def main() -> None:
    header = ("risk", "solving, CPU s", "indifference", "delta and gamma", "all five Greeks")
    print(table(header, map(_row, MEASURES)))
