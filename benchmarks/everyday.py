"""Contracts that people hedge daily, at the default tolerance on one core."""

from collections import defaultdict
from itertools import product
from typing import Any

import erpkernels
from benchmarks.measure import apart, timed
from pipeline.terminal import table

VOLATILITIES, YEAR = (0.2, 0.4, 0.8), 252
DAYS = {
    "european_call": (5, 21, 63, 252),
    "american_put": (5, 21, 63, 252),
    "asian_call": (5, 21, 63, 126),
    "lookback_call": (5, 21, 63, 126),
}
MEASURES: dict[str, dict[str, float]] = {
    **{risk: {} for risk in ("u1", "u2", "cvar", "mean_cvar", "semideviation", "expectile")},
    "entropic": {"aversion": 0.1},
    "static_cvar": {},
    "disutility": {"aversion": 0.1},
}
WITH_WEALTH = ("static_cvar", "disutility")
SECONDS, SECONDS_WITH_WEALTH = 5, 20  # the aims


def case(risk: str, option: str, volatility: float, days: int) -> dict[str, Any]:
    market = {"spot": 100, "rate": 0.04, "volatility": volatility}
    contract = {"option": option, "maturity": days / YEAR, "periods": days}
    return market | contract | MEASURES[risk] | {"risk": risk, "paths": 0, "grids": False}


def _solved(risk: str, option: str, cases: list[tuple[float, int]]) -> list[tuple[float, float]]:
    """Seconds, and the error over the tolerance."""
    erpkernels.price(**case(risk, option, 0.2, 3), tolerance=5)  # compiles
    figures = []
    for volatility, days in cases:
        keys = case(risk, option, volatility, days)
        result, seconds = timed(lambda keys=keys: erpkernels.price(**keys))
        figures.append((seconds, result.error / result.parameters["tolerance"]))
    return figures


def _report(cases: dict[tuple[str, str], list[tuple[float, int]]]) -> None:
    rows, totals = [], defaultdict(int)
    for (risk, option), own in cases.items():
        figures, megabytes = apart(_solved, risk, option, own)
        aim = SECONDS_WITH_WEALTH if risk in WITH_WEALTH else SECONDS
        counts = {
            "cases": len(own),
            "converged": sum(error <= 1 for _, error in figures),
            "and in time": sum(error <= 1 and seconds <= aim for seconds, error in figures),
        }
        (seconds, _), (volatility, days) = max(zip(figures, own, strict=True))
        slowest = f"{seconds:.1f} s at {volatility}, {days} days"
        rows.append([risk, option, *map(str, counts.values()), slowest, f"{megabytes:.0f}"])
        for name, count in counts.items():
            totals[name] += count
    print(table(("risk", "option", *totals, "slowest", "MB"), rows))
    print(", ".join(f"{name}: {count}" for name, count in totals.items()))


def whole_grid() -> None:
    _report({key: list(product(VOLATILITIES, DAYS[key[1]])) for key in product(MEASURES, DAYS)})


def two_cases() -> None:
    """A put for a year at a usual volatility, and a call for three months at a high one."""
    own = {"european_put": [(0.25, YEAR)], "european_call": [(0.7, 63)]}
    _report({(risk, option): own[option] for risk, option in product(MEASURES, own)})
