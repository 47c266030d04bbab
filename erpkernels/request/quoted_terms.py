"""What an option chain says of the market: each expiry's rate and forward, and a fitted model."""

from collections import defaultdict
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.quoted.calibration import fitted
from erpkernels.markets.quoted.parity import carry_at, implied_carries
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.markets.quoted.smile import Carry, Smile
from erpkernels.request.calendar import years_from_today
from erpkernels.request.curves import Accrual, Curve

_INSTEAD = {"rate": "rate_curve", "dividend_yield": "dividends"}
_QUALITY = ("quotes", "inside", "error")


class QuotedMarket(NamedTuple):
    """A chain, with those of the user's terms that change what it implies."""

    quotes: Quotes
    spot: float
    start: str | None
    rate: float | Curve | None
    dividend_yield: float | None

    @classmethod
    def of(cls, given: Mapping[str, Any], spot: float, start: str | None) -> "QuotedMarket":
        rate = given.get("rate_curve", given.get("rate"))
        return cls(given["quotes"], spot, start, rate, given.get("dividend_yield"))

    def given_rate(self, years: float) -> float | None:
        if not isinstance(self.rate, Curve):
            return self.rate
        return Accrual({"rate_curve": self.rate, "start": self.start}, "rate_curve").term(years)

    def carry_at(self, years: float) -> Carry:
        return carry_at(_carries(self), years)

    def key(self, model: str) -> str:
        """Under which the quotes keep that model's fit."""
        return " ".join(map(str, (model, *self[1:])))

    def fit(self, model: str, to: Quotes | None = None) -> Mapping[str, float]:
        """To all the quotes, or `to` some of them."""
        return self.quotes.fits.get(self.key(model)) or _fit(self, model, to or self.quotes)


@lru_cache(maxsize=8)
def _smiles(quotes: Quotes, start: str | None) -> list[Smile]:
    """In order of expiry, without those that have expired."""
    rows = defaultdict(list)
    for option, strike, maturity, bid, ask in quotes.rows():
        side = 1 if option.endswith("call") else -1
        rows[maturity].append((side, strike, bid, ask, option.startswith("american")))
    by_years: dict[float, list[Any]] = defaultdict(list)
    for maturity, own in rows.items():
        by_years[years_from_today(maturity, {"start": start}, "quotes")] += own
    alive = sorted(years for years in by_years if years > 0)
    if not alive:
        raise InputError(f"Every quote has expired by {start}. Give an earlier start.", "quotes")
    return [Smile(years, *map(np.array, zip(*by_years[years], strict=True))) for years in alive]


@lru_cache(maxsize=64)
def _carries(market: QuotedMarket) -> list[Carry]:
    smiles = _smiles(market.quotes, market.start)
    return implied_carries(smiles, market.spot, market.given_rate, market.dividend_yield)


@lru_cache(maxsize=64)
def _fit(market: QuotedMarket, model: str, quotes: Quotes) -> dict[str, float]:
    smiles = _smiles(quotes, market.start)
    return fitted(model, smiles, [market.carry_at(smile.years) for smile in smiles])


def carry_terms(market: QuotedMarket, years: float, given: Mapping[str, Any]) -> dict[str, float]:
    """The rate and the yield to that time, where the user has left them to the quotes."""
    carry = market.carry_at(years)
    terms = {"rate": carry.rate, "dividend_yield": carry.dividend_yield}
    terms = {name: x for name, x in terms.items() if not {name, _INSTEAD[name]} & given.keys()}
    for name, value in terms.items():
        if not -1 < value < 1:
            raise InputError(
                f"By put–call parity the quotes imply a {name} of {value:.0%} for {years:.3g} "
                f"years, at a spot of {market.spot:g}. Correct the spot, or give {name}.",
                "quotes",
            )
    return terms


def fitted_terms(fit: Mapping[str, float]) -> dict[str, Any]:
    """Quotes are risk-neutral prices, so the drift is the rate."""
    return {name: value for name, value in fit.items() if name not in _QUALITY} | {"drift": "rate"}


def describe_fit(model: str, fit: Mapping[str, float]) -> str:
    listed = ", ".join(f"{name} {x:.4g}" for name, x in fit.items() if name not in _QUALITY)
    return (
        f"{model.title()} was fitted to {fit['quotes']:,} quotes: {listed}. It misses by "
        f"{100 * fit['error']:.2f} points of volatility (root mean square), and is within the "
        f"spread of {fit['inside']:,}."
    )
