"""A book of options as a user lists it. It travels with a cell, so workers need no files."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from erpkernels.dates import years_or_date
from erpkernels.errors import InputError

KINDS = ("european_call", "european_put", "digital_call", "digital_put")
MOST_LEGS = 1_000
_KEYS = ("option", "strike", "maturity", "quantity")


class LegError(InputError):
    """A fault in one leg, which a file's reader can point at by its line."""

    def __init__(self, leg: int, fault: str) -> None:
        super().__init__(f"In leg {leg + 1} of the book, {fault}", "book")
        self.leg, self.fault = leg, fault


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _kind(leg: int, option: Any) -> str:
    name = "_".join(str(option).replace("-", " ").lower().split())
    name = f"european_{name}" if name in ("call", "put") else name
    if name not in KINDS:
        raise LegError(
            leg, f"option is {option!r}, but must be call, put, digital_call or digital_put."
        )
    return name


@dataclass(frozen=True)
class Book:
    """Each field has an entry for each leg. A negative quantity is one that the buyer sells."""

    options: Sequence[str]
    strikes: Sequence[float]
    maturities: Sequence[float | str]  # in years from today, or as ISO dates
    quantities: Sequence[float]
    name: str = field(default="", compare=False)

    PLAIN = "a list of legs, each a mapping of option, strike, maturity or expiry, and quantity"

    def __post_init__(self) -> None:
        if not 0 < len(self.options) <= MOST_LEGS:
            fix = "Net its like legs, or split it." if self.options else "List at least one."
            raise InputError(
                f"The book has {len(self.options)} legs, but must have 1 to {MOST_LEGS}. {fix}",
                "book",
            )
        legs = []
        every = zip(self.options, self.strikes, self.maturities, self.quantities, strict=True)
        for leg, (option, strike, maturity, quantity) in enumerate(every):
            if not (_is_number(strike) and strike > 0):
                raise LegError(leg, f"strike is {strike!r}, but must be a positive number.")
            if not _is_number(quantity):
                raise LegError(leg, f"quantity is {quantity!r}, but must be a number.")
            if (when := years_or_date(maturity)) is None or (
                isinstance(when, float) and not 0 < when <= 100
            ):
                raise LegError(
                    leg,
                    f"maturity is {maturity!r}. Give years, such as 0.5, or a date such as "
                    "2024-03-28.",
                )
            legs.append((_kind(leg, option), float(strike), when, float(quantity)))
        if not any(self.quantities):
            raise InputError("Every quantity in the book is 0. Give some leg a size.", "book")
        for name, column in zip(
            ("options", "strikes", "maturities", "quantities"), zip(*legs, strict=True), strict=True
        ):
            object.__setattr__(self, name, column)

    @classmethod
    def from_plain(cls, value: Any) -> "Book | None":
        if not isinstance(value, list | tuple) or not all(
            isinstance(leg, Mapping) for leg in value
        ):
            return None
        legs = [
            {"maturity" if key == "expiry" else key: v for key, v in leg.items()} for leg in value
        ]
        for number, (leg, given) in enumerate(zip(legs, value, strict=True)):
            if set(leg) != set(_KEYS) or len(leg) != len(given):
                keys = ", ".join(map(str, given)) or "none"
                raise LegError(
                    number,
                    f"the keys are {keys}. Give option, strike, maturity or expiry, and quantity.",
                )
        options, strikes, maturities, quantities = ([leg[key] for leg in legs] for key in _KEYS)
        return cls(options, strikes, maturities, quantities)

    def __str__(self) -> str:
        legs = zip(self.quantities, self.options, self.strikes, self.maturities, strict=True)
        return self.name or ", ".join(
            f"{q:+g} {o.removeprefix('european_')} {k:g} at {t}" for q, o, k, t in legs
        )
