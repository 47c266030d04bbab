"""The market's regime on each date so far: named or given by the user, or filtered from prices."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.markets.garch import Garch
from erpkernels.markets.moving import MovingVariance
from erpkernels.numerics.arrays import Array
from erpkernels.request.parameters import PARAMETERS

_ROUNDED = 5e-3  # relative: today's volatility may be typed with fewer digits


class Regimes(NamedTuple):
    by_date: Array
    remarks: tuple[str, ...] = ()


def observed_regimes(
    market: Market, growths: Array, states: Sequence[str | float], daily_prices: Sequence[float]
) -> Regimes:
    """`growths` are the discounted total returns of the periods so far, plus one."""
    if len(daily_prices) and (len(states) or not isinstance(market, Garch)):
        raise InputError(
            "daily_prices has no effect here: it applies only under GARCH, with no states. "
            "Remove it."
        )
    if isinstance(market, Garch) and not len(states):
        return _filtered(market, np.log(growths), daily_prices)
    if isinstance(market, MovingVariance):
        return Regimes(_given(market, growths.size + 1, states))
    return Regimes(_named(market, growths.size + 1, [str(state) for state in states]))


def _named(market: Market, dates: int, states: list[str]) -> Array:
    names = states or [market.regimes[0]] * (dates if len(market.regimes) == 1 else 1)
    if len(names) != dates or names[0] != market.regimes[0] or set(names) - set(market.regimes):
        known = ", ".join(market.regimes)
        raise InputError(
            f"Give one state for each price, from {known}, starting with {market.regimes[0]}."
            if known
            else "states has no effect here: the hedge depends on no state of the market. "
            "Remove it."
        )
    for name in names[: market.periods]:
        if not market.can_meet(market.regimes.index(name)):
            raise InputError(
                f"The chain cannot reach state {name!r} before maturity, so no hedge is known "
                "there. Correct states, or add a row that leads to it."
            )
    return np.array([market.regimes.index(name) for name in names])


def _volatility(state: str | float) -> float:
    text = str(state).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        value = math.nan
    try:
        return float(value and PARAMETERS["initial_volatility"].check(value))
    except InputError:
        raise InputError(
            f"A state is {text}, but must be an annual volatility from 0 to 3, such as 0.25 or 25%."
        ) from None


def _given(market: MovingVariance, dates: int, states: Sequence[str | float]) -> Array:
    first = market.initial_volatility
    volatilities = [_volatility(state) for state in states] or [first]
    if len(volatilities) != dates or not math.isclose(volatilities[0], first, rel_tol=_ROUNDED):
        raise InputError(
            f"The hedge depends on the volatility. In states, give one for each of the {dates} "
            f"prices, starting with initial_volatility, {first:.4g}."
        )
    return np.array([first, *volatilities[1:]])


def _filtered(market: Garch, log_returns: Array, daily_prices: Sequence[float]) -> Regimes:
    if len(daily_prices):
        by_day = _by_day(market, log_returns, np.array(daily_prices, dtype=float))
        return Regimes(market.filtered(market.initial_volatility, by_day)[:: market.days])
    if market.days == 1 or not log_returns.size:
        return Regimes(market.filtered(market.initial_volatility, log_returns))
    volatilities = [market.initial_volatility]
    for log_return in log_returns:
        volatilities.append(market.likely_after(volatilities[-1], log_return))
    remark = (
        f"A period has {market.days} days, whose prices were not given. So today's volatility, "
        f"{volatilities[-1]:.3g}, is only the one to expect from the periods' returns. Give "
        "daily_prices, or the volatilities in states."
    )
    return Regimes(np.array(volatilities), (remark,))


def _by_day(market: Garch, log_returns: Array, prices: Array) -> Array:
    """A period's interest and dividends are spread evenly over its days."""
    needed = log_returns.size * market.days + 1
    if prices.shape != (needed,) or not np.all((prices > 0) & np.isfinite(prices)):
        raise InputError(
            f"daily_prices must be {needed} positive prices, one for each day from the writing of "
            f"the option to the last rebalancing date. There are {prices.size}."
        )
    daily = np.diff(np.log(prices)).reshape(-1, market.days)
    return np.ravel(daily + (log_returns - daily.sum(axis=1))[:, None] / market.days)
