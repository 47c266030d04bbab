"""Contracts that people hedge daily, at the default tolerance on one core."""

import multiprocessing
from typing import Any

import numpy as np
import pandas as pd

import erpkernels
from benchmarks.measure import peak_megabytes, timed
from pipeline.execution.allocator import reuse_freed_memory
from pipeline.output.terminal import table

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


def _longest_in_time(risk: str, option: str) -> tuple[list[int], float]:
    """The days at each volatility, and the peak megabytes. A miss ends the longer lives too."""
    aim, longest, peak = SECONDS_WITH_WEALTH if risk in WITH_WEALTH else SECONDS, [], 0.0
    _compile(risk, option)
    for volatility in VOLATILITIES:
        longest.append(0)
        for days in DAYS[option]:
            converged, _, megabytes = _within(aim, case(risk, option, volatility, days))
            if not converged:
                break
            longest[-1], peak = days, max(peak, megabytes)
    return longest, peak


def whole_grid() -> None:
    rows, met, cases, peak = [], 0, 0, 0.0
    for risk in MEASURES:
        rows.append([risk])
        for option, lives in DAYS.items():
            if risk in WITH_WEALTH and option == "american_put":  # which is refused
                rows[-1].append("")
                continue
            longest, megabytes = _longest_in_time(risk, option)
            rows[-1].append(", ".join(map(str, longest)))
            met += sum(days <= most for days in lives for most in longest)
            cases, peak = cases + len(lives) * len(longest), max(peak, megabytes)
    print(f"The longest life in days that converges in time, at volatilities {VOLATILITIES}:")
    print(table(("risk", *DAYS), rows))
    print(f"{met} of {cases} cases, in at most {peak:.0f} MB.")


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
