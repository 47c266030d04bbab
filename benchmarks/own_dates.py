"""What uneven dates and curves cost, and a barrier that is watched more often than it is hedged."""

import time
from typing import Any

import numpy as np

import erpkernels
from pipeline.output.terminal import table

_PUT = {"option": "european_put", "spot": 100, "maturity": 0.25, "paths": 0, "grids": False}
_EVEN = {"periods": 26, "rate": 0.04, "volatility": 0.2}
_EXPECTILE = {"risk": "expectile", "level": 0.7}
_MODELS: dict[str, dict[str, Any]] = {
    "expectile": _EXPECTILE,
    "cvar": {"risk": "cvar", "level": 0.7},
    "static_cvar": {"risk": "static_cvar"},
    "American, expectile": _EXPECTILE | {"option": "american_put"},
    "10bp, expectile": _EXPECTILE | {"cost": "10bp"},
    "jumps, expectile": _EXPECTILE | {"jump_intensity": 1, "jump_mean": -0.1},
    "Heston, expectile": _EXPECTILE | {"heston_reversion": 2, "heston_vol_of_vol": 0.3},
}


def _priced(keys: dict[str, Any]) -> tuple[erpkernels.Result, float]:
    erpkernels.price(**keys | {"tolerance": 1})  # compiles
    erpkernels.clear_cache()
    started = time.process_time()
    return erpkernels.price(**keys), time.process_time() - started


def uneven(seed: int = 0) -> None:
    """Each is timed against as many even dates, on a few drawn strikes and sets of dates."""
    rng, rows = np.random.default_rng(seed), []
    curves: dict[str, dict[str, Any]] = {
        "rate curve": {"rate": None, "rate_curve": {"1m": 0.05, "2m": 0.045, "3m": 0.04}},
        "volatility curve": {"volatility": None, "volatility_curve": {"1m": 0.25, "3m": 0.2}},
    }
    for name, model in _MODELS.items():
        seconds = []
        for _ in range(2 if "Heston" in name else 8):
            keys = _PUT | _EVEN | model | {"spot": rng.uniform(95, 105), "strike": 100}
            keys["volatility"] = rng.uniform(0.18, 0.22)
            times = rng.uniform(0.3, 1.7, keys["periods"]).cumsum()
            dates = {"periods": None, "rebalancing_dates": keys["maturity"] * times / times[-1]}
            changes = [{}, dates, *curves.values()][: 3 if "Heston" in name else 4]
            seconds.append([_priced(keys | change)[1] for change in changes])
        even, *others = np.mean(seconds, axis=0)
        rows.append([name, f"{even:.2f}", *(f"{own / even:.2f}" for own in others), ""][:5])
    print(table(("", "even: s", "uneven dates", *curves), rows))


def watched_daily() -> None:
    terms = _PUT | _EVEN | {"option": "european_call", "fixings": "daily", "periods": "weekly"}
    rows = []
    for measure in (
        _EXPECTILE,
        {"risk": "semideviation"},
        {"risk": "entropic", "aversion": 0.1},
        {"risk": "mean_cvar", "level": 0.7},
        {"risk": "cvar", "level": 0.7},
        {"risk": "static_cvar"},
    ):
        row = [str(measure["risk"])]
        for barrier in (90, 115):
            result, seconds = _priced(terms | measure | {"barrier": barrier, "knock": "out"})
            row += [f"{seconds:.1f}", f"{result.error:.2g}"]
        rows.append(row)
    print(table(("risk", "down-and-out: s", "error", "up-and-out: s", "error"), rows))
