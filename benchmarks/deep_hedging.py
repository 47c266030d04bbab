"""Our hedges beside those that pfhedge learns, scored on the same paths.

Optional: pip install torch pfhedge tqdm, then python -m benchmarks.deep_hedging [CONTEST ...]
Both sides run on one thread. The rate and the closing cost are zero, as pfhedge has neither.
"""

import math
import sys
import time
from typing import Any

import numpy as np
import torch

import erpkernels
from benchmarks.networks import Network, Paths

TEST_PATHS, VALIDATION_PATHS, GROUPS = 500_000, 50_000, 50
GAIN = {"static_cvar": 1e-3, "entropic": 1e-5}  # the least that counts as training's progress
CVAR = {"risk": "static_cvar", "level": 0.95}
PFHEDGE_CALL = {"option": "european_call", "spot": 100, "drift": 0.0, "volatility": 0.2}
PFHEDGE_CALL |= {"maturity": 20 / 250, "periods": 20}
CONTESTS: dict[str, dict[str, Any]] = {
    "plain": CVAR
    | {"option": "european_put", "spot": 100, "drift": 0.0892, "volatility": 0.1952}
    | {"maturity": 60 / 260, "periods": 60},
    "cost": PFHEDGE_CALL | CVAR | {"cost": 0.001, "closing_cost": 0.0},
    # Every default of pfhedge's: its HestonStock, its option, and its criterion.
    "heston": PFHEDGE_CALL
    | {"heston_reversion": 1.0, "heston_vol_of_vol": 0.2, "heston_correlation": -0.7}
    | {"risk": "entropic", "aversion": 0.01},
}


def for_pfhedge(prices: np.ndarray, volatilities: np.ndarray | None) -> Paths:
    paths = {"spot": (prices / prices[0, 0]).astype(np.float32)}
    return paths if volatilities is None else paths | {"variance": volatilities.astype("f") ** 2}


def solved(keys: dict[str, Any]) -> tuple[erpkernels.Optimum, float]:
    """With the seconds that it took."""
    erpkernels.solve(**keys | {"periods": 3, "tolerance": 5, "paths": 0})  # compiles
    started = time.process_time()
    optimum = erpkernels.solve(**keys, paths=0)
    return optimum, time.process_time() - started


def contest(keys: dict[str, Any]) -> None:
    optimum, seconds = solved(keys)
    print(f"We report {optimum.upper:.4f} and {-optimum.lower:.4f}, error {optimum.error:.4f}.")
    risk, their_seconds = optimum.realised_risk, 0.0
    validation = for_pfhedge(*optimum.draw(VALIDATION_PATHS, seed=1))
    prices, volatilities = optimum.draw(TEST_PATHS)
    for party, sign in (("writer", 1), ("buyer", -1)):
        network = Network(keys, sign)
        their_seconds += network.train(validation, risk, GAIN[keys["risk"]])
        theirs = network.losses(for_pfhedge(prices, volatilities))
        # pfhedge's losses count no premium, so ours must not.
        ours = optimum.losses(prices, party, states=volatilities) + sign * optimum.price
        groups = zip(np.split(theirs, GROUPS), np.split(ours, GROUPS), strict=True)
        noise = np.std([risk(one) - risk(other) for one, other in groups]) / math.sqrt(GROUPS)
        print(
            f"{party}: risk {risk(ours):.5f}, pfhedge {risk(theirs):.5f}; "
            f"the gap's standard error is {noise:.5f}"
        )
    print(f"{seconds:.1f} s, pfhedge {their_seconds:.0f} s, ratio {seconds / their_seconds:.3f}")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - CONTESTS.keys():
        sys.exit(f"There is no contest {min(unknown)}. They are {', '.join(CONTESTS)}.")
    torch.set_num_threads(1)
    for name in sys.argv[1:] or CONTESTS:
        print(f"\n== {name}", flush=True)
        torch.manual_seed(0)
        contest(CONTESTS[name])
