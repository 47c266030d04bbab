"""The nodes of one date. A growth is one plus the discounted total return of the next period."""

import math
from typing import NamedTuple

import numpy as np

from tests.audit.brute import contracts
from tests.audit.brute.party import Party, UndecidedError

_FINER = 1.5  # more points in each period, from one resolution to the next
_TINY = 1e-30  # stands in for a price of zero


class Nodes(NamedTuple):
    party: Party
    paths: np.ndarray  # quoted prices, by (node, date)

    @property
    def date(self):
        return self.paths.shape[1] - 1

    def _forwards(self):
        period = self.party.in_period(self.date)
        return self.paths[:, -1:] * math.exp(
            (period["rate"] - period["dividend_yield"]) * period.step
        )

    def after(self, growths):
        prices = np.maximum(self._forwards() * growths - self.party.cash_dividend(self.date + 1), 0)
        earlier = self.paths.repeat(growths.shape[1], axis=0)
        return Nodes(self.party, np.hstack([earlier, prices.reshape(-1, 1)]))

    def corners(self):
        """The growths, by (node, corner), at which the payoff or a hedge's bends or jumps."""
        struck = [
            own.get("moneyness", 1) * self.paths[:, -1:] for own in self.party.get("hedges", ())
        ]
        prices = np.hstack([contracts.corners(self.party, self.paths), *struck])
        prices = prices + self.party.cash_dividend(self.date + 1)
        return np.maximum(prices / np.maximum(self._forwards(), _TINY), _TINY)


def counts(table, party: Party, resolution):
    """Each period's number of points. A two in the table stands for the two ends alone."""
    # Delivery adds corners that depend on the holding, so the ends are then not enough.
    if party.periods not in table or (party.physical and table[party.periods][-1] == 2):
        raise UndecidedError("too many periods")
    return [n if n == 2 else round(n * _FINER**resolution) + 1 for n in table[party.periods]]
