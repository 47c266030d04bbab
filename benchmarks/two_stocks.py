"""A three-month option that is hedged weekly with a proxy, or is written on two stocks."""

import time
from typing import Any

import numpy as np

import erpkernels
from benchmarks.measure import apart
from pipeline.output.terminal import table

PATHS = 1_000_000
_TERM = {"spot": 100, "maturity": 0.25, "periods": 13, "rate": 0.03, "grids": False}
_CONTRACTS: dict[str, dict[str, Any]] = {
    "proxy": {"min_shares": 0, "max_shares": 0},
    "basket": {"written_on": "basket"},
    "spread": {"written_on": "basket", "second_weight": -1},
    "best": {"written_on": "best"},
}
_NESTED: list[dict[str, Any]] = [
    {"risk": "cvar", "level": 0.7},
    {"risk": "expectile", "level": 0.7},
    {"risk": "entropic", "aversion": 0.1},
]


def _drawn(rng: np.random.Generator) -> dict[str, Any]:
    ranges = {"volatility": (0.15, 0.35), "second_volatility": (0.15, 0.35), "drift": (0.03, 0.08)}
    ranges |= {"second_drift": (0.03, 0.08), "correlation": (0.3, 0.9), "second_spot": (90, 110)}
    drawn: dict[str, Any] = {name: rng.uniform(*ends) for name, ends in ranges.items()}
    return _TERM | drawn | {"option": str(rng.choice(["european_call", "european_put"]))}


def _measured(keys: dict[str, Any]) -> list[str]:
    """The time is that of the price alone. The paths then reuse its solution."""
    erpkernels.price(**keys | {"periods": 2, "tolerance": 1.0, "paths": 0})  # loads the kernels
    started = time.process_time()
    result = erpkernels.price(**keys | {"paths": keys["paths"] and 1})
    row = [f"{time.process_time() - started:.1f}", f"{result.error:.4f}"]
    if keys["paths"] and (simulation := erpkernels.price(**keys).simulation):
        realised = simulation.outcomes["equal_risk"]
        row += [f"{result.equal_risk:.4f}"]
        row += [
            f"{x:.4f} ± {e:.4f}" for x, e in zip(realised.cvar, realised.cvar_error, strict=True)
        ]
    return row


def nested(seed: int = 0) -> None:
    rng, rows = np.random.default_rng(seed), []
    for name, contract in _CONTRACTS.items():
        for measure in _NESTED:
            row, megabytes = apart(_measured, _drawn(rng) | contract | measure | {"paths": 0})
            rows.append([name, measure["risk"], *row, f"{megabytes:.0f}"])
    print(table(("", "risk", "CPU s", "error", "MB"), rows))


def static_cvar(seed: int = 0) -> None:
    rng, rows = np.random.default_rng(seed), []
    for name in ("proxy", "basket"):
        keys = _drawn(rng) | _CONTRACTS[name] | {"risk": "static_cvar", "paths": PATHS}
        row, megabytes = apart(_measured, keys)
        rows.append([name, *row, f"{megabytes:.0f}"])
    print(
        table(("", "CPU s", "error", "equal_risk", "the writer realises", "the buyer", "MB"), rows)
    )
