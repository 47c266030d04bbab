"""What a party may trade beside the stock over one period, and at what price."""

import math
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from tests.audit.brute import densities
from tests.audit.brute.nodes import Nodes
from tests.audit.brute.party import Party, UndecidedError

_TINY = 1e-30  # stands in for a price of zero
_HESTON_CELLS = 2000


class Traded(NamedTuple):
    """The arrays are by (node, outcome), for an amount of 1, and in today's money."""

    gains: np.ndarray
    fees: np.ndarray  # whether it is long or short
    least: float
    most: float


def _pricing(party: Party, date, years):
    """The writer's market, risk-neutral, over that many years from the date."""
    pricing = copy(party.in_period(date))
    writers = Party(party.problem, 1).in_period(date)["volatility"] if "drift" in party else None
    pricing.update(drift=pricing["rate"], volatility=party.get("pricing_volatility", writers))
    pricing.step = years
    return pricing


def _call(pricing: Party, prices, strikes):
    """In the money of the day on which the stock has those prices."""
    forwards = np.maximum(prices, _TINY) * math.exp(-pricing["dividend_yield"] * pricing.step)
    due = np.maximum(strikes, _TINY) * math.exp(-pricing["rate"] * pricing.step)
    if "heston_reversion" in pricing:
        density = densities.heston(pricing, 3)
        returns, chances = density.quadrature(_HESTON_CELLS, np.log(due / forwards))
        # With an inexact mean, put-call parity fails by a hair, and that is an arbitrage.
        prices = forwards * np.exp(returns) / np.vecdot(chances, np.exp(returns))[:, None]
        return np.sum(chances * np.maximum(prices - due, 0), 1, keepdims=True)
    value = 0.0
    for chance, mean, deviation in zip(*densities.merton_parts(pricing), strict=True):
        if chance > 1e-16:
            above = (np.log(forwards / due) + mean) / deviation
            stock = forwards * math.exp(mean + deviation**2 / 2) * ndtr(above + deviation)
            value = value + chance * (stock - due * ndtr(above))
    return value


def _value(pricing: Party, option, prices, strikes, dividend=0.0):
    call = _call(pricing, prices, strikes + dividend)
    if option == "call":
        return call
    # The price after the dividend is itself a call, as it cannot fall below zero.
    stock = _call(pricing, prices, dividend + 0 * strikes)
    return call - stock + strikes * math.exp(-pricing["rate"] * pricing.step)


def _option(nodes: Nodes, later, hedge) -> Traded:
    party, date, now = nodes.party, nodes.date, nodes.paths[:, -1:]
    step, option = party.in_period(date).step, hedge["option"]
    strikes, tenor = hedge.get("moneyness", 1) * now, hedge.get("tenor", step)
    dividend = party.cash_dividend(date + 1)
    opened = _value(_pricing(party, date, tenor), option, now, strikes, dividend)
    if "tenor" in hedge:
        closed = _value(_pricing(party, date, tenor - step), option, later, strikes)
    else:
        closed = np.maximum(later - strikes if option == "call" else strikes - later, 0)
    opened, closed = opened * party.discount(date), closed * party.discount(date + 1)
    fees = party.get("hedge_cost", 0) * (opened + closed * ("tenor" in hedge))
    most = party.get("max_hedges", math.inf)
    return Traded(closed - opened, fees, -most, most)


def hedges(nodes: Nodes, later) -> list[Traded]:
    """`later` has the next date's quoted prices, by (node, outcome)."""
    listed = nodes.party.get("hedges", ())
    if listed and not nodes.party.trades_on(nodes.date):
        raise UndecidedError("a hedge would be held through a fixing")
    return [_option(nodes, later, hedge) for hedge in listed]


def second_stock(nodes: Nodes, prices, growths) -> Traded:
    party = nodes.party
    if not party.trades_on(nodes.date):
        raise UndecidedError("a hedge would be held through a fixing")
    gains = prices[:, None] * party.discount(nodes.date) * (growths - 1)
    least, most = (
        party.get("second_min_shares", -math.inf),
        party.get("second_max_shares", math.inf),
    )
    return Traded(gains, 0 * gains, least, most)


def second_prices(nodes: Nodes, prices, growths):
    """On the next date, by node."""
    period = nodes.party.in_period(nodes.date)
    carry = (period["rate"] - period.get("second_dividend_yield", 0)) * period.step
    return (prices[:, None] * math.exp(carry) * growths).ravel()
