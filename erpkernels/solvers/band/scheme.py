"""The next price may be anywhere in the next band, so one envelope serves a row of the grid."""

import math

import numpy as np

from erpkernels.numerics.envelope import concave_envelope
from erpkernels.numerics.interpolation import SAME_PRICE, Nodes, merged
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Ahead, Scheme
from erpkernels.solvers.table import Table
from erpkernels.state import Array, State

_PRICES = 48  # at resolution 1, besides the bands' edges and the strikes
_REFERENCES = 64


class BandScheme(Scheme):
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

    def step(self, date: int, ahead: Ahead) -> Table:
        prices, references = self.prices[self.defined_at(date, self.prices)], self._references(date)
        landing = State(prices, self.contract.advance(date + 1, references[:, None], prices))
        outcomes = np.broadcast_to(ahead(landing), (references.size, prices.size))
        values, slopes = concave_envelope(prices, np.array(outcomes))
        values -= self.party * np.asarray(self.contract.locked_in(references[:, None]))
        return Table(
            lambda state: (state.reference, state.price, 1.0), Nodes(references), Nodes(prices),
            values, np.pad(slopes.astype(np.float32), [(0, 0), (0, 1)], mode="edge"), stepped=True,
        )  # fmt: skip
