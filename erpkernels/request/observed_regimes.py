"""The market's regime on each date so far: named or given by the user, or filtered from prices."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.base import Factor, Market, Regime
from erpkernels.markets.garch import Garch
from erpkernels.markets.moving import MovingVariance
from erpkernels.numerics.arrays import Array
from erpkernels.request.parameters import PARAMETERS

ROUNDED = 5e-3  # relative: today's volatility may be typed with fewer digits


class Regimes(NamedTuple):
    by_date: Array
    remarks: tuple[str, ...] = ()


def observed_regimes(
    market: Market, growths: Array, states: Sequence[str | float], daily_prices: Sequence[float]
) -> Regimes:
    """`growths` are one plus the discounted total return of each period so far."""
    if len(daily_prices) and (len(states) or not isinstance(market, Garch)):
        raise InputError(
            "daily_prices has no effect here: it applies only under GARCH, with no states. "
            "Remove it."
        )
    if isinstance(market, Garch) and not len(states):
        return _filtered(market, np.log(growths), daily_prices)
    if isinstance(market, MovingVariance):
        return Regimes(_given(market, growths.size + 1, states))
    if market.factor and not isinstance(market.factor, Regime):
        return Regimes(_of_factor(market.factor, growths.size + 1, states))
    return Regimes(_named(market, growths.size + 1, [str(state) for state in states]))


def _of_factor(factor: Factor, dates: int, states: Sequence[str | float]) -> Array:
    """The values of a plug-in's factor."""
    try:
        values = np.array([float(state) for state in states] or [factor.start])
    except ValueError:
        values = np.array([math.nan])
    known = np.isin(values, factor.levels) if len(factor.levels) else np.isfinite(values)
    if values.size != dates or not (
        known.all() and math.isclose(values[0], factor.start, rel_tol=ROUNDED)
    ):
        raise InputError(
            f"The hedge depends on the market's {factor.name}. In states, give its value for each "
            f"of the {dates} prices, starting with {factor.start:.4g}."
        )
    return np.array([factor.start, *values[1:]], np.array(factor.levels).dtype)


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
    if len(volatilities) != dates or not math.isclose(volatilities[0], first, rel_tol=ROUNDED):
        raise InputError(
            f"The hedge depends on the volatility. In states, give one for each of the {dates} "
            f"prices, starting with initial_volatility, {first:.4g}."
        )
    return np.array([first, *volatilities[1:]])


def _filtered(market: Garch, log_returns: Array, daily_prices: Sequence[float]) -> Regimes:
    periods, today = market.dates.by_period[: log_returns.size], market.initial_volatility
    days = np.array([market.days_in(period) for period in periods], int)
    if len(daily_prices):
        by_day = returns_by_day(days, log_returns, _checked(daily_prices, days.sum() + 1))
        return Regimes(market.filtered(today, by_day)[np.r_[0, days.cumsum()]])
    if np.all(days == 1):
        return Regimes(market.filtered(today, log_returns))
    volatilities = [today]
    for period, log_return in zip(periods, log_returns, strict=True):
        volatilities.append(market.likely_after(period, volatilities[-1], log_return))
    remark = (
        f"A period has {days.max()} days, whose prices were not given. So today's volatility, "
        f"{volatilities[-1]:.3g}, is only the one to expect from the periods' returns. Give "
        "daily_prices, or the volatilities in states."
    )
    return Regimes(np.array(volatilities), (remark,))


def _checked(daily_prices: Sequence[float], needed: int) -> Array:
    prices = np.array(daily_prices, dtype=float)
    if prices.shape != (needed,) or not np.all((prices > 0) & np.isfinite(prices)):
        raise InputError(
            f"daily_prices must be {needed} positive prices, one for each day from the writing of "
            f"the option to the last rebalancing date. There are {prices.size}."
        )
    return prices


def returns_by_day(days: Array, log_returns: Array, prices: Array) -> Array:
    """Each day's discounted total log return, given the number of days in each period.

    A period's interest and dividends are divided evenly among its days. Time is the first axis of
    `log_returns` and of `prices`, and paths may be the second.
    """
    logs = np.log(prices)
    unquoted = log_returns - np.diff(logs[np.r_[0, days.cumsum()]], axis=0)
    return np.diff(logs, axis=0) + np.repeat((unquoted.T / days).T, days, axis=0)
