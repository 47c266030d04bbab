"""An option chain as a user lists it. It travels with a cell, so workers need no files."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from erpkernels.dates import years_or_date
from erpkernels.errors import InputError

MOST_QUOTES = 100_000
OPTIONS = ("european_call", "european_put", "american_call", "american_put")
_COLUMNS = ("options", "strikes", "maturities", "bids", "asks")
_KEYS = ("option", "strike", "maturity", "bid", "ask")


def _is_amount(value: Any) -> bool:
    return isinstance(value, numbers.Real) and 0 <= float(value) < math.inf


def _checked(number: int, option: Any, strike: Any, maturity: Any, bid: Any, ask: Any) -> Any:
    name = "_".join(str(option).replace("-", " ").lower().split())
    name = f"european_{name}" if name in ("call", "put") else name
    when, fault = years_or_date(maturity), ""
    if name not in OPTIONS:
        fault = f"option is {option!r}, but must be call, put, american_call or american_put"
    elif not (_is_amount(strike) and strike > 0):
        fault = f"strike is {strike!r}, but must be a positive number"
    elif when is None or (isinstance(when, float) and not 0 < when <= 100):
        fault = f"maturity is {maturity!r}, but must be years or a date such as 2024-03-28"
    elif not (_is_amount(bid) and _is_amount(ask) and bid <= ask and ask > 0):
        fault = f"bid is {bid!r} and ask is {ask!r}, but 0 ≤ bid ≤ ask must hold, with ask above 0"
    if fault:
        raise InputError(f"In quote {number}, {fault}. Correct it, or remove it.", "quotes")
    return name, float(strike), when, float(bid), float(ask)


@dataclass(frozen=True)
class Quotes:
    """The first five fields have an entry for each quote. Prices are for one share."""

    options: Sequence[str]
    strikes: Sequence[float]
    maturities: Sequence[float | str]  # in years from today, or as ISO dates
    bids: Sequence[float]
    asks: Sequence[float]
    spot: float | None = None  # when they were taken
    date: str | None = None
    name: str = field(default="", compare=False)
    # The models that were fitted to them, so that a sweep's workers need not fit them again.
    fits: Mapping[str, Mapping[str, float]] = field(default_factory=dict, compare=False)

    PLAIN = "a list of quotes, each a mapping of option, strike, maturity or expiry, bid and ask"

    def __post_init__(self) -> None:
        if not 0 < len(self.options) <= MOST_QUOTES:
            raise InputError(
                f"There are {len(self.options):,} quotes, but there must be 1 to {MOST_QUOTES:,}.",
                "quotes",
            )
        rows = [_checked(number, *row) for number, row in enumerate(self.rows(), 1)]
        for name, column in zip(_COLUMNS, zip(*rows, strict=True), strict=True):
            object.__setattr__(self, name, column)

    @classmethod
    def from_plain(cls, value: Any) -> "Quotes | None":
        if not isinstance(value, list | tuple) or not all(isinstance(x, Mapping) for x in value):
            return None
        rows = [{"maturity" if key == "expiry" else key: x[key] for key in x} for x in value]
        for number, (row, given) in enumerate(zip(rows, value, strict=True), 1):
            if set(row) != set(_KEYS) or len(row) != len(given):
                raise InputError(
                    f"Quote {number} has the keys {', '.join(map(str, given)) or 'none'}. Give "
                    "option, strike, maturity or expiry, bid and ask.",
                    "quotes",
                )
        options, strikes, maturities, bids, asks = ([row[key] for row in rows] for key in _KEYS)
        return cls(options, strikes, maturities, bids, asks)

    def rows(self) -> Iterable[tuple[str, float, float | str, float, float]]:
        return zip(self.options, self.strikes, self.maturities, self.bids, self.asks, strict=True)

    def only(self, kept: Sequence[int]) -> "Quotes":
        columns: dict[str, Any] = {n: [getattr(self, n)[i] for i in kept] for n in _COLUMNS}
        return replace(self, fits={}, **columns)

    def in_style(self, style: str) -> "Quotes":
        """All as european or as american options."""
        options = [f"{style}_{own.partition('_')[2]}" for own in self.options]
        return replace(self, fits={}, options=options)

    def __str__(self) -> str:
        return self.name or f"{len(self.options):,} quotes"
