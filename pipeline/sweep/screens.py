"""A screen is a sweep with a row for each quote. Here are its rows, and the verdict on each."""

import datetime
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from erpkernels.errors import InputError
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.request.calendar import today_of, years_from_today
from erpkernels.request.catalogue import MEASURES
from erpkernels.request.parameter import Parameter
from erpkernels.request.read_market import read_market
from erpkernels.request.read_quotes import fits_quotes, refuse_other_markets, with_spot_and_start
from erpkernels.request.reader import Reader

RICH, CHEAP, INSIDE = "rich", "cheap", "inside"
_OF_ONE_CONTRACT = (
    *("option", "strike", "moneyness", "maturity", "barrier", "knock", "book", "quantity"),
    *("max_contracts", "buyer_max_contracts"),
)
_ROUNDING = 1e-9  # of a ratio that a filter compares with

# fmt: off
FILTERS = (
    Parameter("expiry", datetime.date, None, "Screen only this expiry"),
    Parameter("min_maturity", float, None, "Screen no nearer expiry", "[0, 100]", units="year"),
    Parameter("max_maturity", float, None, "Screen no further expiry", "[0, 100]", units="year"),
    Parameter("min_moneyness", float, None, "The least strike over spot to screen", "[0, 10]"),
    Parameter("max_moneyness", float, None, "The greatest strike over spot to screen", "[0, 10]"),
    Parameter("style", str, None, "Of every quote. By default what the file says, or else european",
              words=("european", "american")),
)
# fmt: on


def screen_parameters(parameters: Mapping[str, Parameter]) -> list[Parameter]:
    """The filters, and those of the parameters that the quotes leave open."""
    taken = ("quotes", "expiry", *_OF_ONE_CONTRACT)
    return [*FILTERS, *(own for name, own in parameters.items() if name not in taken)]


class Filters(NamedTuple):
    """Which quotes to screen."""

    expiry: str | None = None
    min_maturity: float = 0.0
    max_maturity: float = math.inf
    min_moneyness: float = 0.0
    max_moneyness: float = math.inf

    def admits(self, when: float | str, years: float, moneyness: float) -> bool:
        return (
            years > 0
            and self.expiry in (None, when)
            and self.min_maturity - _ROUNDING <= years <= self.max_maturity + _ROUNDING
            and self.min_moneyness - _ROUNDING <= moneyness <= self.max_moneyness + _ROUNDING
        )


def verdict(bid: float, ask: float, lower: float, upper: float) -> str:
    """Empty for a cell that has no bounds."""
    if math.isnan(lower) or math.isnan(upper):
        return ""
    return RICH if bid > upper else CHEAP if ask < lower else INSIDE


def _refuse_what_cannot_be_screened(given: Mapping[str, Any]) -> None:
    for name in filter(given.__contains__, _OF_ONE_CONTRACT):
        raise InputError(
            f"{name} has no place in a screen, where each quote is the contract. Remove it. To "
            "choose quotes, give expiry, min_ or max_maturity, and min_ or max_moneyness.",
            name,
        )
    for key in ("risk", "buyer_risk"):
        if given.get(key) in MEASURES and not MEASURES[given[key]].load().has_bound:
            raise InputError(
                f"{key} {given[key]} gives no interval to compare a quote with. Choose another.",
                key,
            )


def _chosen(quotes: Quotes, filters: Filters, spot: float, start: str | None) -> Quotes:
    years = {
        own: years_from_today(own, {"start": start}, "quotes") for own in set(quotes.maturities)
    }
    terms = enumerate(zip(quotes.maturities, quotes.strikes, strict=True))
    kept = [i for i, (when, strike) in terms if filters.admits(when, years[when], strike / spot)]
    if not kept:
        raise InputError(
            f"No quote passes the filters. The expiries are {min(years, key=years.__getitem__)} to "
            f"{max(years, key=years.__getitem__)}, and the moneyness is "
            f"{min(quotes.strikes) / spot:.3g} to {max(quotes.strikes) / spot:.3g}. Widen them."
        )
    return quotes.only(kept)


def screen_of(given: Mapping[str, Any], filters: Filters) -> tuple[dict[str, Any], list[str]]:
    """From checked values, the keys of the sweep, and notes on what the quotes gave."""
    from erpkernels.request.quoted_terms import (  # needs NumPy
        QuotedMarket,
        carry_terms,
        describe_fit,
        fitted_terms,
    )

    _refuse_what_cannot_be_screened(given)
    keys: dict[str, Any] = {"paths": 0, "grids": False, **with_spot_and_start(given)}
    first = Reader(keys)
    first.take_if_given("plugins", "start")
    read_market(first)
    spot, start = first.cell["spot"], today_of(first.cell)
    market = QuotedMarket.of(given, spot, start)  # of all the quotes, so no filter moves a forward
    quotes, notes = _chosen(keys.pop("quotes"), filters, spot, start), []
    if fits_quotes(given):
        refuse_other_markets(given)
        fit = market.fit(model := keys.pop("fit"), quotes)
        keys = fitted_terms(fit) | keys
        notes.append(describe_fit(model, fit))
    terms = {}
    for when in dict.fromkeys(quotes.maturities):
        years = years_from_today(when, {"start": start}, "quotes")
        due = {"expiry" if isinstance(when, str) else "maturity": when}
        terms[when] = due | carry_terms(market, years, given)
    rows = [
        {"option": option, "strike": strike, **terms[when], "bid": bid, "ask": ask}
        for option, strike, when, bid, ask in quotes.rows()
    ]
    # The cells that one solution serves then follow each other.
    rows.sort(key=lambda row: (row.get("expiry", ""), row.get("maturity", 0), row["option"]))
    return keys | {"rows": rows}, notes
