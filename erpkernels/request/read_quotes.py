"""The part of a cell that an option chain gives. It is read first, as defaults for the rest."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from erpkernels.errors import InputError
from erpkernels.request.calendar import today_of
from erpkernels.request.hedging_quotes import LIMITS_ON_CONTRACTS
from erpkernels.request.read_contract import read_contract
from erpkernels.request.read_market import read_market
from erpkernels.request.reader import Reader

if TYPE_CHECKING:  # it needs NumPy, without which the command line must start
    from erpkernels.request.quoted_terms import QuotedMarket

# Not parameters. Under these keys a cell describes its fit, and names the terms that parity gave.
FIT_REMARK, FROM_PARITY = "fit_remark", "from_parity"


def fits_quotes(keys: Mapping[str, Any]) -> bool:
    return keys.get("fit") in ("heston", "merton")


def with_spot_and_start(given: Mapping[str, Any]) -> dict[str, Any]:
    quotes = given["quotes"]
    if not (quotes.spot or {"spot", "history"} & given.keys()):
        raise InputError(f"The spot is not stated in {quotes}. Give spot.", "quotes")
    stated = {"spot": quotes.spot, "start": quotes.date}
    return {name: value for name, value in stated.items() if value} | dict(given)


def quoted_market(given: Mapping[str, Any]) -> "tuple[QuotedMarket, float]":
    """With the contract's maturity, which a first reading shows."""
    from erpkernels.request.quoted_terms import QuotedMarket

    first = Reader(with_spot_and_start(given))
    first.take_if_given("plugins")
    read_market(first)
    read_contract(first)
    return QuotedMarket.of(given, first.cell["spot"], today_of(first.cell)), first.cell["maturity"]


def refuse_other_markets(given: Mapping[str, Any]) -> None:
    for other in ("history", "scenarios", "market", "volatility_curve"):
        if other in given:
            raise InputError(
                f"fit {given['fit']} cannot be combined with {other}: each describes a market of "
                "its own. Keep one of them.",
                "fit",
            )


def read_quotes(reader: Reader) -> None:
    given = reader.given
    if "quotes" not in given:
        if fits_quotes(given):
            raise InputError(f"fit {given['fit']} needs quotes. Give them, or remove fit.", "fit")
        for key in filter(given.__contains__, LIMITS_ON_CONTRACTS):
            raise InputError(f"{key} needs quotes to trade. Give them, or remove it.", key)
        return
    from erpkernels.request.quoted_terms import carry_terms, describe_fit, fitted_terms

    reader.take_if_given("quotes", *LIMITS_ON_CONTRACTS)  # early, as the dates depend on them
    market, maturity = quoted_market(given)
    implied = carry_terms(market, maturity, given)
    reader.cell[FROM_PARITY] = " ".join(implied)
    reader.given = implied | with_spot_and_start(given)
    if fits_quotes(given):
        refuse_other_markets(given)
        fit = market.fit(model := reader.take("fit"))
        reader.cell[FIT_REMARK] = describe_fit(model, fit)
        reader.given = fitted_terms(fit) | {n: x for n, x in reader.given.items() if n != "fit"}
