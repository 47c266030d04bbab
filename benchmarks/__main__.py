"""python -m benchmarks [PART ...], or all. With no part, those that take ten minutes together."""

import sys

from benchmarks import (
    chains,
    estimates,
    everyday,
    frictions,
    scale,
    simulation,
    slow_files,
    solver,
    store,
    sweep,
    volatility,
)

PARTS = {
    "solver": solver.against_the_paper,
    "tolerance": solver.tighter_tolerance,
    "estimates": estimates.main,
    "daily": everyday.two_cases,
    "everyday": everyday.whole_grid,
    "crash": everyday.with_a_crash,
    "chains": chains.main,
    "costs": frictions.daily,
    "limits": frictions.with_jumps,
    "volatility": volatility.daily,
    "realised": volatility.realised,
    "backtest": volatility.backtest,
    "heston-bias": volatility.drawn_bias,
    "simulation": simulation.main,
    "sweep": sweep.main,
    "scale": scale.main,
    "files": store.files,
    "overhead": store.overhead,
    "million": store.million,
    "slow-files": slow_files.main,
}
SHORT_FORM = ["solver", "chains", "daily", "crash", "simulation", "files"]

if __name__ == "__main__":
    chosen = list(PARTS) if sys.argv[1:] == ["all"] else sys.argv[1:] or SHORT_FORM
    if unknown := set(chosen) - PARTS.keys():
        sys.exit(f"There is no part {min(unknown)}. The parts are {', '.join(PARTS)}.")
    for name in chosen:
        print(f"\n== {name}", flush=True)
        PARTS[name]()
