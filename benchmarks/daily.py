"""Contracts that people hedge daily, at the default tolerance on one core."""

import multiprocessing
from typing import Any

import numpy as np
import pandas as pd

import erpkernels
from benchmarks.measure import peak_megabytes, timed
from pipeline.execution.allocator import reuse_freed_memory
from pipeline.output.terminal import table

YEAR = 252
MEASURES: dict[str, dict[str, float]] = {
    **{risk: {} for risk in ("u1", "u2", "cvar", "mean_cvar", "semideviation", "expectile")},
    "entropic": {"aversion": 0.1},
    "static_cvar": {},
    "disutility": {"aversion": 0.1},
}
WITH_WEALTH = ("static_cvar", "disutility")
PATIENCE = 120  # seconds


def case(risk: str, option: str, volatility: float, days: int) -> dict[str, Any]:
    market = {"spot": 100, "rate": 0.04, "volatility": volatility}
    contract = {"option": option, "maturity": days / YEAR, "periods": days}
    return market | contract | MEASURES[risk] | {"risk": risk, "paths": 0, "grids": False}


def _solved(keys: dict[str, Any]) -> tuple[bool, float, float]:
    result, seconds = timed(lambda: erpkernels.price(**keys))
    return result.converged, seconds, peak_megabytes()


def _within(seconds: float, keys: dict[str, Any]) -> tuple[bool, float, float]:
    """Whether it converged, its seconds and its megabytes. A fork keeps the compiled kernels."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(_solved, (keys,)).get(seconds)
        except multiprocessing.TimeoutError:
            return False, seconds, 0.0


def _compile(risk: str, option: str) -> None:
    reuse_freed_memory()
    erpkernels.price(**case(risk, option, 0.2, 12), tolerance=5)


def _long_history() -> erpkernels.History:
    """Forty years of fat-tailed days, one of which loses a fifth."""
    returns = 3e-4 + 0.008 * np.random.default_rng(0).standard_t(4, 40 * 261)
    returns[2000] = np.log(0.8)
    days = pd.bdate_range("1980-01-01", periods=returns.size)
    return erpkernels.History(days.date, 100 * np.exp(returns.cumsum()))


def with_a_crash() -> None:
    """Three months under static_cvar, hedged weekly and daily."""
    keys = {"risk": "static_cvar", "history": _long_history(), "maturity": 0.25}
    _compile("static_cvar", "european_call")
    for periods in (13, 63):
        terms = {"periods": periods, "paths": 0, "grids": False}
        converged, seconds, megabytes = _within(PATIENCE, keys | terms)
        ending = "converged" if converged else "not converged"
        print(
            f"A history with a crash, K = {periods}: {ending}, {seconds:.1f} s, {megabytes:.0f} MB."
        )


def two_cases() -> None:
    """A put for a year at a usual volatility, and a call for three months at a high one."""
    rows = []
    for risk in ("u2", "cvar", "expectile", "entropic", *WITH_WEALTH):
        rows.append([risk])
        for terms in (("european_put", 0.25, YEAR), ("european_call", 0.7, 63)):
            _compile(risk, terms[0])
            converged, seconds, megabytes = _within(PATIENCE, case(risk, *terms))
            rows[-1] += [
                f"{seconds:.1f}{'' if converged else ', not converged'}",
                f"{megabytes:.0f}",
            ]
    print(table(("risk", "the put: s", "MB", "the call: s", "MB"), rows))


def few_periods() -> None:
    """Hedging less often must not be slower. Each row is the slowest of 2 to 13 periods."""
    calls = {
        "no cost": {
            "maturity": 0.5,
            "moneyness": 0.96,
            "volatility": 0.21,
            "rate": 0.04,
            "drift": 0.07,
        },
        "10bp": {"maturity": 0.25, "volatility": 0.2, "cost": 0.001},
    }
    rows = []
    for name, call in calls.items():
        keys = call | {"risk": "static_cvar", "spot": 100, "paths": 0}
        erpkernels.price(**keys, periods=3, tolerance=5)  # compiles
        found = {k: _within(PATIENCE, keys | {"periods": k}) for k in range(2, 14)}
        slowest = max(found, key=lambda periods: found[periods][1])
        converged = sum(own[0] for own in found.values())
        rows.append(
            [name, f"{converged} of {len(found)}", str(slowest), f"{found[slowest][1]:.1f}"]
        )
    print(table(("static_cvar", "converged", "slowest K", "s"), rows))
