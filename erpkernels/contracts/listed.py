"""Listed options that a party may trade today, and a contract together with a position in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.contracts.legs import Leg, Legs
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, State


class Quote(NamedTuple):
    """One listed option, as the model sees it and as it was quoted."""

    leg: Leg  # one contract
    bid: float
    ask: float
    strike: float
    expiry: float | str

    def price(self, amount: float) -> float:
        return self.ask if amount > 0 else self.bid


class Listed(NamedTuple):
    quotes: tuple[Quote, ...]
    most: float  # contracts of each, bought or sold


def _terms(contract: Contract) -> dict[str, Any]:
    return {each.name: getattr(contract, each.name) for each in fields(Contract)}


@dataclass(frozen=True)
class StaticallyHedged(Contract):
    """What is left of a contract for the `party` that holds these `amounts` of listed options.

    Their premiums count as paid at maturity, which is the same in today's money.
    """

    own: Contract = field(kw_only=True)
    party: int = field(kw_only=True)
    quotes: tuple[Quote, ...] = field(kw_only=True)
    amounts: tuple[float, ...] = field(kw_only=True)

    @classmethod
    def of(
        cls, own: Contract, party: int, quotes: Sequence[Quote], amounts: Sequence[float]
    ) -> "StaticallyHedged":
        strikes = [*(own.breakpoints or [own.strike]), *(quote.leg.strike for quote in quotes)]
        terms = _terms(own)
        terms.update(breakpoints=tuple(dict.fromkeys(strikes)), may_charge=True)
        return cls(**terms, own=own, party=party, quotes=tuple(quotes), amounts=tuple(amounts))

    @property
    def held(self) -> list[tuple[Quote, float]]:
        return list(zip(self.quotes, self.amounts, strict=True))

    @cached_property
    def book(self) -> Legs:
        legs = (o.leg._replace(quantity=amount * o.leg.quantity) for o, amount in self.held)
        return Legs(**_terms(self.own), legs=tuple(legs))

    @cached_property
    def premium(self) -> float:
        return sum(amount * quote.price(amount) for quote, amount in self.held)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.own.axes

    @cached_property
    def early_payment_dates(self) -> frozenset[int]:
        return self.own.early_payment_dates | self.book.early_payment_dates

    def payoff(self, date: int, state: State) -> Array:
        gain = self.book.payoff(date, state) - self.premium * (date == self.periods)
        is_due = date == self.periods or date in self.own.early_payment_dates
        return (self.own.payoff(date, state) if is_due else 0.0) - self.party * gain

    def breakpoints_at(self, date: int) -> Array:
        """The grids are not built around the contract's own strike, so that is one too."""
        own = self.own.breakpoints_at(date)
        if date not in self.early_payment_dates and date < self.periods:
            return own
        strike = [self.strike * self.discount(date)] * (date == self.periods)
        return np.unique(np.r_[own, self.book.breakpoints_at(date), strike])

    def remarks(self) -> list[str]:
        return self.own.remarks()
