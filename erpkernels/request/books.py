"""From a book's maturities to rebalancing dates, and its size."""

from typing import Any

from erpkernels.contracts.book import LegError
from erpkernels.request.calendar import today_of, years_from_today
from erpkernels.request.schedule import schedule_of
from erpkernels.request.timeline import Timeline


def years_of_legs(cell: dict[str, Any]) -> list[float]:
    years = [years_from_today(when, cell, "book") for when in cell["book"].maturities]
    for leg, time in enumerate(years):
        if time <= 0:
            raise LegError(
                leg, f"the expiry {cell['book'].maturities[leg]} is not after today. Remove it."
            )
    return years


def last_expiry(cell: dict[str, Any]) -> str | None:
    """The date of the leg that expires at maturity, if that leg is dated."""
    every = zip(cell["book"].maturities, years_of_legs(cell), strict=True)
    return next((t for t, years in every if isinstance(t, str) and years == cell["maturity"]), None)


def refuse_late_legs(cell: dict[str, Any]) -> None:
    years_of_legs(cell)
    life = Timeline(today_of(cell), cell["maturity"], cell["periods"])
    for leg, when in enumerate(cell["book"].maturities):
        if life.is_past_maturity(when):
            raise LegError(
                leg,
                f"{when} is after the maturity of {cell['maturity']:g}. Leave maturity out, or "
                "correct the leg.",
            )


def dates_of_legs(cell: dict[str, Any]) -> list[int]:
    return list(map(schedule_of(cell).date_of, cell["book"].maturities))


def size_of(cell: dict[str, Any]) -> float:
    """A book's size in money, which scales its default tolerance.

    Each call or put counts as the spot, and each digital as ten times its payout.
    """
    book = cell["book"]
    return float(
        sum(
            abs(q) * (10 if kind.startswith("digital") else cell["spot"])
            for kind, q in zip(book.options, book.quantities, strict=True)
        )
    )
