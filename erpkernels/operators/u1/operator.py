"""Under u1 the next price S′ may be anywhere in the next date's band, whatever today's S is:

    C(k, S) = min over the holding h of max over S′ of V(k + 1, S′) - h (S′ - S).

That is the concave envelope of V(k + 1), read at S. One envelope serves a whole row of the grid.
"""

import math

import numpy as np

from erpkernels.grids.grid import Grid
from erpkernels.grids.table import Table
from erpkernels.measures.worst_case import worst
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.envelope import concave_envelope
from erpkernels.numerics.interpolation import SAME_PRICE, Nodes, merged
from erpkernels.operators.base import Ahead, Scheme, Stage
from erpkernels.operators.rebalancing.kernels import Fan
from erpkernels.operators.rebalancing.rebalancer import Desk
from erpkernels.problem import MANY_PERIODS, Problem
from erpkernels.solvers.band.totals import InTotals, Share, total_of
from erpkernels.state import Move, Span, State

# At resolution 1, besides the bands' edges and the strikes. Those alone serve a convex payoff.
_PRICES, _PRICES_IF_NOT_CONVEX = 48, 768
_PRICES_IF_DEAR = 96  # where each has rows of its own, or its own search
_MEMORIES, _MEMORIES_IF_DEAR, _SHARES = 63, 16, 8
_ORDER_IF_ALIGNED = 1.5
_NODE_WORK, _TRIAL_WORK, _BYTES_IN_USE = 60, 2, 32
_SEARCH_SHARE = 0.003  # of the tolerance, which all searches for a trade together may use up


