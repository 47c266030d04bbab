"""From the user's quoted prices, and the market's states beside them, to the market's moves."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.base import Market, Regime
from erpkernels.markets.garch import Garch
from erpkernels.markets.moving import MovingVariance
from erpkernels.numerics.arrays import Array
from erpkernels.payouts import Payouts
from erpkernels.request import arrays
from erpkernels.request.observed_regimes import ROUNDED, returns_by_day
from erpkernels.state import Move, SecondPrice, StateSpace
from erpkernels.time_grid import TimeGrid

_EACH_DATE = "each rebalancing date or fixing, from today to maturity"


def growths_of(prices: Array, dates: TimeGrid, payouts: Payouts) -> Array:
    """One plus each period's discounted total return, from quoted prices by (date, path)."""
    growths = np.empty((len(prices) - 1, *prices.shape[1:]))
    before = prices[0]
    for date in range(1, len(prices)):
        after = prices[date] * dates.discount(date)
        growths[date - 1], before = payouts.before(date, after) / before, after
    return growths


def second_stock_in(space: StateSpace, has_prices: bool) -> SecondPrice | None:
    """Refuses prices for a second stock that is not there, and a second stock with no prices."""
    second = space.second
    if second and not has_prices:
        raise InputError(
            "There is a second stock. Give its prices on the same dates, as second_prices."
        )
    if has_prices and not second:
        raise InputError("second_prices has no effect here: there is one stock. Remove it.")
    return second


class GivenPaths:
    """Checked in full when it is made. `market` is the one whose state the hedges depend on."""

    def __init__(
        self,
        market: Market,
        space: StateSpace,
        prices: Any,
        states: Any,
        daily_prices: Any,
        second_prices: Any,
    ) -> None:
        self._market, self._payouts = market, space.payouts
        self._prices = arrays.checked_prices(
            "prices", prices, market.spot, None, market.periods + 1, _EACH_DATE
        )
        self.count, self._second = (
            len(self._prices),
            second_stock_in(space, second_prices is not None),
        )
        if self._second:
            spot, dates = self._second.spot, market.periods + 1
            self._second_prices = arrays.checked_prices(
                "second_prices", second_prices, spot, self.count, dates, _EACH_DATE
            )
        self.factors: Array | None = None  # by (path, date), if the market has a state
        if daily_prices is not None and (states is not None or not isinstance(market, Garch)):
            raise InputError(
                "daily_prices has no effect here: it applies only under GARCH, with no states. "
                "Remove it."
            )
        if states is not None:
            self.factors = self._given(states)
        elif isinstance(market, Garch):
            self.factors = self._filtered(market, daily_prices)
        elif factor := market.factor:
            raise InputError(
                f"The hedge depends on the market's {factor.name}, which prices do not show. Give "
                "it as states, in the shape of prices."
            )

    def moves(self, rows: slice) -> Iterator[Move]:
        factors = repeat(0) if self.factors is None else self.factors[rows, 1:].T.copy()
        if not self._second:
            return map(Move, self._growths(rows), factors)
        seconds = growths_of(self._second_prices[rows].T, self._market.dates, self._second.payouts)
        return map(Move, self._growths(rows), factors, seconds)

    def _growths(self, rows: slice) -> Array:
        by_date = np.ascontiguousarray(self._prices[rows].T)
        return growths_of(by_date, self._market.dates, self._payouts)

    def _given(self, states: Any) -> Array:
        market = self._market
        if not (factor := market.factor):
            raise InputError(
                "states has no effect here: the hedge depends on no state of the market. Remove it."
            )
        if isinstance(factor, Regime) and len(market.regimes) > 1:
            return self._numbered(states)
        values = arrays.as_numbers("states", states)
        arrays.check_shape("states", values, self.count, market.periods + 1, _EACH_DATE)
        least = 0.0 if isinstance(market, MovingVariance) else -np.inf
        arrays.check_range("states", values, least, np.inf, f"must be a {factor.name}. Correct it.")
        elsewhere = ~np.isclose(values[:, :1], factor.start, rtol=ROUNDED)
        rule = f"every path must start at today's {factor.name}, {factor.start:.4g}."
        arrays.refuse_where("states", values, elsewhere, rule)
        if not factor.levels:
            return values
        rule = f"must be one of {', '.join(map(str, factor.levels))}."
        arrays.refuse_where("states", values, ~np.isin(values, factor.levels), rule)
        return values.astype(np.result_type(*factor.levels))

    def _numbered(self, states: Any) -> Array:
        """A Markov chain's states, from their names."""
        market, known = self._market, self._market.regimes
        try:
            names = np.asarray(states).astype(str, copy=False)
        except ValueError:
            raise InputError(
                "states has rows of several lengths. Give one for each price."
            ) from None
        arrays.check_shape("states", names, self.count, market.periods + 1, _EACH_DATE)
        numbers = np.full(names.shape, -1)
        for number, name in enumerate(known):
            numbers += (number + 1) * (names == name)
        arrays.refuse_where("states", names, numbers < 0, f"must be one of {', '.join(known)}.")
        rule = f"every path must start in the chain's first state, {known[0]}."
        arrays.refuse_where("states", names, numbers[:, :1] > 0, rule)
        if unmet := [number for number in range(len(known)) if not market.can_meet(number)]:
            rule = "the chain cannot reach that state before maturity, so it has no hedge."
            arrays.refuse_where("states", names, np.isin(numbers[:, :-1], unmet), rule)
        return numbers

    def _filtered(self, market: Garch, daily_prices: Any) -> Array:
        """The volatility on each date, which GARCH infers from the daily returns before it."""
        days = np.array([market.days_in(period) for period in market.dates.by_period])
        ends, returns = np.r_[0, days.cumsum()], np.log(self._growths(slice(None)))
        if daily_prices is not None:
            each = "each day from today to maturity"
            daily = arrays.checked_prices(
                "daily_prices", daily_prices, market.spot, self.count, ends[-1] + 1, each
            )
            rule = "daily_prices has another price on that date. Give the same paths in both."
            arrays.refuse_where(
                "prices", self._prices, arrays.differs(self._prices, daily[:, ends]), rule
            )
            returns = returns_by_day(days, returns, daily.T)
        elif days.max() > 1:
            raise InputError(
                f"GARCH infers the volatility from daily prices, but a period has {days.max()} "
                "days. Give daily_prices, or the volatility on each date as states."
            )
        return market.filtered(np.full(self.count, market.initial_volatility), returns)[ends].T
