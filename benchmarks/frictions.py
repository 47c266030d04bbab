"""Daily hedging with a cost, and with limits beside Carbonneau and Godin's networks."""

import math
import time
from typing import Any

import erpkernels
from benchmarks.chains import DAILY
from benchmarks.measure import apart
from pipeline.output.terminal import table

JUMPING_PUT = {
    "option": "european_put",
    "spot": 100,
    "rate": 0.03,
    "drift": 0.111093,
    "volatility": 0.132288,
    "jump_intensity": 0.25,
    "jump_mean": -0.1,
    "jump_volatility": 0.1,
    "risk": "static_cvar",
    "periods": 252,
    "min_shares": -1,
    "max_shares": 1,
}


def priced(keys: dict[str, Any]) -> tuple[erpkernels.Result, float]:
    erpkernels.price(
        **keys | {"periods": 3, "tolerance": 5, "paths": min(keys["paths"], 9)}
    )  # compiles
    started = time.process_time()
    return erpkernels.price(**keys), time.process_time() - started


def daily() -> None:
    rows = []
    for keys in (
        {"risk": "cvar"},
        {"risk": "expectile", "level": 0.8},
        {"risk": "u2"},
        {"risk": "static_cvar"},
    ):
        (result, seconds), megabytes = apart(
            priced, DAILY | keys | {"cost": "10bp", "paths": 0, "grids": False}
        )
        figures = (f"{x:.3f}" for x in (result.lower, result.upper, result.error))
        rows.append([keys["risk"], *figures, f"{seconds:.1f}", f"{megabytes:.0f}"])
    print(table(("risk", "lower", "upper", "error", "CPU s", "MB"), rows))


def with_jumps() -> None:
    result, seconds = priced(JUMPING_PUT | {"paths": 1_000_000, "grids": False, "tolerance": 0.03})
    assert result.simulation
    ours, grown = result.simulation.outcomes["equal_risk"], math.exp(0.03)
    print(
        f"Price {result.price:.4f}, error {result.error:.3f}, in {seconds:.0f} CPU s. At maturity "
        f"the equal risk is {grown * result.equal_risk:.4f}, where theirs is 2.7642. The paths "
        f"realise {(grown * ours.cvar).round(4)}, each within {(grown * ours.cvar_error).round(4)}."
    )
