"""python -m benchmarks [PART ...]"""

import sys

from benchmarks import (
    chains,
    estimates,
    families,
    frictions,
    scale,
    simulation,
    slow_files,
    solver,
    store,
    sweep,
)

PARTS = {
    "solver": solver.against_the_paper,
    "tolerance": solver.tighter_tolerance,
    "estimates": estimates.main,
    "families": families.main,
    "chains": chains.main,
    "costs": frictions.daily,
    "limits": frictions.with_jumps,
    "simulation": simulation.main,
    "sweep": sweep.main,
    "scale": scale.main,
    "files": store.files,
    "overhead": store.overhead,
    "million": store.million,
    "slow-files": slow_files.main,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"There is no part {min(unknown)}. The parts are {', '.join(PARTS)}.")
    for name in sys.argv[1:] or PARTS:
        print(f"\n== {name}", flush=True)
        PARTS[name]()
