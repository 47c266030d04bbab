"""Which strikes share one solution. The solvers and the estimates of their cost both ask."""

import math

_NEAR_THE_MONEY, _NEAR_IN_DEVIATIONS = 0.15, 2.5  # in log strike; the lesser of the two counts
_FEWEST_PERIODS = 3  # with fewer, a problem is cheap and gains most from its spot being a node


def chain_spread(moneyness: float, deviation: float, periods: int) -> float:
    """How far the strike's chain reaches from the spot, in log strike. Zero if it is in none."""
    near = min(_NEAR_THE_MONEY, _NEAR_IN_DEVIATIONS * deviation)
    return near if periods >= _FEWEST_PERIODS and abs(math.log(moneyness)) <= near else 0.0
