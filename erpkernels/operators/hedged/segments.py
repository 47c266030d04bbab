"""The best trade in the stock at a proportional cost c, beside other instruments.

With W(h′) the least risk of holding h′ shares through the period, over the other positions,

    V(h) = min over h′ of c S |h′ - h| + W(h′).

Within a segment of the holdings, the next date's values are linear in h′. The best purchase that
ends there is then a problem with no cost on the stock, and so is the best sale. As in
`rebalancing/kernels.py`, segments are tried outward until W is steeper than a trade's cost.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from erpkernels.markets.menu import Offer
from erpkernels.numerics.arrays import Array
from erpkernels.operators.rebalancing.kernels import STEEP_IF_NOT_CONVEX
from erpkernels.plans.hedged import bisects_first

Least = Callable[[Array, Offer], tuple[Array, Array]]  # from losses, to risks and positions


class Segments(NamedTuple):
    later: Array  # the next date's values, by (node, outcome, holding)
    offer: Offer
    prices: Array
    holdings: Array
    large_amount: float  # of money in the stock

    def _within(
        self, least: Least, nodes: Array, at: Array, cost: float, beyond: float = 0.0
    ) -> tuple[Array, Array]:
        """The least of W(h′) + cost S h′ for h′ in a segment of each node, and the positions.

        The segment's line is continued for the money `beyond` each end.
        """
        offer, prices = self.offer.of_nodes(nodes), self.prices[nodes]
        ends = prices * self.holdings[at], prices * self.holdings[at + 1]
        left, right = self.later[nodes, :, at], self.later[nodes, :, at + 1]
        slopes = (right - left) / (ends[1] - ends[0])[:, None]
        offer.gains[:, 0] -= slopes + cost
        offer.least[:, 0], offer.most[:, 0] = ends[0] - beyond, ends[1] + beyond
        return least(left - slopes * ends[0][:, None], offer)

    def _leans(self, nodes: Array, at: Array, stock: Array) -> Array:
        """Positive where that much money in the stock lies in the upper half of its segment."""
        return stock / self.prices[nodes] - (self.holdings[at] + self.holdings[at + 1]) / 2

    def _falls(self, least: Least, nodes: Array, at: Array, cost: float) -> Array:
        """Positive where W(h′) + cost S h′ falls as h′ passes the middle of its segment.

        Across a narrow segment it may fall by less than the search's tolerance, and the search
        would stay where it began. So the line is continued until a slope that matters shows.
        """
        stock = self._within(least, nodes, at, cost, self.large_amount)[1][:, 0]
        return self._leans(nodes, at, stock)

    def _least_squares_segments(self) -> Array:
        """Where the least-squares hedge lies, which is usually near the no-trade band."""
        unheld = self.later[..., np.searchsorted(self.holdings, 0.0)]
        shares = self.offer.least_squares(unheld)[:, 0] / self.prices
        return np.searchsorted(self.holdings, shares).clip(1, self.holdings.size - 1) - 1

    def _best_segments(self, least: Least, at: Array) -> Array:
        """Where W is least. Steps from the segments `at` double until they pass it, then halve."""
        low, high = np.full_like(at, -1), np.full_like(at, self.holdings.size - 1)
        nodes, step = np.arange(at.size), 1
        while nodes.size:
            up = self._falls(least, nodes, at[nodes], 0.0) > 0
            low[nodes[up]], high[nodes[~up]] = at[nodes[up]], at[nodes[~up]]
            at = (low + high) // 2
            at = np.where(high == self.holdings.size - 1, np.minimum(at, low + step), at)
            at = np.where(low == -1, np.maximum(at, high - step), at)
            nodes, step = nodes[high[nodes] - low[nodes] > 1], 2 * step
        return low.clip(0)

    def _tried(self, least: Least, cost: float, steep: float) -> tuple[Array, Array]:
        """`_within` for a purchase and a sale, by (side, node, segment). Infinite if not tried.

        Blocks of ever more segments are tried, while the best trade in the last one leans outward.
        """
        shape = 2, self.prices.size, self.holdings.size - 1
        risks, positions = np.full(shape, np.inf), np.zeros((*shape, self.offer.least.shape[1]))
        first, segments = self._least_squares_segments(), self.holdings.size - 1
        if bisects_first(segments):
            first = self._best_segments(least, first)
        for way in (1, -1):
            nodes, last, count = np.arange(self.prices.size), first - (way > 0), 1
            while nodes.size:
                block = last[:, None] + way * np.arange(1, count + 1)
                rows, places = np.nonzero((block >= 0) & (block < segments))
                for side, signed in enumerate((cost, -cost) if rows.size else ()):
                    at = nodes[rows], block[rows, places]
                    risks[side, *at], positions[side, *at] = self._within(least, *at, signed)
                more = (block[:, -1] + way >= 0) & (block[:, -1] + way < segments)
                nodes, last, count = nodes[more], block[more, -1], 2 * count
                stock = positions[int(way > 0), nodes, last, 0]
                outward = way * self._leans(nodes, last, stock) > 0
                if (ask := ~outward).any():
                    outward[ask] = way * self._falls(least, nodes[ask], last[ask], -way * steep) > 0
                nodes, last = nodes[outward], last[outward]
        return risks, positions

    def best_trades(self, least: Least, cost: float, dearest: float | None) -> tuple[Array, Array]:
        """V and the positions to trade to, by (node, holding).

        `dearest` is the highest cost on any date, or None if W is convex.
        """
        steep = cost if dearest is None else STEEP_IF_NOT_CONVEX * dearest
        risks, positions = self._tried(least, cost, steep)
        nodes, worth = np.arange(self.prices.size)[:, None], np.outer(self.prices, self.holdings)
        none = np.full((nodes.size, 1), np.inf)
        bought, above = (each[:, ::-1] for each in _least_so_far(np.c_[risks[0], none][:, ::-1]))
        sold, below = _least_so_far(np.c_[none, risks[1]])
        bought, sold = bought - cost * worth, sold + cost * worth
        sells = sold < bought
        at = np.where(sells, below - 1, self.holdings.size - 1 - above)
        return np.minimum(bought, sold), positions[sells.astype(int), nodes, at]


def _least_so_far(values: Array) -> tuple[Array, Array]:
    """Along each row, the running minimum and its index."""
    least = np.minimum.accumulate(values, axis=1)
    places = np.where(values == least, np.arange(values.shape[1]), 0)
    return least, np.maximum.accumulate(places, axis=1)
