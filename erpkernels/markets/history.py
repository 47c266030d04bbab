"""A series of closing prices, and what it says of the market. It travels with a cell."""

import datetime
import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from statistics import correlation

from erpkernels.errors import InputError
from erpkernels.markets.price_jumps import describe_off_scale, off_scale

DAYS_A_YEAR = 365.25
FEWEST_RETURNS = 30  # to calibrate on
_LATER_SHARE = 0.3  # of the returns, kept for the backtest
_FEWEST_PRICES_A_PERIOD = 2 / 3  # lets daily prices serve from a Monday to its Friday
_LONGEST_HOLIDAY = 10  # days
_PRICES = ("prices", "closes", "second_prices", "second_closes")


def _refuse(message: str) -> InputError:
    return InputError(message, "history")


@dataclass(frozen=True)
class History:
    """Closing prices, in order of their ISO dates. The other fields say where they came from.

    Given as `history`, it supplies the spot, the drift and the volatility.

    >>> from datetime import date, timedelta
    >>> from erpkernels import History
    >>> weeks = [date(2024, 1, 5) + timedelta(weeks=n) for n in range(53)]
    >>> history = History(weeks, [100 + 2 * (n % 2) for n in range(53)])
    >>> history.estimates["spot"], round(history.estimates["volatility"], 2)
    (100.0, 0.14)
    """

    dates: Sequence[str]
    prices: Sequence[float]
    name: str = field(default="history", compare=False)
    column: str = field(default="", compare=False)
    skipped: int = field(default=0, compare=False)  # rows with no price
    remarks: Sequence[str] = field(default=(), compare=False)  # on how its file was read
    closes: Sequence[float] = field(default=(), compare=False)  # as quoted, if prices are adjusted
    # Models that a sweep has fitted, by the first and last dates that each was fitted to.
    fits: Mapping[str, Mapping[str, float]] = field(default_factory=dict, compare=False, repr=False)
    second_prices: Sequence[float] = ()  # of a second stock, on the same dates
    second_closes: Sequence[float] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "remarks", tuple(self.remarks))
        object.__setattr__(self, "dates", tuple(str(date)[:10] for date in self.dates))
        for column in _PRICES:
            object.__setattr__(self, column, tuple(map(float, getattr(self, column))))
        if self.closes and len(self.closes) != len(self.prices):
            raise _refuse("There are not as many closes as prices. Give both for each date.")
        if not self.prices or len(self.dates) != len(self.prices):
            raise _refuse(
                f"There are {len(self.dates)} dates and {len(self.prices)} prices. Give a price "
                "for each date."
            )
        if not all(0 < price < math.inf for price in (*self.prices, *self.closes)):
            raise _refuse("A price is not a positive number. Correct it, or leave its date out.")
        if any(before >= after for before, after in pairwise(self.days)):
            raise _refuse("The dates do not increase. Sort them, with one price for each.")
        if self.second_prices:
            _ = self.second  # which checks them

    @cached_property
    def second(self) -> "History":
        """The second stock's own."""
        name = f"{self} (the second stock)"
        return History(self.dates, self.second_prices, name, closes=self.second_closes)

    @cached_property
    def days(self) -> list[int]:
        try:
            return [datetime.date.fromisoformat(date).toordinal() for date in self.dates]
        except ValueError as error:
            raise _refuse(f"{error}. Write dates as 2024-03-28.") from None

    @cached_property
    def has_weekends(self) -> bool:
        """Whether its market trades at weekends. A few stray weekend dates do not count."""
        weekends = sum(datetime.date.fromordinal(day).weekday() >= 5 for day in self.days)
        return weekends > len(self.days) / 10

    @cached_property
    def log_returns(self) -> list[float]:
        return [math.log(after / before) for before, after in pairwise(self.prices)]

    @property
    def quoted(self) -> Sequence[float]:
        """The prices at which the stock traded, and to which strikes refer."""
        return self.closes or self.prices

    @property
    def years(self) -> float:
        return (self.days[-1] - self.days[0]) / DAYS_A_YEAR

    @property
    def per_year(self) -> float:
        """Counted from the calendar, so daily, weekly and monthly prices all work."""
        return len(self.log_returns) / self.years

    @cached_property
    def estimates(self) -> dict[str, float]:
        returns = self.log_returns
        if len(returns) < FEWEST_RETURNS:
            raise _refuse(
                f"The history {self} is too short: it has {len(self.prices)} prices, and estimates "
                f"need at least {FEWEST_RETURNS + 1}. Give a longer one."
            )
        if wrong := off_scale(self.prices):
            raise _refuse(f"In {self}, {describe_off_scale([self.dates[row] for row in wrong])}")
        mean = math.fsum(returns) / len(returns)
        variance = math.fsum((r - mean) ** 2 for r in returns) / (len(returns) - 1) * self.per_year
        if variance < 1e-12:
            raise _refuse(f"The returns in {self} never vary. Check that the column holds prices.")
        own = {
            "spot": self.quoted[-1],
            "drift": mean * self.per_year + variance / 2,
            "volatility": math.sqrt(variance),
        }
        if not self.second_prices:
            return own
        own |= {f"second_{name}": x for name, x in self.second.estimates.items()}
        return own | {"correlation": min(max(correlation(returns, self.second.log_returns), -1), 1)}

    def split(self, maturity: float) -> int:
        """The index of the price at which the backtest takes over from calibration."""
        returns, life = len(self.log_returns), math.ceil(maturity * self.per_year)
        earlier = returns - max(life, round(_LATER_SHARE * returns))
        if earlier < max(life, FEWEST_RETURNS):
            needed = life + max(life, FEWEST_RETURNS, 43 - life) + 1
            raise _refuse(
                f"The history {self} is too short: it has {returns + 1} prices over "
                f"{self.years:.2g} years. A maturity of {maturity:g} needs {needed}, to calibrate "
                "on one stretch and test on a later one. Give a longer history, or a shorter "
                "maturity."
            )
        return earlier

    def check(self, maturity: float, periods: int) -> None:
        _ = self.estimates, self.split(maturity)
        self.check_frequency(maturity, periods)

    def check_frequency(self, maturity: float, periods: int) -> None:
        if maturity / periods * self.per_year < _FEWEST_PRICES_A_PERIOD:
            raise _refuse(
                f"The history {self} has {self.per_year:.0f} prices a year, too few to hedge "
                f"{periods / maturity:.0f} times a year. Use fewer periods, or more frequent "
                "prices."
            )

    def until(self, index: int) -> "History":
        return self.within(slice(index + 1))

    def within(self, rows: slice) -> "History":
        return replace(self, **{name: getattr(self, name)[rows] for name in ("dates", *_PRICES)})

    def as_of(self, start: str) -> "History":
        """What was known at the close of that day."""
        if start < self.dates[0]:
            raise InputError(
                f"start is {start}, but the history {self} begins on {self.dates[0]}. Give a later "
                "start, or an earlier history.",
                "start",
            )
        return _shared_until(self, id(self), bisect_right(self.dates, start) - 1)

    def check_reaches(self, start: str) -> None:
        """Refuse a history whose last price is too old to be the spot on that day."""
        age = datetime.date.fromisoformat(start).toordinal() - self.days[-1]
        if len(self.days) > 1 and age > max(_LONGEST_HOLIDAY, 1.1 * DAYS_A_YEAR / self.per_year):
            raise InputError(
                f"start is {start}, but the last price by then in {self} is {age} days older, of "
                f"{self.dates[-1]}. Bring the history up to date, or set spot.",
                "start",
            )

    def __str__(self) -> str:
        return self.name


@lru_cache(maxsize=64)
def _shared_until(history: History, _identity: int, index: int) -> History:
    """Cached, so that a sweep's cells share one shortened history and its estimates.

    The identity is part of the key because equal histories may have different names.
    """
    return history.until(index)
