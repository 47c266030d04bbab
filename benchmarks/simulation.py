"""The simulation beside merely drawing its normals, and hedges on arrays beside the simulation."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import erpkernels
from benchmarks.measure import apart, timed
from erpkernels.markets.paths import BATCH, Stream, batches
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.request.strategies import strategies_of
from erpkernels.simulation.simulate import simulate
from erpkernels.solvers.solve import solve
from pipeline.output.terminal import table

RUNS, _RUNS_ON_ARRAYS = 9, 5  # of each, in turn


def _simulation(keys: dict[str, Any]) -> Callable[[int], None]:
    """Solves, and returns what simulates that many paths."""
    request = request_of(cell_from_keywords(keys))
    strategies = strategies_of(request, solve(*request.parties, valued_dates=()))
    market = request.writer.market

    def run(count: int) -> None:
        simulate(
            strategies,
            request.parties,
            batches(market, count, 0, Stream.TEST, request.writer.space),
            0,
        )

    run(10)  # compiles
    return run


def _simulate(keys: dict[str, Any], paths: int) -> tuple[float, float, float]:
    run, rng, normals = _simulation(keys), np.random.default_rng(0), np.empty(BATCH)

    def draw() -> None:
        for _ in range(round(paths * keys["periods"] / BATCH)):
            np.exp(rng.standard_normal(out=normals), out=normals)

    pairs = [(timed(lambda: run(paths))[1], timed(draw)[1]) for _ in range(RUNS)]
    seconds, drawing = np.transpose(pairs)
    return np.median(seconds), np.median(drawing), np.median(seconds / drawing)


def main() -> None:
    rows = []
    for name, keys, paths in (
        ("call, K = 16", {"periods": 16}, 100_000),
        ("call, K = 49", {"periods": 49}, 100_000),
        ("call, K = 49", {"periods": 49}, 1_000_000),
        ("call, K = 225", {"periods": 225}, 100_000),
        (
            "American put at 4%, K = 49",
            {"periods": 49, "option": "american_put", "rate": 0.04},
            100_000,
        ),
    ):
        (seconds, drawing, ratio), memory = apart(_simulate, keys, paths)
        rows.append(
            [
                name,
                f"{paths:,}",
                f"{seconds:.2f}",
                f"{drawing:.3f}",
                f"{ratio:.1f}",
                f"{memory:.0f}",
            ]
        )
    print(table(("both parties and the baseline", "paths", "s", "drawing: s", "ratio", "MB"), rows))


def _cpu_seconds(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _on_arrays(keys: dict[str, Any], paths: int) -> list[str]:
    run, optimum = _simulation(keys), erpkernels.solve(**keys, paths=0)
    drawn, states = optimum.draw(paths)
    prices = np.ascontiguousarray(drawn)  # path after path in memory, as a user's would be
    states = None if states is None or "garch_beta" in keys else np.ascontiguousarray(states)
    held = np.ascontiguousarray(optimum.holdings(prices, states=states))
    works: list[Callable[[], Any]] = [
        lambda: run(paths),
        lambda: optimum.holdings(prices, states=states),
        lambda: optimum.losses(prices, states=states),
        lambda: optimum.losses(prices, holdings=held, states=states),
    ]
    seconds = np.array([list(map(_cpu_seconds, works)) for _ in range(_RUNS_ON_ARRAYS)])
    ratios = np.median(seconds[:, 1:] / seconds[:, :1], axis=0)
    return [f"{np.median(seconds[:, 0]):.2f}", *(f"{ratio:.2f}" for ratio in ratios)]


def on_arrays() -> None:
    """The writer's `holdings` and `losses`, as ratios to the CPU time of the simulation."""
    common = {"spot": 100, "periods": 20, "maturity": 20 / 252, "tolerance": 0.1}
    cvar = common | {"risk": "cvar", "level": 0.3, "drift": "rate"}
    chain = erpkernels.Scenarios(
        returns=[-0.01, 0.0, 0.01, -0.03, 0.03],
        states=["calm", "calm", "calm", "wild", "wild"],
        next_states=["wild", "calm", "calm", "wild", "calm"],
    )
    cases = {
        "u2": common,
        "American put": cvar | {"option": "american_put", "rate": 0.04},
        "static_cvar": common | {"risk": "static_cvar"},
        "cost, dividends": cvar | {"cost": 0.001, "dividend_yield": 0.02},
        "Markov chain": cvar | {"scenarios": chain, "drift": None},
        "GARCH, filtered": cvar | {"garch_alpha": 0.1, "garch_beta": 0.85},
        "Heston": cvar | {"heston_reversion": 1.0, "heston_vol_of_vol": 0.2},
    }
    rows = [[name, *apart(_on_arrays, keys, 100_000)[0]] for name, keys in cases.items()]
    header = ("100,000 paths, K = 20", "simulation: s", "holdings", "losses", "a given hedge's")
    print(table(header, rows))
