"""Under u1 the next price S′ may be anywhere in the next date's band, whatever today's S is:

    C(k, S) = min over the holding h of max over S′ of V(k + 1, S′) - h (S′ - S).

That is the concave envelope of V(k + 1), read at S. One envelope serves a whole row of the grid.
"""

import math

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.envelope import concave_envelope
from erpkernels.numerics.interpolation import SAME_PRICE, Nodes, merged
from erpkernels.solvers.grid import Grid
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Ahead, Scheme
from erpkernels.solvers.table import Table
from erpkernels.state import Move, Span, State

# At resolution 1, besides the bands' edges and the strikes. Those alone serve a convex payoff.
_PRICES, _PRICES_IF_NOT_CONVEX = 48, 768
_MEMORIES = 63
_NODE_WORK = 60


class BandScheme(Scheme):
    """Columns are prices, and hold every edge and kink. Rows are the contract's memory."""

    def __init__(self, problem: Problem, low: Array, high: Array, resolution: float) -> None:
        super().__init__(problem)
        self.low, self.high = low, high
        contract, spot = self.contract, self.market.spot
        dates = range(contract.periods + 1) if contract.american else [contract.periods]
        strikes = np.outer(
            contract.corners or contract.strike, [contract.discount(date) for date in dates]
        ).ravel()
        count = (_PRICES if contract.convex else _PRICES_IF_NOT_CONVEX) * resolution
        evenly = np.geomspace(low[-1], high[-1], math.ceil(count))
        beside = map(contract.beside_corners, range(1, contract.periods + 1))
        self.prices = merged(low, high, spot, strikes, evenly, *beside)

        bands = [Span(*band, *band) for band in zip([spot, *low], [spot, *high], strict=True)]
        self._rows: list[dict[str, Nodes]] = [{} for _ in bands]
        for axis in contract.axes:
            for rows, span in zip(self._rows, axis.spans(bands), strict=True):
                rows[axis.name] = axis.nodes(span, _MEMORIES * resolution, resolution)
        rows_in_all = sum(math.prod(nodes.size for nodes in rows.values()) for rows in self._rows)
        self.nodes = self.prices.size * rows_in_all
        self.work = _NODE_WORK * self.nodes

    def defined_at(self, date: int, prices: Array) -> Array:
        """Inside the next date's band. From elsewhere all paths lead one way."""
        low, high = self.low[date] * (1 - SAME_PRICE), self.high[date] * (1 + SAME_PRICE)
        return (prices >= low) & (prices <= high)

    def step(self, date: int, ahead: Ahead) -> Table:
        prices, rows = self.prices[self.defined_at(date, self.prices)], self._rows[date]
        grid = Grid(Nodes(prices), rows)
        mesh = np.meshgrid(*(nodes.points for nodes in rows.values()), indexing="ij", sparse=True)
        state = State(prices, **{name: x[..., None] for name, x in zip(rows, mesh, strict=True)})
        outcomes = np.broadcast_to(
            ahead(self.space.advance(date + 1, state, Move(1.0))), grid.shape
        )
        values, slopes = concave_envelope(prices, np.array(outcomes).reshape(-1, prices.size))
        shares = np.pad(slopes.astype(np.float32), [(0, 0), (0, 1)], mode="edge")
        values = values.reshape(grid.shape) - self.locked_in(state)
        return Table(grid, values, shares, locked_in=self.locked_in if rows else None, stepped=True)
