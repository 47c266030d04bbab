"""What a cell is likely to cost, from its parameters alone.

The constants are fitted to timings on the machine of docs/performance.md.
"""

import math
from collections.abc import Hashable

from erpkernels.dimensions import KEPT_PATHS_BYTES, KEPT_SOLUTIONS_BYTES
from erpkernels.plans.chains import chain_spread
from erpkernels.request.catalogue import MEASURES, STYLES, WEALTH, style_of
from erpkernels.request.cell import Cell, as_buyer, default_tolerance
from erpkernels.request.parameters import PARAMETERS
from erpkernels.request.trading import has_costs, has_frictions

_PAPERS_DIFFICULTY = 1283.0  # spot × volatility × √maturity, over the tolerance
_LONGEST = 60.0  # seconds, at which refinement stops

# For both parties at the paper's difficulty: seconds a period, the power of the difficulty, and
# the share of that time which the five coarsest levels take, however loose the tolerance.
_SOLVING = {
    "u1": (4e-4, 0.0, 0.35),
    "u2": (1.3e-3, 1.5, 1.0),
    "nested": (6e-3, 1.2, 0.35),
    WEALTH: (0.04, 1.5, 0.35),
}
_PATH_DEPENDENT = {"u1": 40.0, "u2": 8.0, "nested": 2.0, WEALTH: 4.0}
_WITH_COSTS = {"u1": 300.0, "u2": 60.0, "nested": 5.0, WEALTH: 20.0}
_WITH_LIMITS = {"u1": 30.0, "u2": 30.0, "nested": 3.0, WEALTH: 2.0}
_NOT_CONVEX = {"u1": 4.0, "u2": 50.0, "nested": 4.0, WEALTH: 4.0}
_MOVING = {"u1": 1.0, "u2": 1.0, "nested": 9.0, WEALTH: 15.0}  # for the axis of volatilities
_PLATEAUS = 1.5  # for a payoff that is not convex, whose volatilities are read one by one
_TWO_SHOCKS = 2.0  # where the next volatility does not follow from the return
_JOINT_LAWS = 2.0  # seconds, for the outcomes of such a period
_A_SHOCK = 3e-8  # seconds, on one path
_WORTH_SHARING = 0.1
_UNSCALED = {"u1", "entropic", "disutility"}  # measures under which a strike does more than scale
_NO_SHADOW_PRICES = {"ties", "dividends", "min_shares", "max_shares"}  # so a grid of holdings
_FIXED_TO_SPOT = {"barrier", "dividends", "scenarios", "payoff"}
_DRAWN_FROM = {"maturity", "periods", "paths", "seed"} | {
    name for name, own in PARAMETERS.items() if own.group in ("Market", "Volatility")
}


def _days(cell: Cell) -> float:
    """In a period of GARCH."""
    return float(round(cell.get("days_per_year", 0) * cell["maturity"] / cell["periods"]))


def _shocks(cell: Cell) -> float:
    """That a path of moving volatility takes, roughly."""
    if "heston_reversion" not in cell:
        return float(_days(cell) * cell["periods"])
    pace = cell["heston_reversion"] + (cell["heston_vol_of_vol"] / cell["volatility"]) ** 2
    return float(2 * cell["periods"] + min(8 * pace * cell["maturity"], 512 * cell["periods"]))


def _deviation(cell: Cell) -> float:
    if "scenarios" in cell:
        returns = cell["scenarios"].returns
        return math.sqrt(cell["periods"] * sum(r * r for r in returns) / len(returns))
    return float(cell["volatility"] * math.sqrt(cell["maturity"]))


def _exercise_matters(cell: Cell) -> bool:
    if "ties" not in cell:
        return False
    if {"dividend_yield", "dividends"} & cell.keys():
        return True
    american = STYLES["american"].load()  # loads numba, which a status can mostly do without
    side = 1 if cell["option"].endswith("call") else -1
    terms = {name: cell[name] for name in ("strike", "maturity", "periods", "rate")}
    return bool(american(side, ties=cell["ties"], **terms).exercised_early)


