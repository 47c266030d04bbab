"""What a contract pays. `paths` holds quoted prices by (path, date), from the spot on."""

import numpy as np

from tests.audit.brute.listed import quotes_of
from tests.audit.brute.party import Party
from tests.audit.problem import broken_line


def plain(option, strike, prices):
    beyond = prices - strike if option.endswith("call") else strike - prices
    return (beyond > 0) * 1.0 if option.startswith("digital") else np.maximum(beyond, 0)


def _legs(party: Party):
    return [(*party.dates.numbers([leg["maturity"]]), leg) for leg in party["book"]]


def _fixed(party: Party, paths):
    """The prices at the fixings so far."""
    return paths[:, [date for date in party.dates.fixings if date < paths.shape[1]]]


def _deciding_price(party: Party, paths):
    if party["option"].startswith("asian"):
        return _fixed(party, paths).mean(axis=1)
    if party["option"].startswith("lookback"):
        return party.side * (party.side * _fixed(party, paths)).max(axis=1)
    return paths[:, -1]


def _in_force(party: Party, paths):
    if "barrier" not in party:
        return True
    beyond = (_fixed(party, paths) - party["barrier"]) * np.sign(party["barrier"] - party["spot"])
    return (beyond >= 0).any(axis=1) == (party["knock"] == "in")


def payoff(party: Party, paths):
    """In today's money, on exercise at the paths' last date. A book's earlier legs are included."""
    if "book" in party:
        return party["quantity"] * sum(
            leg["quantity"]
            * party.discount(date)
            * plain(leg["option"], leg["strike"], paths[:, date])
            for date, leg in _legs(party)
        )
    if "payoff" in party:
        paid = broken_line(party["payoff"])(paths[:, -1])
    elif party.physical:
        paid = party.side * (paths[:, -1] - party["strike"])
    else:
        paid = plain(party["option"], party["strike"], _deciding_price(party, paths))
    return party["quantity"] * paid * _in_force(party, paths) * party.discount(paths.shape[1] - 1)


def corners(party: Party, paths):
    """The next date's prices, by (path, corner), at which a payoff bends or jumps."""
    strikes = {quote["strike"] for due, quote in quotes_of(party) if due >= paths.shape[1]}
    return np.hstack([_own_corners(party, paths), np.tile(sorted(strikes), (len(paths), 1))])


def _own_corners(party: Party, paths):
    date = paths.shape[1]
    if "book" in party:
        prices = {leg["strike"] for due, leg in _legs(party) if due >= date}
    elif "payoff" in party:
        prices = {price for price, _ in party["payoff"]}
    elif party["option"].startswith("asian"):
        fixed, count = _fixed(party, paths), len(party.dates.fixings)
        still_needed = party["strike"] * count - fixed.sum(axis=1, keepdims=True)
        return still_needed / max(count - fixed.shape[1], 1)
    elif party["option"].startswith("lookback") and date > party.dates.fixings[0]:
        record = party.side * _deciding_price(party, paths)
        return party.side * np.maximum(record, party.side * party["strike"])[:, None]
    else:
        prices = {party["strike"], party.get("barrier", party["strike"])}
    return np.tile(sorted(prices), (len(paths), 1))
