"""The volatility at which the Black–Scholes model gives a call or a put some price.

Cash dividends are set aside from the spot, and the rest is lognormal, as desks usually quote.
"""

import math
from collections.abc import Callable

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel

_LEAST, _MOST = 1e-6, 20.0  # deviations of the final log price
_HALVINGS = 36
_NO_TIME_VALUE = 1e-10  # of the spot
_TREE_STEPS = 400  # with exercise at each, as a desk's American volatility assumes


@kernel
def _on_a_tree(side: int, spot: float, strikes: Array, carries: Array, deviation: float) -> float:
    """At each step, exercise gets the stock times its carry for the discounted strike."""
    steps = strikes.size - 1
    move = deviation / math.sqrt(steps)
    rise = 1 / (1 + math.exp(move))
    ladder = spot * np.exp(move * np.arange(-steps, steps + 1))
    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        for i in range(step + 1):
            exercise = side * (ladder[steps - step + 2 * i] * carries[step] - strikes[step])
            values[i] = max(rise * values[i + 1] + (1 - rise) * values[i], exercise)
    return values[0]


def _model(contract: Contract, spot: float) -> Callable[[float], float]:
    """The price by the deviation of the final log price."""
    side, payouts = contract.side, contract.payouts
    spot -= payouts.cash_to_come(0)
    if contract.early_exercise_pays:
        dates = np.linspace(0, contract.periods, _TREE_STEPS + 1)
        strikes = contract.strike * np.exp(-contract.rate * contract.time(1) * dates)
        strikes -= [payouts.cash_to_come(int(date)) for date in dates]
        carries = np.exp(-payouts.per_period * dates)
        return lambda deviation: _on_a_tree(side, spot, strikes, carries, deviation)
    strike, kept = contract.strike * contract.pivot(0), payouts.kept(contract.periods)

    def formula(deviation: float) -> float:
        centre = math.log(spot / strike) / deviation
        stock, cash = (
            math.erfc(-side * (centre + half * deviation) / 2**0.5) for half in (0.5, -0.5)
        )
        return side * kept * (spot * stock - strike * cash) / 2

    return formula


def implied_volatility(contract: Contract, spot: float, amount: float) -> float:
    """NaN for any other contract, and for an amount that no volatility gives."""
    if contract.memory or not contract.convex or contract.payouts.cash_to_come(0) >= spot:
        return math.nan
    price, low, high = _model(contract, spot), _LEAST, _MOST
    if not price(low) + _NO_TIME_VALUE * spot < amount < price(high):
        return math.nan
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if price(middle) < amount else (low, middle)
    return math.sqrt(low * high / contract.maturity)
