"""The Black–Scholes implied volatility of a call or a put.

Cash dividends follow the escrowed model, as quotes usually do: their present value is taken off the
spot, and the rest is lognormal.
"""

import math
from collections.abc import Callable

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.jit import kernel

_LEAST, _MOST = 1e-6, 20.0  # the range searched for volatility × √maturity
_HALVINGS = 36
_NO_TIME_VALUE = 1e-10  # of the spot: a smaller time value implies no volatility
_SAME_TIME = 1e-12  # relative
_TREE_STEPS = 400  # with exercise allowed at each, since quoted American volatilities assume that


@kernel
def _on_a_tree(side: int, spot: float, strikes: Array, carries: Array, deviation: float) -> float:
    """An American option on a Cox–Ross–Rubinstein tree, in discounted prices.

    At each step, exercise exchanges the stock times `carries[step]` for `strikes[step]`.
    """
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
    """The option's price as a function of volatility × √maturity."""
    side, payouts = contract.side, contract.payouts
    spot -= payouts.cash_to_come(0)
    if contract.hints.early_exercise_pays:
        grid, dates = contract.dates, range(contract.periods + 1)
        times = np.linspace(0, grid.maturity, _TREE_STEPS + 1)
        latest = np.searchsorted(grid.times, times * (1 + _SAME_TIME), side="right") - 1
        strikes = contract.strike * np.exp(-np.interp(times, grid.times, grid.interest))
        strikes -= np.array([payouts.cash_to_come(date) for date in dates])[latest]
        carries = np.exp(-payouts.dividend_yield * times)
        if contract.exercisable_on is not None:  # at every other step, exercise gives nothing
            allowed = np.array([grid.times[date] for date in dates if contract.can_exercise(date)])
            mask = np.isin(range(times.size), np.rint(allowed / grid.maturity * _TREE_STEPS))
            strikes, carries = strikes * mask, carries * mask
        return lambda deviation: _on_a_tree(side, spot, strikes, carries, deviation)
    strike, kept = contract.strike * contract.hints.pivot(0), payouts.retained(0, contract.periods)

    def formula(deviation: float) -> float:
        centre = math.log(spot / strike) / deviation
        stock, cash = (
            math.erfc(-side * (centre + half * deviation) / 2**0.5) for half in (0.5, -0.5)
        )
        return side * kept * (spot * stock - strike * cash) / 2

    return formula


def implied_volatility(contract: Contract, spot: float, amount: float) -> float:
    """NaN unless the contract is a call or a put, and some volatility gives that amount."""
    if contract.axes or not contract.hints.convex or contract.payouts.cash_to_come(0) >= spot:
        return math.nan
    price, low, high = _model(contract, spot), _LEAST, _MOST
    amount /= contract.quantity
    if not price(low) + _NO_TIME_VALUE * spot < amount < price(high):
        return math.nan
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if price(middle) < amount else (low, middle)
    return math.sqrt(low * high / contract.maturity)
