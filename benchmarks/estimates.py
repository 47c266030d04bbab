"""On random u2 problems: how often `error` falls short, and how often a hedge does."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from erpkernels.markets.paths import BATCH, Stream, batches
from erpkernels.measures.u2 import U2, Blocks
from erpkernels.plans.resolution import STEP, Resolution
from erpkernels.problem import Problem
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from erpkernels.simulation.simulate import simulate
from erpkernels.simulation.strategy import equal_risk_strategy
from erpkernels.solvers.solve import Level, Solution, solve
from erpkernels.state import Move
from pipeline.output.terminal import table

PROBLEMS = 200
FINEST_WORK = 1.5e9  # about a second
BATCHES = 6  # of paths
INSIDE = 1e-9  # relative: keeps rounding error from taking a path out of the set


def _problems() -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(0)
    for _ in range(PROBLEMS):
        periods = int(rng.choice([2, 3, 4, 5, 7, 9, 12, 16, 25, 37]))
        volatility, rate = rng.uniform(0.05, 0.25), float(rng.choice([0.0, 0.05]))
        keys = {
            "option": "european_call",
            "strike": 1000 * math.exp(0.4 * volatility * rng.normal()),
            "periods": periods,
            "volatility": volatility,
            "rate": rate,
            "gamma": rng.uniform(0, 0.7) * volatility**2 / math.sqrt(periods),
        }
        if rng.random() < 0.4:
            keys["blocks"] = int(rng.integers(1, periods + 1))
        if rng.random() < 0.5:
            keys |= {"option": "american_put", "ties": str(rng.choice(["continue", "exercise"]))}
            keys["commitment"] = bool(rng.random() < 0.4)
        yield keys


def _finest(solution: Solution) -> tuple[float, float]:
    sides = [replace(own.problem, tolerance=1e-3) for own in (solution.buyer, solution.writer)]
    risks: list[float] = []

    def at(together: list[Problem], level: int) -> Level:
        return Level(together, Resolution.uniform(STEP**level), None)

    for together in [sides] if sides[0].contract.commitment else [sides[:1], sides[1:]]:
        level = 8
        while level < 14 and at(together, level + 1).plan.work < FINEST_WORK:
            level += 1
        risks += at(together, level).solve()
    return -risks[0], risks[1]


def _extreme_moves(blocks: Blocks, rng: np.random.Generator) -> Iterator[Move]:
    """Inside the set. About one move in nine is the least allowed, and one in nine the largest."""
    spent = np.zeros(BATCH)
    for date in range(blocks.ends[-1]):
        block = np.searchsorted(blocks.ends, date, side="right")
        floor = blocks.floors[block] * (date + 1 == blocks.ends[block])
        limits = [floor * (1 + INSIDE), blocks.ceilings[block] * (1 - INSIDE)]
        least, most = (np.maximum(limit - spent, 0.0) for limit in limits)
        squares = least + (most - least) * np.clip(rng.uniform(-0.15, 1.15, BATCH), 0, 1) ** 2
        spent += squares
        yield Move(1 + rng.choice([-1, 1], BATCH) * np.sqrt(squares))


def _excesses(solution: Solution) -> list[float]:
    """The worst loss inside the set over equal_risk, on the market's paths and on extreme ones."""
    parties = writer, _ = solution.writer.problem, solution.buyer.problem
    measure, market, space = writer.measure, writer.market, writer.space
    assert isinstance(measure, U2)
    rng = np.random.default_rng(0)
    extreme = (space.follow(_extreme_moves(measure.limits(market), rng)) for _ in range(BATCHES))
    worst = [
        simulate({"": equal_risk_strategy(solution)}, parties, paths, 0)
        .outcomes[""]
        .worst_loss_inside
        for paths in (batches(market, BATCHES * BATCH, 0, Stream.TEST, space), extreme)
    ]
    return list(np.nan_to_num(np.array(worst) - solution.equal_risk).max(axis=1))


def main() -> None:
    true, estimated = np.empty((2, PROBLEMS))
    excesses: dict[str, list[list[float]]] = {"no commitment": [], "commitment": []}
    for n, keys in enumerate(_problems()):
        solution = solve(*request_of(cell_from_keywords(keys)).parties, ())
        lower, upper = _finest(solution)
        true[n] = max(abs(solution.lower - lower), abs(solution.upper - upper))
        estimated[n] = solution.error
        excesses["commitment" if keys.get("commitment") else "no commitment"] += [
            _excesses(solution)
        ]
    print(
        f"Of {PROBLEMS} problems at a tolerance of 0.1, the error was above its estimate in "
        f"{(true > estimated).sum()}, at most by {(true - estimated).max():.3f}. "
        f"The largest error was {true.max():.3f}."
    )
    rows = [
        [kind, paths, f"{(excess > 0.1).sum()} of {excess.size}", f"{excess.max():.2f}"]
        for kind, found in excesses.items()
        for paths, excess in zip(("the market's", "extreme"), np.transpose(found), strict=True)
    ]
    print(table(("problems", "paths", "a loss 0.1 over equal_risk", "largest excess"), rows))
