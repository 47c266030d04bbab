"""Every parameter, declared once. Flags, sweep keys, checks and the reference page follow."""

import datetime
import difflib
import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

from erpkernels.contracts.book import Book
from erpkernels.errors import InputError
from erpkernels.markets.dividends import Dividends
from erpkernels.markets.history import History
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.calendar import PERIODS_A_YEAR, iso_date, tenor_in_years
from erpkernels.request.catalogue import MEASURES, OPTIONS


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: type  # float, int, bool, str, date, or the class of a file's contents
    default: Any  # None where it follows from other parameters, as `help` says
    help: str
    bounds: str = ""  # an interval, such as "(0, 1]"
    words: tuple[str, ...] = ()  # allowed instead of a number, or as the only values
    units: str = "1"
    group: str = ""

    @property
    def is_table(self) -> bool:
        return self.kind not in (float, int, bool, str, datetime.date)

    @property
    def allowed(self) -> str:
        if self.is_table:
            plain = getattr(self.kind, "PLAIN", None)
            return f"a file, or {plain or f'for erpkernels a {self.kind.__name__}'}"
        if self.kind is datetime.date:
            return "a date such as 2024-03-28"
        if self.kind is str and not self.words:
            return "any text"
        number = {float: "a number in ", int: "a whole number in "}.get(self.kind)
        choices = [number + self.bounds] if number else ["true", "false"] * (self.kind is bool)
        tenors = ["a tenor such as 30d, 2w, 6m or 1y"] * (self.units == "year")
        *others, last = [*choices, *tenors, *self.words]
        return f"{', '.join(others)} or {last}" if others else last

    def check(self, value: Any) -> Any:
        """The value as a plain Python one, or an error that says what is allowed."""
        if (self.is_table or (self.kind is str and not self.words)) and isinstance(
            value, self.kind
        ):
            return value
        if table := hasattr(self.kind, "from_plain") and self.kind.from_plain(value):
            return table
        if self.kind is datetime.date and (date := iso_date(value)):
            return date  # as text, which a store's record and labels can hold
        if isinstance(value, str):
            if self.units == "year" and (years := tenor_in_years(value)) and self._holds(years):
                return years
            if (points := self._in_basis_points(value)) is not None and self._holds(points):
                return points
            spelt = "_".join(value.replace("-", " ").lower().split())
            for word in self.words:
                if spelt == word.lower():
                    return word
        elif type(value).__name__ == "bool":  # numpy's too
            if self.kind is bool:
                return bool(value)
        elif self.bounds and isinstance(value, numbers.Real) and self._holds(value):
            return self.kind(value)
        shown = f"a {type(value).__name__}" if getattr(value, "ndim", 0) else repr(value)
        raise InputError(
            f"{self.name} is {shown}, but must be {self.allowed}.{self._hint(value)}", self.name
        )

    def _in_basis_points(self, text: str) -> float | None:
        match = re.fullmatch(r"(\d*[.]?\d+) ?bps?", text.strip().lower().replace(",", "."))
        return float(Decimal(match[1]).scaleb(-4)) if match and self.name.endswith("cost") else None

    def _holds(self, value: Any) -> bool:
        low, high = (float(end) for end in self.bounds[1:-1].split(","))
        above = value >= low if self.bounds[0] == "[" else value > low
        below = value <= high if self.bounds[-1] == "]" else value < high
        return bool(above and below and (self.kind is float or value == math.floor(value)))

    def _hint(self, value: Any) -> str:
        if self.is_table:
            return " To price from a file or a pandas object in Python, call pipeline.price."
        if isinstance(value, str):
            return suggest(value, self.words)
        if self.units == "share":
            return " The limits must allow a holding of 0, with which each party starts."
        if self.name.endswith("cost") and isinstance(value, int | float) and value > 0:
            return f" Say which is meant, as in {value:g}bp or {value:g}%."
        fraction = self.kind is float and (self.units == "1" or "/" in self.units)
        if (
            fraction
            and isinstance(value, int | float)
            and 1 <= abs(value) <= 200
            and self._holds(value / 100)
        ):
            return f" For {value:g}%, write {value / 100:g}."
        return ""


