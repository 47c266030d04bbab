"""The zero of a function of one number."""

from collections.abc import Callable


def root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # half a second to import, and rarely needed

    return float(brentq(function, low, high, xtol=1e-15 * (high - low), maxiter=500))
