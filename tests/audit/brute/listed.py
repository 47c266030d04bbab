"""Listed options as static hedges. `paths` holds quoted prices by (path, date), to maturity."""

import numpy as np

from tests.audit.brute.party import Party


def quotes_of(party: Party):
    """Each with the date of its expiry."""
    return [(*party.dates.numbers([own["maturity"]]), own) for own in party.get("quotes", ())]


def gains_of_trades(party: Party, paths):
    """By (path, trade): of buying one of each option at its ask, then of selling one at its bid."""
    bought, sold = [], []
    for date, quote in quotes_of(party):
        side = 1 if quote["option"] == "call" else -1
        paid = party.discount(date) * np.maximum(side * (paths[:, date] - quote["strike"]), 0)
        bought.append(paid - quote["ask"])
        sold.append(quote["bid"] - paid)
    return np.transpose(bought + sold)