def suggest(word: str, known: Iterable[str]) -> str:
    near = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f" Did you mean {near[0]}?" if near else ""


def _group(group: str, *parameters: Parameter) -> dict[str, Parameter]:
    return {p.name: replace(p, group=group) for p in parameters}


# fmt: off
PARAMETERS = {
    **_group(
        "Contract",
        Parameter("option", str, "european_call", "Style and side", words=OPTIONS),
        Parameter("strike", float, None, "Strike. Give this or moneyness", "(0, 1e15]",
                  units="currency"),
        Parameter("moneyness", float, "ATM", "Strike over spot. ITM and OTM are 5% in and out of "
                  "the money", "(0, 10]", ("ITM", "ATM", "OTM")),
        Parameter("maturity", float, 1.0, "Time to maturity, in years", "(0, 100]", units="year"),
        Parameter("start", datetime.date, None, "The day on which the option is written. A "
                  "history is used only up to this day"),
        Parameter("expiry", datetime.date, None, "The day on which it expires. Give this or "
                  "maturity. A year has 365 days"),
        Parameter("periods", int, 16, "Hedging periods, the paper's K. The words mean 252, 52 and "
                  "12 a year, but with an expiry daily means each weekday", "[1, 10000]",
                  tuple(PERIODS_A_YEAR), units="period"),
        Parameter("barrier", float, None, "A level above or below the spot, watched on dates 1..K",
                  "(0, 1e15]", units="currency"),
        Parameter("knock", str, None, "out pays only if the barrier was never touched, and in "
                  "only if it was", words=("out", "in")),
        Parameter("book", Book, None, "Calls, puts and digitals that are hedged as one, instead "
                  "of option and strike. By default maturity is the longest leg's"),
        Parameter("commitment", bool, False, "The buyer commits to an exercise rule"),
        Parameter("ties", str, "continue", "What the buyer does when exercise is only as good as "
                  "waiting", words=("continue", "exercise")),
        Parameter("settlement", str, "cash", "Physical exercise moves a share against the strike, "
                  "at no cost", words=("cash", "physical")),
    ),
    **_group(
        "Market",
        Parameter("spot", float, 1000.0, "Today's price", "(0, 1e15]", units="currency"),
        Parameter("drift", float, 0.0718, "Expected annual total return. The word rate sets it to "
                  "the interest rate", "[-2, 2]", ("rate",), units="1/year"),
        Parameter("volatility", float, 0.1283, "Annual volatility", "(0, 3]",
                  units="1/sqrt(year)"),
        Parameter("rate", float, 0.0, "Interest rate, continuously compounded", "(-1, 1)",
                  units="1/year"),
        Parameter("dividend_yield", float, 0.0, "Continuous dividend yield. For a currency, the "
                  "foreign rate; for a future, the rate", "(-1, 1)", units="1/year"),
        Parameter("dividends", Dividends, None, "Cash dividends: a mapping from years or dates to "
                  "amounts, or a file of them"),
        Parameter("jump_intensity", float, 0.0, "Expected jumps a year", "[0, 500]",
                  units="1/year"),
        Parameter("jump_mean", float, 0.0, "Mean of a jump in the log price", "(-1, 1)"),
        Parameter("jump_volatility", float, 0.0, "Standard deviation of a jump in the log price",
                  "[0, 1)"),
        Parameter("scenarios", Scenarios, None, "One-period returns, instead of drift and "
                  "volatility"),
        Parameter("history", History, None, "Dates and prices. They give spot, drift and "
                  "volatility, unless those are set"),
        Parameter("history_column", str, None, "The history's column of prices. By default an "
                  "adjusted close, or a close"),
        Parameter("ticker", str, None, "The instrument, where the history's file holds several"),
        Parameter("date_order", str, None, "How to read a date such as 03/04/24, where the file "
                  "leaves it open", words=("day_first", "month_first", "year_first")),
    ),
    **_group(
        "Volatility",
        Parameter("initial_volatility", float, None, "Today's volatility, under GARCH or Heston. "
                  "By default volatility, which is then the long-run level", "(0, 3]",
                  units="1/sqrt(year)"),
        Parameter("garch_alpha", float, 0.0, "Weight of a day's squared shock in the next "
                  "variance", "[0, 1)"),
        Parameter("garch_leverage", float, 0.0, "What a fall adds to that weight", "(-1, 2)"),
        Parameter("garch_beta", float, 0.0, "Weight of a day's variance in the next", "[0, 1)"),
        Parameter("days_per_year", float, 252.0, "Days of GARCH in a year. A period is a whole "
                  "number of them", "[1, 100000]", units="day/year"),
        Parameter("heston_reversion", float, None, "Speed at which the variance returns to the "
                  "long-run level", "[0.001, 100]", units="1/year"),
        Parameter("heston_vol_of_vol", float, None, "Volatility of the variance", "[0, 5]",
                  units="1/year"),
        Parameter("heston_correlation", float, 0.0, "Between the shocks to the variance and to "
                  "the stock", "[-1, 1]"),
        Parameter("fit", str, None, "Estimate this model, and today's volatility, from the "
                  "history", words=("garch",)),
    ),
    **_group(
        "Risk",
        Parameter("risk", str, "u2", "Risk measure", words=tuple(MEASURES)),
        Parameter("gamma", float, "calibrated", "Size of the uncertainty set, the paper's Γ",
                  "[0, 100]", ("calibrated",)),
        Parameter("coverage", float, 0.95, "Share of training paths inside a calibrated set",
                  "(0, 1)"),
        Parameter("blocks", int, None, "Blocks of u2. By default round(√periods)", "[1, 10000]"),
        Parameter("level", float, 0.95, "Confidence level. At least 0.5 for an expectile",
                  "[0, 1)"),
        Parameter("weight", float, 0.5, "Weight of the CVaR or the semideviation", "[0, 1]"),
        Parameter("order", float, 2.0, "Order of the semideviation's norm", "[1, 20]"),
        Parameter("aversion", float, None, "Risk aversion, per unit of money", "(0, 1e9]",
                  units="1/currency"),
    ),
    **_group(
        "Trading",
        Parameter("cost", float, 0.0, "Cost of a trade, as a share of its value: 0.0005, 0.05% "
                  "or 5bp", "[0, 0.2]"),
        Parameter("opening_cost", float, None, "The cost at date 0. By default cost", "[0, 0.2]"),
        Parameter("closing_cost", float, None, "The cost at maturity. By default cost",
                  "[0, 0.2]"),
        Parameter("min_shares", float, None, "Least holding. 0 bans short selling. By default no "
                  "limit", "[-1e15, 0]", units="share"),
        Parameter("max_shares", float, None, "Greatest holding. By default no limit", "[0, 1e15]",
                  units="share"),
    ),
    **_group(
        "Run",
        Parameter("tolerance", float, None, "Numerical error allowed in each bound. By default "
                  "1e-4 × spot for each call or put, and 1e-3 for each digital",
                  "(0, 1e15]", units="currency"),
        Parameter("paths", int, 100_000, "Test paths. 0 skips the simulation", "[0, 1e9]",
                  units="path"),
        Parameter("seed", int, 0, "Seed of the training and the test paths", "[0, 9e15]"),
        Parameter("grids", bool, True, "Keep resampled value and hedge grids"),
    ),
}
# fmt: on

BUYER_PREFIX = "buyer_"
PARAMETERS |= {
    BUYER_PREFIX + name: replace(
        parameter,
        name=BUYER_PREFIX + name,
        default=None,
        group="Buyer",
        help=f"The buyer's {name}, where it differs",
    )
    for name, parameter in PARAMETERS.items()
    if parameter.group in ("Risk", "Trading") or name in ("drift", "volatility")
}


def lookup(name: str) -> Parameter:
    if name not in PARAMETERS:
        hint = suggest(name, PARAMETERS) or f" The parameters are {', '.join(PARAMETERS)}."
        raise InputError(f"{name!r} is not a parameter.{hint}", name)
    return PARAMETERS[name]
