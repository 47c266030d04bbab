"""The zero of a function of one number."""

from collections.abc import Callable

_MOST_DOUBLINGS = 60


def root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # half a second to import, and rarely needed

    return float(brentq(function, low, high, xtol=1e-15 * (high - low), maxiter=500))


def root_near(falling: Callable[[float], float], guess: float, step: float) -> float:
    """Of a function that never rises. Steps away from the guess double until they pass the root."""
    way = 1 if falling(guess) > 0 else -1
    for _ in range(_MOST_DOUBLINGS):
        further = guess + way * step
        if way * falling(further) <= 0:
            break
        guess, step = further, 2 * step
    return root(falling, min(guess, further), max(guess, further))
