"""GJR-GARCH estimated from a history. A fit that cannot be used for pricing is refused."""

import math
from dataclasses import replace
from functools import lru_cache

from erpkernels.errors import InputError
from erpkernels.markets.history import History

FITTED = ("garch_alpha", "garch_leverage", "garch_beta", "volatility", "initial_volatility")

_FEWEST_RETURNS = 250  # on fewer, the likelihood is too flat to tell its parameters apart
_MOST_PERSISTENCE = 0.9995  # a shock then takes over five years of days to halve
_LEAST_LONG_RUN = 0.01  # of the sample's variance. A lower long-run level means that it dies out
_FLAT = 1e-5  # the largest gradient of the likelihood that still counts as a maximum
_DIGITS = 7  # far more than a history can tell, and few enough to be the same on every machine
_USUAL_YEARS = (252, 365, 52, 12)  # trading days, calendar days, weeks and months
_NEAR = 0.05


def days_in_a_year(history: History) -> list[float]:
    """Candidates for days_per_year: the history's own count, then a customary one near it."""
    usual = (days for days in _USUAL_YEARS if abs(history.per_year / days - 1) < _NEAR)
    return [float(days) for days in (max(round(history.per_year), 1), *usual)]


def fitted_garch(history: History) -> dict[str, float]:
    """By the parameters' names. `initial_volatility` is that of the day after the last price."""
    kept = history.fits.get(_span(history), {})
    return dict(kept) if len(kept) == len(FITTED) else _fit(history) | dict(kept)


def with_fit(history: History, part: History, fit: dict[str, float]) -> History:
    """The history with a recorded fit for a part of it, which then need not be fitted again."""
    return replace(history, fits={**history.fits, _span(part): fit})


def _span(history: History) -> str:
    return f"{history.dates[0]}/{history.dates[-1]}"


def _refuse(history: History, problem: str) -> InputError:
    return InputError(
        f"GARCH cannot be fitted to {history} up to {history.dates[-1]}: {problem}. Give a longer "
        "history, or replace fit with garch_alpha, garch_leverage and garch_beta.",
        "fit",
    )


@lru_cache(maxsize=1024)  # a sweep may fit at many starts
def _fit(history: History) -> dict[str, float]:
    import numpy as np  # a cell without a fit needs neither this nor SciPy, which loads slowly

    from erpkernels.markets.garch_likelihood import most_likely

    returns = np.array(history.log_returns)
    if returns.size < _FEWEST_RETURNS:
        raise _refuse(history, f"it has {returns.size} returns, and needs {_FEWEST_RETURNS}")
    found = most_likely(returns / returns.std())
    if found.persistence > _MOST_PERSISTENCE:
        raise _refuse(
            history,
            f"the fit is not stationary, as its persistence is {found.persistence:.4f}, so the "
            "variance has no long-run level",
        )
    if (long_run := found.omega / (1 - found.persistence)) < _LEAST_LONG_RUN:
        raise _refuse(history, "the fit is not stationary, as its variance falls toward zero")
    if not found.steepest_slope < _FLAT:
        raise _refuse(history, "the search found no peak of the likelihood")
    rise, fall, beta = (round(weight, _DIGITS) for weight in (found.rise, found.fall, found.beta))
    annual = returns.var() * history.per_year
    volatilities = (
        float(f"{math.sqrt(annual * variance):.{_DIGITS}g}")
        for variance in (long_run, found.next_variance)
    )
    return dict(zip(FITTED, (rise, round(fall - rise, _DIGITS), beta, *volatilities), strict=True))


def describe_fit(history: History) -> str:
    found = fitted_garch(history)
    persistence = found["garch_alpha"] + found["garch_leverage"] / 2 + found["garch_beta"]
    listed = ", ".join(f"{name} {value:.4g}" for name, value in found.items())
    return (
        f"GJR-GARCH was fitted to {len(history.log_returns):,} returns, from {history.dates[0]} to "
        f"{history.dates[-1]}: {listed}. The persistence is {persistence:.4g}."
    )
