"""One price from each family, at the default tolerance on one core, and how fast erp starts."""

import subprocess
import sys
from typing import Any

import erpkernels
from benchmarks.measure import apart, timed
from erpkernels import Scenarios
from pipeline.terminal import table

FIVE = Scenarios([-0.08, -0.03, 0.005, 0.04, 0.09], [0.1, 0.25, 0.3, 0.25, 0.1])
FAMILIES: dict[str, dict[str, Any]] = {
    "u1": {"risk": "u1", "gamma": 2.8},
    "u2": {"gamma": 0.001},
    "u2, American at 4%": {"gamma": 0.001, "option": "american_put", "rate": 0.04},
    **{risk: {"risk": risk} for risk in ("cvar", "mean_cvar", "semideviation", "expectile")},
    "entropic": {"risk": "entropic", "aversion": 0.05},
    "cvar, American at 4%": {"risk": "cvar", "option": "american_put", "rate": 0.04},
    "cvar, jumps": {
        "risk": "cvar",
        "jump_intensity": 1,
        "jump_mean": -0.05,
        "jump_volatility": 0.05,
    },
    "cvar, five scenarios": {"risk": "cvar", "level": 0.7, "scenarios": FIVE},
    **{
        f"{keys['risk']}, {style}, K = 52": keys | {"option": f"{style}_call", "periods": 52}
        for style in ("asian", "lookback")
        for keys in ({"risk": "u1", "gamma": 2.8}, {"risk": "u2", "gamma": 0.001}, {"risk": "cvar"})
    },
    "entropic, asian, K = 52": {
        "risk": "entropic",
        "aversion": 0.05,
        "option": "asian_call",
        "periods": 52,
    },
    "static_cvar, T = 0.25": {"risk": "static_cvar", "maturity": 0.25},
    "disutility, T = 0.25": {"risk": "disutility", "aversion": 0.05, "maturity": 0.25},
}


def _solve(keys: dict[str, Any]) -> tuple[float, float]:
    keys = {"periods": 60, "paths": 0, "grids": False} | keys
    erpkernels.price(**keys | {"periods": 3, "tolerance": 100})  # compiles
    result, seconds = timed(lambda: erpkernels.price(**keys))
    return seconds, result.error


def main() -> None:
    rows = []
    for name, keys in FAMILIES.items():
        (seconds, error), memory = apart(_solve, keys)
        rows.append([name, f"{seconds:.2f}", f"{error:.2g}", f"{memory:.0f}"])
    print(table(("family, K = 60", "s", "estimated error", "MB"), rows))
    for arguments in (["--help"], ["price", "--paths", "0", "--periods", "49"]):
        command = [sys.executable, "-m", "pipeline", *arguments]
        _, seconds = timed(
            lambda c=command: subprocess.run(c, capture_output=True, check=True), runs=5
        )
        print(f"erp {' '.join(arguments)}: {seconds:.2f} s")
