"""Our static CVaR hedge beside one that pfhedge learns, scored on the same paths.

Optional: pip install torch pfhedge tqdm, then python -m benchmarks.deep_hedging
Both sides run on one thread. The rate is zero, as pfhedge has none.
"""

import copy
import time

import numpy as np
import torch
from pfhedge.instruments import BrownianStock, EuropeanOption
from pfhedge.nn import ExpectedShortfall, Hedger, MultiLayerPerceptron

from erpkernels.markets.paths import Stream, batches
from erpkernels.pricing import price_cell
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import complete
from erpkernels.simulation.simulate import run_batch
from erpkernels.simulation.strategy import equal_risk_strategy
from erpkernels.solvers.solve import solve

SPOT, DRIFT, VOLATILITY, PERIODS, YEAR, LEVEL = 100.0, 0.0892, 0.1952, 60, 260, 0.95
TEST_PATHS, VALIDATION_PATHS, BATCH = 500_000, 50_000, 2_000
ROUND, PATIENCE, GAIN = 100, 4, 0.001  # epochs, rounds with no gain, and the least gain in money
LEARNING_RATES = (3e-3, 1e-3, 3e-4)


def cvar(losses: np.ndarray) -> float:
    return float(np.sort(losses)[int(LEVEL * losses.size) :].mean())


def put(sign: int) -> EuropeanOption:
    """On a spot of one. pfhedge hedges a short position, so the buyer's payoff is negated."""
    stock = BrownianStock(sigma=VOLATILITY, mu=DRIFT, dt=1 / YEAR)
    option = EuropeanOption(stock, call=False, maturity=(PERIODS - 1e-6) / YEAR)
    option.add_clause("side", lambda _, payoff: sign * payoff)
    return option


def learnt_losses(hedger: Hedger, sign: int, prices: np.ndarray) -> np.ndarray:
    option, losses = put(sign), []
    for part in np.array_split(prices, len(prices) // 10_000):
        option.ul().register_buffer("spot", torch.tensor(part / SPOT, dtype=torch.float32))
        with torch.no_grad():
            losses.append(-SPOT * hedger.compute_pl(option).numpy())
    return np.concatenate(losses)


def train(sign: int, validation: np.ndarray) -> tuple[Hedger, float]:
    """The best hedger, and the seconds of training until its last gain."""
    features = ["log_moneyness", "time_to_maturity"]
    network = torch.nn.Sequential(torch.nn.Linear(2, 2, bias=False), MultiLayerPerceptron(2))
    network[0].weight.data = torch.diag(torch.tensor([10.0, 4.0]))  # inputs of about unit size
    hedger = Hedger(network, features, criterion=ExpectedShortfall(1 - LEVEL))
    best, kept, spent, spent_at_best = np.inf, copy.deepcopy(hedger.state_dict()), 0.0, 0.0
    for rate in LEARNING_RATES:
        optimizer, idle = torch.optim.Adam(network.parameters(), lr=rate), 0
        while idle < PATIENCE:
            started = time.process_time()
            hedger.fit(
                put(sign),
                n_epochs=ROUND,
                n_paths=BATCH,
                optimizer=optimizer,
                verbose=False,
                validation=False,
            )
            spent, idle = spent + time.process_time() - started, idle + 1
            if (risk := cvar(learnt_losses(hedger, sign, validation))) < best - GAIN:
                best, kept, spent_at_best, idle = risk, copy.deepcopy(hedger.state_dict()), spent, 0
        hedger.load_state_dict(kept)
    return hedger, spent_at_best


def main() -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    market = {"spot": SPOT, "drift": DRIFT, "volatility": VOLATILITY, "maturity": PERIODS / YEAR}
    cell, _ = complete(
        {
            "option": "european_put",
            "risk": "static_cvar",
            "level": LEVEL,
            "periods": PERIODS,
            **market,
        }
    )
    price_cell(cell | {"periods": 2, "paths": 0, "grids": False})  # compiles the kernels
    started = time.process_time()
    parties = request_of(cell).parties
    solution, market = solve(*parties, ()), parties[0].market
    our_seconds = time.process_time() - started

    def paths(count: int, stream: Stream) -> np.ndarray:
        drawn = batches(market, count, 0, stream)
        return np.vstack([np.column_stack([state.price for state in batch]) for batch in drawn])

    ours = []
    for states in batches(market, TEST_PATHS, 0, Stream.TEST, parties[0].space):
        ledgers, _, last = run_batch({"": equal_risk_strategy(solution)}, parties, states)
        ours.append(ledgers[""].close(last).loss + solution.price * np.array([[1], [-1]]))
    test, validation, their_seconds = (
        paths(TEST_PATHS, Stream.TEST),
        paths(VALIDATION_PATHS, Stream.TRAINING),
        0.0,
    )
    for party, sign, losses in zip(("writer", "buyer"), (1, -1), np.hstack(ours), strict=True):
        hedger, seconds = train(sign, validation)
        their_seconds += seconds
        theirs = cvar(learnt_losses(hedger, sign, test))
        print(
            f"{party}: CVaR with no premium {cvar(losses):.4f}, pfhedge {theirs:.4f} after "
            f"{seconds:.0f} s",
            flush=True,
        )
    print(
        f"both parties: {our_seconds:.1f} s, pfhedge {their_seconds:.0f} s, ratio "
        f"{our_seconds / their_seconds:.3f}"
    )


if __name__ == "__main__":
    main()
