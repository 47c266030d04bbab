"""From a book's maturities to rebalancing dates, and its size."""

from fractions import Fraction
from math import lcm
from typing import Any

from erpkernels.contracts.book import LegError
from erpkernels.request.calendar import years_from_today

_ON_A_DATE = 1e-6  # of a period
_MOST_PERIODS = 10_000


def years_of_legs(cell: dict[str, Any]) -> list[float]:
    years = [years_from_today(moment, cell, "book") for moment in cell["book"].maturities]
    for leg, time in enumerate(years):
        if time <= 0:
            raise LegError(
                leg, f"the expiry {cell['book'].maturities[leg]} is not after today. Remove it."
            )
    return years


def dates_of_legs(cell: dict[str, Any]) -> list[int]:
    """A leg that falls between two dates is refused, and never moved."""
    periods, shares = cell["periods"], [years / cell["maturity"] for years in years_of_legs(cell)]
    for leg, share in enumerate(shares):
        when = cell["book"].maturities[leg]
        if share * periods > periods + _ON_A_DATE:
            raise LegError(
                leg,
                f"{when} is after the maturity of {cell['maturity']:g}. Leave maturity out, or "
                "correct the leg.",
            )
        if not _fits(share, periods):
            raise LegError(
                leg,
                f"{when} falls between two of the {periods} rebalancing dates. "
                f"{_fix(shares, periods)}",
            )
    return [round(share * periods) for share in shares]


def _fits(share: float, periods: int) -> bool:
    return abs(share * periods - max(round(share * periods), 1)) <= _ON_A_DATE


def _fix(shares: list[float], periods: int) -> str:
    fewest = lcm(
        *(Fraction(share).limit_denominator(_MOST_PERIODS).denominator for share in shares)
    )
    fitting = fewest * max(round(periods / fewest), 1)
    if fitting > _MOST_PERIODS or not all(_fits(share, fitting) for share in shares):
        return (
            "No number of periods fits every leg: give their maturities as dates, or as simple "
            "fractions of the longest."
        )
    return f"Use {fitting} periods, or any multiple of {fewest}."


def size_of(cell: dict[str, Any]) -> float:
    """In money: each call or put counts as the spot, and each digital as ten payouts."""
    book = cell["book"]
    return float(
        sum(
            abs(q) * (10 if kind.startswith("digital") else cell["spot"])
            for kind, q in zip(book.options, book.quantities, strict=True)
        )
    )
