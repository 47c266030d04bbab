"""A three-month knock-out, hedged weekly beside 40 quotes that are drawn with a skew."""

import time
from typing import Any

import numpy as np

import erpkernels
from benchmarks.measure import apart, peak_megabytes
from erpkernels.markets.quoted.smile import Carry, Smile

_SPOT, _RATE, _WEEKS = 100.0, 0.04, 13
_MEASURES: dict[str, dict[str, Any]] = {
    "expectile": {"level": 0.7},
    "cvar": {"level": 0.5},
    "entropic": {"aversion": 0.3},
    "static_cvar": {"level": 0.9},
}
_PATHS = 1_000_000


def _quotes(rng: np.random.Generator, volatility: float) -> list[dict[str, Any]]:
    """Two expiries, each with calls and puts at ten strikes."""
    quotes, skew = [], rng.uniform(-0.3, -0.1)
    sides, strikes = np.repeat([1, -1], 10), np.tile(np.linspace(92.5, 115, 10), 2)
    for week in (int(rng.integers(4, 10)), _WEEKS):
        years = 0.25 * week / _WEEKS
        deviations = (volatility + skew * np.log(strikes / _SPOT)) * np.sqrt(years)
        smile = Smile(years, sides, strikes, strikes, strikes, np.zeros(sides.size, bool))
        mids = smile.black(Carry(_SPOT, years, _RATE, 0.0), deviations)
        for side, strike, mid in zip(sides, strikes, mids, strict=True):
            half = 0.02 + 0.01 * mid
            quotes.append(
                {"option": "call" if side > 0 else "put", "strike": strike, "maturity": years}
                | {"bid": round(max(mid - half, 0.0), 2), "ask": round(mid + half, 2)}
            )
    return quotes


def _case(seed: int, risk: str) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    volatility = round(rng.uniform(0.17, 0.23), 3)
    return (
        {"option": "european_call", "barrier": round(rng.uniform(110, 115), 1), "knock": "out"}
        | {"spot": _SPOT, "strike": 100, "maturity": 0.25, "periods": _WEEKS, "rate": _RATE}
        | {"drift": "rate", "dividend_yield": 0, "volatility": volatility}
        | {"risk": risk, **_MEASURES[risk], "paths": 0, "grids": False}
        | {"quotes": _quotes(rng, volatility), "max_contracts": 1}
    )


def _realised(keys: dict[str, Any]) -> str:
    """Whether the hedges have the risk that was computed. The search for them is remembered."""
    result = erpkernels.price(**keys | {"paths": _PATHS})
    assert result.simulation
    outcome = result.simulation.outcomes["equal_risk"]
    both = zip(("writer", "buyer"), outcome.risk, outcome.risk_error, strict=True)
    realised = ", ".join(f"{x:.4f} ± {error:.4f} for the {party}" for party, x, error in both)
    return f"  The risk is {result.equal_risk:.4f}. On {_PATHS:,} paths it is {realised}."


def _measured(keys: dict[str, Any]) -> str:
    alone = erpkernels.price(**keys | {"max_contracts": None})  # it also compiles
    cpu, wall = time.process_time(), time.perf_counter()
    result = erpkernels.price(**keys)
    cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    line = (
        f"{keys['risk']}: {alone.lower:.3f} to {alone.upper:.3f} with the stock alone, and "
        f"{result.lower:.3f} to {result.upper:.3f} with the quotes; error {result.error:.2g}; "
        f"{cpu:.0f} s of CPU, {wall:.0f} s in all, {peak_megabytes():.0f} MB"
    )
    return f"{line}\n{_realised(keys)}" if keys["risk"] == "static_cvar" else line


def knock_out(seed: int = 0) -> None:
    for risk in _MEASURES:
        print(apart(_measured, _case(seed, risk))[0], flush=True)