class BandScheme(Scheme):
    """Columns are total returns, and hold every edge and kink. Rows are what the path has fixed."""

    def __init__(self, problem: Problem, low: Array, high: Array, resolution: float) -> None:
        super().__init__(problem)
        self.low, self.high = low, high
        contract, spot, payouts = self.contract, self.market.spot, self.contract.payouts
        dates = range(contract.periods + 1) if contract.american else [contract.periods]
        kinks = [
            (d, contract.discount(d) * np.array(contract.corners or contract.strike)) for d in dates
        ]
        kinks += [(d, contract.beside_corners(d)) for d in range(1, contract.periods + 1)]
        at_kinks = (total_of(State(at), date, payouts) for date, at in kinks)
        count = _PRICES if contract.convex and not payouts.cash else _PRICES_IF_NOT_CONVEX
        count = min(count, _PRICES_IF_DEAR) if payouts.cash or problem.frictions else count
        evenly = np.geomspace(low[-1], high[-1], math.ceil(count * resolution))
        self.totals = merged(low, high, spot, evenly, *at_kinks)
        more_kinks = contract.memory or payouts.cash or contract.exercised_early
        self.exact = contract.jensen_holds and not more_kinks

        self._rows, self._curved = self._lay_out_rows(resolution), np.ones(self.totals.size, bool)
        if contract.confined and contract.running_strike and not problem.frictions:
            self._align_extremes()
            self._curved = self._past_the_strike()
            self.order = _ORDER_IF_ALIGNED if contract.periods >= MANY_PERIODS else 1.0
        rows_in_all = sum(
            math.prod(nodes.size for nodes in rows.values()) for rows in self._rows[:-1]
        )
        self.nodes = self._curved.sum() * rows_in_all
        self.work = _NODE_WORK * self.nodes
        self.desk = Desk(problem, worst, resolution) if problem.frictions else None
        if self.desk:
            self._gap = _SEARCH_SHARE * problem.tolerance / contract.periods
            self.slack = self._gap * contract.periods
            self.work = self.nodes * self.desk.work(self.totals.size, _TRIAL_WORK)
            self.in_use = _BYTES_IN_USE * self.desk.holdings.size * self.nodes / contract.periods
            self.nodes *= self.desk.kept_a_node

    def _lay_out_rows(self, resolution: float) -> list[dict[str, Nodes]]:
        spot, payouts = self.market.spot, self.contract.payouts
        bands = [
            Span(*band, *band) for band in zip([spot, *self.low], [spot, *self.high], strict=True)
        ]
        rows: list[dict[str, Nodes]] = [{} for _ in bands]
        shares = [Span(*[payouts.kept(date)] * 4) for date in range(len(bands))]
        if payouts.cash:
            axis = Share.left_by(payouts)
            shares = axis.spans(bands)
            for row, span in zip(rows, shares, strict=True):
                row["share"] = axis.nodes(span, _SHARES * resolution, resolution)
        prices = [Span(*np.multiply(*pair)) for pair in zip(bands, shares, strict=True)]
        memories = _MEMORIES_IF_DEAR if payouts.cash or self.problem.frictions else _MEMORIES
        for memory in self.contract.axes:
            for row, span in zip(rows, memory.spans(prices), strict=True):
                row[memory.name] = memory.nodes(span, memories * resolution, resolution)
        return rows

    def _align_extremes(self) -> None:
        """The value has a ridge where the price is at its extreme, so that must fall on nodes."""
        space, kept = self.space, self.contract.payouts.kept
        for date, row in enumerate(self._rows[1:]):
            growths = self.totals[self._in_band(date, self.totals)] * kept(date) / space.spot
            seen = space.advance(date + 1, space.start(), Move(growths))
            row["memory"] = Nodes(merged(seen.memory, row["memory"].points[[0, -1]]))

    def _past_the_strike(self) -> Array:
        """Where an extreme may be set on some date, and one node more. The rest is a line."""
        contract, dates = self.contract, range(1, self.contract.periods + 1)
        levels = [contract.strike * contract.discount(d) / contract.payouts.kept(d) for d in dates]
        past = contract.side * self.totals >= min(contract.side * level for level in levels)
        return np.convolve(past, [1, 1, 1], "same") > 0

    def _columns(self, date: int) -> Array:
        in_band = np.flatnonzero(self._in_band(date, self.totals))
        kept = self._curved[in_band]
        kept[[0, -1]] = True
        return self.totals[in_band[kept]]

    def _in_band(self, date: int, totals: Array) -> Array:
        low, high = self.low[date] * (1 - SAME_PRICE), self.high[date] * (1 + SAME_PRICE)
        return (totals >= low) & (totals <= high)

    def defined_at(self, date: int, prices: Array) -> Array:
        """Inside the next date's band. From elsewhere all paths lead one way."""
        return self._in_band(date, total_of(State(prices), date, self.contract.payouts))

    def step(self, date: int, ahead: Ahead) -> Stage:
        totals, rows = self._columns(date), self._rows[date]
        grid, payouts = Grid(Nodes(totals), rows), self.contract.payouts
        mesh = np.meshgrid(*(nodes.points for nodes in rows.values()), indexing="ij", sparse=True)
        fields = {name: points[..., None] for name, points in zip(rows, mesh, strict=True)}
        share = fields.pop("share", payouts.kept(date))
        state = State(totals * share, total=totals, **fields)
        # A move may end on any node, so `state` is both where one starts and where it ends.
        landing = self.space.advance(date + 1, state, Move(1.0))
        if self.desk:
            table = self._traded(
                date, grid, state, ahead(self.desk.with_holdings(landing)), self.desk
            )
        else:
            table = self._enveloped(grid, state, ahead(landing))
        return InTotals(table, date, payouts) if payouts else table

    def _traded(self, date: int, outer: Grid, state: State, later: Array, desk: Desk) -> Stage:
        grid, totals = desk.grid(outer), outer.columns.points
        later, prices = (
            np.broadcast_to(later, grid.shape),
            np.broadcast_to(state.price, outer.shape),
        )
        returns, unused = totals / totals[:, None] - 1, np.zeros(totals.size)
        starts, offsets = (
            np.zeros(totals.size, np.int64),
            np.repeat(np.arange(totals.size), 2).reshape(-1, 2),
        )
        values, targets = desk.blank(grid)
        for row in np.ndindex(outer.shape[:-1]):
            fan = Fan(
                later[row].copy(),
                starts,
                offsets,
                unused,
                returns,
                unused[None],
                prices[row].copy(),
            )
            desk.trade(date, fan, self._gap, (values[row], targets[row]))
        values -= np.asarray(self.locked_in(state))[..., None]
        return desk.table(grid, values, targets, locked_in=self.locked_in)

    def _enveloped(self, grid: Grid, state: State, later: Array) -> Stage:
        totals = grid.columns.points
        outcomes = np.array(np.broadcast_to(later, grid.shape)).reshape(-1, totals.size)
        values, slopes = concave_envelope(totals, outcomes)
        shares = (slopes.reshape(grid.shape) * (totals / state.price)).astype(np.float32)
        values = values.reshape(grid.shape) - self.locked_in(state)
        locked_in = self.locked_in if self.contract.memory else None
        return Table(grid, values, shares, locked_in=locked_in, stepped=True)
