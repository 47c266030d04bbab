"""The grid for nested measures.

Columns are prices per unit of reference, crowded at the strike. There is a row for each regime.
A measure that is not coherent does not scale with the reference, so under it a path-dependent
contract has several rows in each regime.
"""

import math

import numpy as np

from erpkernels.markets.outcomes import Outcomes
from erpkernels.measures.nested import Nested
from erpkernels.numerics.interpolation import STRAIGHT, Nodes, find_bends, merged, sinh_grid
from erpkernels.solvers.nested.kernels import best_hedges_under
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.reachable import reachable_states
from erpkernels.solvers.scheme import Ahead, Scheme
from erpkernels.solvers.table import Chart, Table
from erpkernels.state import Array, State

_SPACING = 0.3  # of the columns at resolution 1, relative to their distance from the strike
_REFERENCES = 2  # rows at resolution 1
_VALUES_AT_ONCE = 200_000


class NestedScheme(Scheme):
    def __init__(self, problem: Problem, measure: Nested, resolution: float) -> None:
        super().__init__(problem)
        contract, market = self.contract, self.market
        self.measure, self.by_date = (
            measure,
            measure.bounded_outcomes(market, resolution, problem.party_name),
        )
        self.outcomes = outcomes = self.by_date[0]
        self.order = (
            1.5
            if contract.convex
            and market.smooth
            and not (contract.commitment and contract.exercised_early)
            else 1.0
        )
        exact = market.discrete or contract.ties == "exercise"
        self.gap = (
            1e-13 * contract.strike if exact else 0.003 * problem.tolerance / contract.periods
        )

        self._moneyness = self._columns(resolution)
        self._axis = Nodes(self._moneyness)
        self._reachable = reachable_states(contract, market) if market.discrete else []
        scaling = measure.coherent or not contract.path_dependent
        self._fractions = np.linspace(
            0, 1, 1 if scaling else math.ceil(_REFERENCES * resolution) + 1
        )
        self._rows = Nodes(np.add.outer(2.0 * np.arange(len(outcomes)), self._fractions).ravel())
        self._ranges = [] if scaling else self._reference_ranges()
        self._idle_risks, self._idle_stakes = self._trade_alone()

        self.nodes = contract.periods * self._rows.nodes.size * self._moneyness.size
        self.work = self.nodes * (500 + 40 * max(o.returns.size for o in outcomes))

    def _unit(self, date: int) -> float:
        """The price at which moneyness is one: the strike that matters most."""
        contract = self.contract
        early = contract.early_exercise_pays and contract.convex
        return contract.strike * (contract.discount(date + 1) if early else contract.pivot(date))

    def _columns(self, resolution: float) -> Array:
        contract, market = self.contract, self.market
        period, life = (market.volatility * math.sqrt(t) for t in (market.step, market.maturity))
        # Caution acts like extra variance. How much shows in the risk of a typical curvature.
        curvature = 0.2 * contract.strike / life
        felt = max(
            self.measure.risk(curvature * o.returns**2, o.chances, regime) / curvature
            for regime, o in enumerate(self.outcomes)
        )
        longest = max(np.abs(np.log1p(o.returns)).max() for o in self.outcomes)
        reach = (4.5 + 0.5 * math.log2(resolution)) * max(life, math.sqrt(felt * market.periods))
        spot = math.log(market.spot / self._unit(0))
        reach = min(reach + longest + abs(market.rate) * market.maturity, 25.0)

        centre, core, spacing = 0.0, 0.4 * period, _SPACING / resolution
        if not contract.convex:  # its kinks may be anywhere
            centre, core, spacing = spot, life, spacing / (2 + math.sqrt(market.periods))
        if market.discrete:  # so may the kinks of a few outcomes
            core, spacing = max(core, life / 2), spacing / 12
        low, high = min(spot, centre) - reach, max(spot, centre) + reach
        return np.exp(sinh_grid(centre, core, spacing, low, high))

    def _reference_ranges(self) -> list[tuple[float, float]]:
        market, contract = self.market, self.contract
        spread = 3.5 * market.volatility * np.sqrt(market.step * np.arange(1, market.periods + 1))
        ranges = contract.reference_ranges(
            market.spot * np.exp(-spread), market.spot * np.exp(spread)
        )
        least = 1e-3 * contract.strike  # an Asian option's value is linear in what lies below
        return [(max(low, least), max(high, low + least, 2 * least)) for low, high in ranges]

    def _trade_alone(self) -> tuple[Array, Array]:
        """The paper's V(1) by date and regime, with its money in the stock."""
        risks, stakes = np.zeros((2, self.contract.periods + 1, len(self.outcomes)))
        for date in reversed(range(0 if self.measure.coherent else self.contract.periods)):
            for regime, outcomes in enumerate(self.by_date[date]):
                values = risks[date + 1, outcomes.regimes][None]
                best = self._best_hedges(values, outcomes, regime, 1e-13 * self.contract.strike)
                (risks[date, regime],), (stakes[date, regime],) = best
        return risks, stakes

    def idle_risk(self, date: int, state: State) -> Array | float:
        return self._idle_risks[date, state.regime]

    def idle_shares(self, date: int, state: State) -> Array | float:
        return 0.0 if self.measure.coherent else self._idle_stakes[date, state.regime] / state.price

    def _chart(self, date: int) -> Chart:
        unit, strike = self._unit(date), self.contract.strike

        def chart(state: State) -> tuple[Array | float, Array, Array | float]:
            row = 2.0 * state.regime
            if self._ranges:
                low, high = self._ranges[date]
                row = row + np.clip((state.reference - low) / (high - low), 0, 1)
            return row, state.price / unit, state.reference / strike

        return chart

    def _columns_at(self, date: int) -> Nodes:
        """States that can really occur are nodes, so no interpolation touches them."""
        if date < len(self._reachable):
            _, column, scale = self._chart(date)(self._reachable[date])
            live = np.broadcast_to(scale, column.shape) > 0
            return Nodes(
                merged(self._moneyness, column[live] / np.broadcast_to(scale, column.shape)[live])
            )
        if date > 0:
            return self._axis
        columns, spot = self._moneyness.copy(), self.market.spot / self._unit(0)
        columns[np.abs(columns - spot).argmin()] = spot
        return Nodes(columns)

    def step(self, date: int, ahead: Ahead) -> Table:
        contract, axis = self.contract, self._columns_at(date)
        columns = axis.nodes
        low, high = self._ranges[date] if self._ranges else (contract.strike, contract.strike)
        rows = [
            (regime, low + f * (high - low))
            for regime in range(len(self.outcomes))
            for f in self._fractions
        ]
        values, shares = np.empty((2, len(rows), columns.size))
        for row, (regime, reference) in enumerate(rows):
            scale = reference / contract.strike
            prices = scale * self._unit(date) * columns
            batch = max(_VALUES_AT_ONCE // self.outcomes[regime].returns.size, 1)
            parts = [
                self._solve(date, ahead, regime, reference, prices[i : i + batch])
                for i in range(0, prices.size, batch)
            ]
            risks, stakes = map(np.concatenate, zip(*parts, strict=True))
            values[row] = (
                risks - self._idle_risks[date, regime] - self.party * contract.locked_in(reference)
            ) / scale
            shares[row] = (stakes - self._idle_stakes[date, regime]) / prices
        bends = STRAIGHT if self.market.discrete else find_bends(columns, values)
        return Table(
            self._chart(date),
            self._rows,
            axis,
            values,
            shares.astype(np.float32),
            bends,
        )

    def _solve(
        self, date: int, ahead: Ahead, regime: int, reference: float, prices: Array
    ) -> tuple[Array, Array]:
        outcomes = self.by_date[date][regime]
        following = np.multiply.outer(prices, 1 + outcomes.returns)
        regimes = outcomes.regimes if len(self.outcomes) > 1 else 0
        landing = State(
            following, self.contract.advance(date + 1, reference, following), regime=regimes
        )
        values = ahead(landing) + self._idle_risks[date + 1, regimes]
        return self._best_hedges(values, outcomes, regime, self.gap)

    def _best_hedges(
        self, values: Array, outcomes: Outcomes, regime: int, gap: float
    ) -> tuple[Array, Array]:
        """For each row of values by outcome, the least risk and the money in the stock."""
        measure = self.measure
        return best_hedges_under(type(measure).weigh)(
            values,
            outcomes.returns,
            outcomes.chances,
            measure.settings_in(regime),
            measure.coherent,
            gap,
        )

    def row_states(self, date: int, prices: Array, count: int) -> tuple[Array, State]:
        regimes = np.arange(min(len(self.outcomes), count))
        return regimes, State(
            prices[None, :], self.contract.steady_reference(date, prices), regime=regimes[:, None]
        )
