"""GJR-GARCH estimated from a history, by normal quasi-maximum likelihood with `arch`."""

import math
import warnings
from functools import lru_cache

from erpkernels.errors import InputError
from erpkernels.markets.history import History

_FEWEST_RETURNS = 250  # on fewer, the likelihood is too flat to tell its parameters apart
_MOST_PERSISTENCE = 0.9995  # the optimiser stops about here on its way to 1
_USUAL_YEARS = (252, 365, 52, 12)  # trading days, calendar days, weeks and months
_NEAR = 0.05


def days_in_a_year(history: History) -> float:
    """Each of its prices is a day of the model."""
    usual = (days for days in _USUAL_YEARS if abs(history.per_year / days - 1) < _NEAR)
    return float(next(usual, max(round(history.per_year), 1)))


def _refuse(history: History, problem: str) -> InputError:
    return InputError(
        f"GARCH cannot be fitted to {history} up to {history.dates[-1]}: {problem}. Give a longer "
        "history, or replace fit with garch_alpha, garch_leverage and garch_beta.",
        "fit",
    )


@lru_cache(maxsize=16)
def fitted_garch(history: History) -> dict[str, float]:
    """By the parameters' names. `initial_volatility` is that of the day after the last price."""
    import numpy as np  # a cell without a fit needs neither, and arch takes seconds to load
    from arch import arch_model

    returns = np.array(history.log_returns)
    if returns.size < _FEWEST_RETURNS:
        raise _refuse(history, f"it has {returns.size} returns, and needs {_FEWEST_RETURNS}")
    scale = float(returns.std())  # the optimiser wants numbers near 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = arch_model(returns / scale, p=1, o=1, q=1, rescale=False)
        found = model.fit(disp="off", show_warning=False)
    _, omega, alpha, leverage, beta = map(float, found.params)
    # The optimiser keeps its constraints only to within rounding.
    alpha, beta = max(alpha, 0.0), max(beta, 0.0)
    leverage = max(leverage, -alpha)
    if (persistence := alpha + leverage / 2 + beta) > _MOST_PERSISTENCE:
        raise _refuse(
            history,
            f"the fit is not stationary, as its persistence is {persistence:.4f}, so the variance "
            "has no long-run level",
        )
    if found.convergence_flag or not np.isfinite(found.params).all():
        raise _refuse(history, f"the search failed ({found.optimization_result.message})")
    annual = scale * math.sqrt(days_in_a_year(history))
    tomorrow = float(found.forecast(horizon=1, reindex=False).variance.iloc[-1, 0])
    return {
        "garch_alpha": alpha,
        "garch_leverage": leverage,
        "garch_beta": beta,
        "volatility": annual * math.sqrt(omega / (1 - persistence)),
        "initial_volatility": annual * math.sqrt(tomorrow),
    }


def describe_fit(history: History) -> str:
    found = fitted_garch(history)
    persistence = found["garch_alpha"] + found["garch_leverage"] / 2 + found["garch_beta"]
    listed = ", ".join(f"{name} {value:.4g}" for name, value in found.items())
    return (
        f"GJR-GARCH was fitted to {len(history.log_returns):,} returns, from {history.dates[0]} to "
        f"{history.dates[-1]}: {listed}. The persistence is {persistence:.4g}."
    )
