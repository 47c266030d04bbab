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

from benchmarks.networks import Network, Paths
from erpkernels.markets.paths import Stream, batches
from erpkernels.pricing import price_cell
from erpkernels.problem import Problem
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.simulation.simulate import run_batch
from erpkernels.simulation.strategy import equal_risk_strategy
from erpkernels.solvers.solve import solve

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


def paths_of(problem: Problem, count: int, stream: Stream) -> Paths:
    market, spots, variances = problem.market, [], []
    for batch in map(list, batches(market, count, 0, stream, problem.space)):
        spots.append(np.column_stack([state.price / market.spot for state in batch]))
        volatilities = (getattr(state, "regime", market.volatility) for state in batch)
        variances.append(np.column_stack(np.broadcast_arrays(batch[0].price, *volatilities)[1:]))
    paths = {"spot": np.vstack(spots, dtype=np.float32, casting="same_kind")}
    return paths | ({"variance": np.vstack(variances).astype("f") ** 2} if market.axes else {})


def our_losses(keys: dict[str, Any]) -> tuple[np.ndarray, float]:
    """By (party, path) with no premium, and the seconds that solving took."""
    price_cell(cell_from_keywords(keys | {"periods": 3, "tolerance": 5, "paths": 0}))  # compiles
    started = time.process_time()
    parties = request_of(cell_from_keywords(keys)).parties
    solution = solve(*parties, ())
    seconds, losses = time.process_time() - started, []
    print(f"We report {solution.upper:.4f} and {-solution.lower:.4f}, error {solution.error:.4f}.")
    for states in batches(parties[0].market, TEST_PATHS, 0, Stream.TEST, parties[0].space):
        ledgers, _, last = run_batch({"": equal_risk_strategy(solution)}, parties, states)
        losses.append(ledgers[""].close(last).loss + solution.price * np.array([[1], [-1]]))
    return np.hstack(losses), seconds


def contest(keys: dict[str, Any]) -> None:
    writer = request_of(cell_from_keywords(keys)).writer

    def risk(losses: np.ndarray) -> float:
        return writer.measure.realised(np.sort(losses), np.full(losses.size, 1 / losses.size))[0]

    validation = paths_of(writer, VALIDATION_PATHS, Stream.TRAINING)
    networks = [Network(keys, sign) for sign in (1, -1)]
    their_seconds = sum(each.train(validation, risk, GAIN[keys["risk"]]) for each in networks)
    both, seconds = our_losses(keys)
    test = paths_of(writer, TEST_PATHS, Stream.TEST)
    for party, ours, network in zip(("writer", "buyer"), both, networks, strict=True):
        theirs = network.losses(test)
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