def _solving(cell: Cell) -> float:
    risk = cell["risk"]
    kind = risk if risk in _SOLVING else MEASURES[risk].family
    per_period, power, least = _SOLVING[kind]
    if style_of(cell) in ("asian", "lookback"):
        scales = risk == "static_cvar" and not (has_costs(cell) or "dividends" in cell)
        per_period *= 1.0 if scales else _PATH_DEPENDENT[kind] * (0.6 if risk == "entropic" else 1)
        power = power or 1.5
    if kind == "u2" and _exercise_matters(cell):
        per_period *= 2 if cell["rate"] or cell["commitment"] else 1
    if kind == "u2" and has_costs(cell) and _NO_SHADOW_PRICES & cell.keys():
        per_period *= 3
    if has_frictions(cell):
        per_period *= _WITH_COSTS[kind] if has_costs(cell) else _WITH_LIMITS[kind]
    if style_of(cell) in ("book", "digital") or "barrier" in cell:
        per_period *= _NOT_CONVEX[kind]
        per_period *= _PLATEAUS if kind == "nested" and "initial_volatility" in cell else 1
    if "jump_mean" in cell:
        per_period *= 2.5
    moving = _MOVING[kind] if "initial_volatility" in cell else 1.0
    two_shocks = "heston_reversion" in cell or _days(cell) > 1
    if moving > 1:
        per_period *= moving * (_TWO_SHOCKS if two_shocks else 1)
    size = 1e4 * default_tolerance(cell)
    difficulty = size * _deviation(cell) / cell["tolerance"] / _PAPERS_DIFFICULTY
    periods = cell["periods"] + (10 if kind in ("u2", "nested") else 0)
    solving = per_period * periods * max(min(difficulty, 1e6) ** power, least)
    return float(min(solving + _JOINT_LAWS * (moving > 1 and two_shocks), _LONGEST))


def _in_a_chain(cell: Cell) -> bool:
    plain = style_of(cell) in ("european", "american") and not _FIXED_TO_SPOT & cell.keys()
    if not plain or {cell["risk"], as_buyer(cell)["risk"]} & _UNSCALED:
        return False
    return bool(chain_spread(cell["strike"] / cell["spot"], _deviation(cell), cell["periods"]))


def solution_key(cell: Cell) -> Hashable:
    """Equal for cells that one solution serves."""
    ignored = {"strike"} if _in_a_chain(cell) else set()
    if not _exercise_matters(cell):
        ignored |= {"commitment", "ties"}
    if not {"coverage", "buyer_coverage"} & cell.keys():
        ignored.add("seed")
    kept = cell | {"paths": cell["grids"] or cell["paths"] > 0}  # whether hedges are
    return frozenset(item for item in kept.items() if item[0] not in ignored)


def paths_key(cell: Cell) -> Hashable:
    """Equal for cells that draw the same paths. None if drawing them is little of a cell's time."""
    if cell["periods"] * cell["paths"] * _A_SHOCK < _WORTH_SHARING * seconds(cell):
        return None
    return frozenset(item for item in cell.items() if item[0] in _DRAWN_FROM)


def solving_seconds(cell: Cell) -> float:
    return (_solving(cell) + _solving(as_buyer(cell))) / 2


def seconds(cell: Cell) -> float:
    """If it shares nothing."""
    solving = solving_seconds(cell)
    steps = cell["periods"] * cell["paths"]
    slow = MEASURES[cell["risk"]].family == WEALTH or style_of(cell) in ("asian", "lookback")
    per_step = 7e-8 if slow else 4.5e-8 if _exercise_matters(cell) else 3.5e-8
    simulating = steps * per_step + cell["paths"] * _shocks(cell) * _A_SHOCK + 0.02 * bool(steps)
    backtest = solving + 2e-3 * cell["periods"] if steps and "history" in cell else 0.0
    return float(1.5e-3 + solving + simulating + backtest + 0.01 * cell["grids"])


def memory(cell: Cell) -> float:
    """Bytes that a worker holds at its peak. Hedges take about as long to fill as to compute."""
    keeps_hedges = (cell["paths"] or cell["grids"]) and cell["risk"] in ("u1", "u2")
    hedges = min(1.5e8 * _solving(cell), 9e8) if keeps_hedges else 0.0
    paths = 8.0 * cell["paths"] * cell["periods"]
    return 2.8e8 + KEPT_SOLUTIONS_BYTES + hedges + (paths if paths <= KEPT_PATHS_BYTES else 0.0)
