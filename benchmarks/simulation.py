"""The simulation, beside merely drawing and exponentiating its normals."""

from typing import Any

import numpy as np

from benchmarks.measure import apart, timed
from erpkernels.markets.paths import BATCH, Stream, batches
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.request.strategies import strategies_of
from erpkernels.simulation.simulate import simulate
from erpkernels.solvers.solve import solve
from pipeline.output.terminal import table

RUNS = 9  # of each, in turn


def _simulate(keys: dict[str, Any], paths: int) -> tuple[float, float, float]:
    request, rng, normals = (
        request_of(cell_from_keywords(keys)),
        np.random.default_rng(0),
        np.empty(BATCH),
    )
    strategies = strategies_of(request, solve(*request.parties, valued_dates=()))
    contract, market = request.writer.contract, request.writer.market

    def run(count: int) -> None:
        simulate(
            strategies,
            request.parties,
            batches(market, count, 0, Stream.TEST, request.writer.space),
            0,
        )

    def draw() -> None:
        for _ in range(round(paths * contract.periods / BATCH)):
            np.exp(rng.standard_normal(out=normals), out=normals)

    run(10)  # compiles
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
