"""U₁′: at every date the cumulative log return is within Γσ√t of its mean.

The set is cut down so that a path may always stay flat, which makes the bands nested: a date's
band is the intersection of all the later ones. The next price may be anywhere in the next band,
whatever today's is, so one envelope serves a whole row of the grid.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from erpkernels.contracts.path_dependent import PathDependent
from erpkernels.errors import NoPriceError
from erpkernels.markets.base import Market
from erpkernels.measures.base import Ahead, Problem, Scheme
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.envelope import concave_envelope
from erpkernels.numerics.interpolation import SAME_PRICE, Axis, merged
from erpkernels.solvers.band.flat_path import FlatPath
from erpkernels.solvers.table import Surface
from erpkernels.state import BUYER, Array, State

_PRICES = 48  # at resolution 1, besides the bands' edges and the strikes
_REFERENCES = 64


@lru_cache(maxsize=32)
def _centres_and_widths(market: Market) -> tuple[Array, Array]:
    times = market.step * np.arange(1, market.periods + 1)
    return market.log_drift * times, market.volatility * np.sqrt(times)


@dataclass(frozen=True)
class U1(WorstCase):
    def bands(self, market: Market) -> tuple[Array, Array]:
        """The lowest and the highest discounted price at dates 1..K."""
        centres, widths = _centres_and_widths(market)
        flat = float(np.max(np.abs(centres) / widths))
        if self.gamma <= flat:
            raise NoPriceError(
                f"Market risk is unbounded under u1: with gamma = {self.gamma:.4g} a flat path is "
                "not inside the set, so trading the stock gains without risk. "
                f"Raise gamma above {flat:.4g}, or bring the drift nearer the rate."
            )
        low = np.maximum.accumulate((centres - self.gamma * widths)[::-1])[::-1]
        high = np.minimum.accumulate((centres + self.gamma * widths)[::-1])[::-1]
        return market.spot * np.exp(low), market.spot * np.exp(high)

    def budget_needed(self, market: Market, date: int, state: State) -> Array:
        # Staying flat from here, (x - mt) / σ√t is furthest from zero at the first or last date,
        # or at a turning point. That point is always the one nearest zero, so the ends suffice.
        centres, widths = _centres_and_widths(market)
        moved = np.log(state.price / market.spot)
        now, last = (np.abs(moved - centres[i]) / widths[i] for i in (date - 1, -1))
        return np.maximum(now, last)

    def scheme(self, problem: Problem, resolution: float) -> Scheme:
        low, high = self.bands(problem.market)
        if isinstance(problem.contract, PathDependent) and problem.party == BUYER:
            return FlatPath(problem, problem.contract)
        return _Bands(problem, low, high, resolution)


class _Bands(Scheme):
    """Columns are prices, and hold every edge and kink. Rows are the contract's reference."""

    def __init__(self, problem: Problem, low: Array, high: Array, resolution: float) -> None:
        super().__init__(problem)
        self.low, self.high = low, high
        contract = self.contract
        dates = range(contract.periods + 1) if contract.american else [contract.periods]
        strikes = np.outer(
            contract.corners or contract.strike, [contract.discount(date) for date in dates]
        ).ravel()
        count = _PRICES * resolution * (1 if contract.convex else 16)
        evenly = np.geomspace(low[-1], high[-1], math.ceil(count))
        self.prices = merged(low, high, self.market.spot, strikes, evenly)
        self.row_count = math.ceil(_REFERENCES * resolution) if contract.path_dependent else 1
        self._ranges = contract.reference_ranges(low, high)
        self.nodes = contract.periods * self.prices.size * self.row_count
        self.work = 60 * self.nodes

    def _references(self, date: int) -> Array:
        low, high = self._ranges[date]
        return np.linspace(low, high, self.row_count if high > low else 1)

    def defined_at(self, date: int, prices: Array) -> Array:
        """Inside the next date's band. From elsewhere all paths lead one way."""
        low, high = self.low[date] * (1 - SAME_PRICE), self.high[date] * (1 + SAME_PRICE)
        return (prices >= low) & (prices <= high)

    def step(self, date: int, ahead: Ahead) -> Surface:
        prices, references = self.prices[self.defined_at(date, self.prices)], self._references(date)
        landing = State(prices, self.contract.advance(date + 1, references[:, None], prices))
        outcomes = np.broadcast_to(ahead(landing), (references.size, prices.size))
        values, slopes = concave_envelope(prices, np.array(outcomes))
        values -= self.party * np.asarray(self.contract.locked_in(references[:, None]))
        return Surface(
            lambda state: (state.reference, state.price, 1.0), Axis(references), Axis(prices),
            values, np.pad(slopes.astype(np.float32), [(0, 0), (0, 1)], mode="edge"), stepped=True,
        )  # fmt: skip
