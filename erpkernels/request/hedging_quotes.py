"""Which quotes a party may hedge with, and what cannot be hedged in that way."""

from functools import lru_cache
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.request.calendar import today_of, years_from_today
from erpkernels.request.catalogue import exercisable_early

LIMITS_ON_CONTRACTS = ("max_contracts", "buyer_max_contracts")
_ROUNDING = 1e-9  # of the maturity


def hedges_statically(cell: dict[str, Any]) -> bool:
    return any(cell.get(key) for key in LIMITS_ON_CONTRACTS)


def hedging_quotes(cell: dict[str, Any]) -> Quotes:
    """The European ones that expire after today, and by maturity."""
    return _usable(cell["quotes"], today_of(cell), cell["maturity"])


def expiries_of_hedges(cell: dict[str, Any]) -> tuple[float | str, ...]:
    return tuple(dict.fromkeys(hedging_quotes(cell).maturities)) if hedges_statically(cell) else ()


@lru_cache(maxsize=16)
def _usable(quotes: Quotes, start: str | None, maturity: float) -> Quotes:
    years = {t: years_from_today(t, {"start": start}, "quotes") for t in set(quotes.maturities)}
    due = [n for n, t in enumerate(quotes.maturities) if 0 < years[t] / maturity <= 1 + _ROUNDING]
    if not due:
        raise InputError(
            "max_contracts needs quotes that expire by maturity, and none does. Give a later "
            "maturity, or remove max_contracts.",
            "max_contracts",
        )
    if not (european := [n for n in due if quotes.options[n].startswith("european")]):
        raise InputError(
            "max_contracts needs European quotes, as a static hedge is held to its expiry, and "
            f"those of {quotes} are American. Give others, or remove max_contracts.",
            "max_contracts",
        )
    return quotes.only(european)


def refuse_what_cannot_be_hedged(cell: dict[str, Any]) -> None:
    if (key := next(filter(cell.get, LIMITS_ON_CONTRACTS), None)) is None:
        return
    refused = {
        f"option {cell.get('option')}": exercisable_early(cell)
        and "exercise would leave the listed options behind",
        "settlement physical": cell.get("settlement") == "physical"
        and "the listed options are settled in cash",
        "hedges": "hedges" in cell and "the two are priced in different markets",
        "a second stock": "second_spot" in cell and "the search would take too long",
        "greeks": cell.get("greeks") and "it is not known how the quotes would move",
    }
    for what, why in refused.items():
        if why:
            raise InputError(f"{key} cannot be combined with {what}: {why}. Drop one of them.", key)


def remark_on_hedging_quotes(cell: dict[str, Any]) -> str:
    used, every = len(hedging_quotes(cell).options), len(cell["quotes"].options)
    rest = f" The other {every - used:,} expire too late or too early, or are American."
    return f"The static hedges may use {used:,} quotes.{rest * (used < every)}"
