"""How often `error` falls short under u2, on random problems, judged by much finer grids."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import erpkernels
from erpkernels.cell import cell_from_keywords
from erpkernels.measures.base import Problem
from erpkernels.pricing import solve_cell
from erpkernels.refine import STEP
from erpkernels.solver import Inductions
from erpkernels.state import BUYER, WRITER

PROBLEMS = 200
FINEST_WORK = 1.5e9  # about a second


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


def _finest(keys: dict[str, Any]) -> tuple[float, float]:
    solved = solve_cell(cell_from_keywords(keys), None)
    measure, market = solved.beliefs[0]
    sides = [(Problem(solved.contract, market, party, 1e-3), measure) for party in (BUYER, WRITER)]
    risks: list[float] = []
    for together in [sides] if keys.get("commitment") else [sides[:1], sides[1:]]:
        level = 8
        while level < 14 and Inductions(together, STEP ** (level + 1), None).work < FINEST_WORK:
            level += 1
        risks += Inductions(together, STEP**level, None).solve()
    return -risks[0], risks[1]


def main() -> None:
    true, estimated, excess = np.empty((3, PROBLEMS))
    for n, keys in enumerate(_problems()):
        result, (lower, upper) = erpkernels.price(grids=False, **keys), _finest(keys)
        true[n] = max(abs(result.lower - lower), abs(result.upper - upper))
        estimated[n] = result.error
        assert result.simulation is not None
        worst = result.simulation.outcomes["equal_risk"].worst_loss_inside
        excess[n] = np.nan_to_num(worst - result.equal_risk).max()
    print(
        f"Of {PROBLEMS} problems at a tolerance of 0.1, the error was above its estimate in "
        f"{(true > estimated).sum()}, at most by {(true - estimated).max():.3f}. "
        f"The largest error was {true.max():.3f}.\n"
        f"A path inside the set lost over 0.1 more than equal_risk in {(excess > 0.1).sum()}. "
        f"The largest excess was {excess.max():.3f}."
    )
