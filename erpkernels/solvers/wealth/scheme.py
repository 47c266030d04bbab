"""The dynamic program with wealth as a state (the paper's Remark 1 and its appendix).

The state is the price, the regime and the *surplus*: wealth less the Black–Scholes value of what
is owed. The penalty then changes slowly with the price, and bends where the surplus is near zero.
One backward pass covers every initial wealth.
"""

import math
from collections.abc import Callable, Container

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.interpolation import (
    STRAIGHT,
    Nodes,
    find_bends,
    merged,
    read_at,
    sinh_grid,
)
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.reachable import reachable_states
from erpkernels.solvers.wealth.kernels import least_penalties, surplus_nodes
from erpkernels.state import Array, State, spread

_PRICE_SPACING = 0.36  # at resolution 1, relative to the distance from the strike
_PER_DOUBLING = 2  # surplus nodes at resolution 1
_EXACT_PRICES = 300  # most reachable prices at a date that are still made nodes
_REGIME_GAP = 200.0  # between regimes on the axis of log prices


def root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # half a second to import, and rarely needed

    return float(brentq(function, low, high, xtol=1e-15 * (high - low), maxiter=500))


class WealthProgram:
    """One party's problem at one resolution. After `solve` it is also that party's policy."""

    def __init__(
        self,
        problem: Problem,
        measure: FinalLoss,
        resolution: float,
        valued_dates: Container[int] | None,
    ) -> None:
        self.problem, self.measure, self.valued_dates = problem, measure, valued_dates
        self.contract, self.market, self.party = contract, market, _ = (
            problem.contract,
            problem.market,
            problem.party,
        )
        self.anchor = lambda date: contract.formula(date, market.volatility)
        averaging = market.smooth and contract.periods >= 12  # quadrature errors cancel over dates
        self._kinked = market.discrete and measure.piecewise_linear  # and so is the whole table
        self.by_date = market.outcomes_by_date(resolution * (0.4 if averaging else 1.0))
        market.refuse_arbitrage(self.by_date[0])

        period, life = (market.volatility * math.sqrt(t) for t in (market.step, market.maturity))
        strike = contract.strike * contract.pivot(0)
        reach = (3.5 + 0.5 * math.log2(resolution)) * life + life**2
        spacing = _PRICE_SPACING / resolution / (2 if market.discrete else 1)
        self._grid = strike * np.exp(sinh_grid(0.0, period, spacing, -reach, reach))
        self._reachable = reachable_states(contract, market) if market.discrete else []

        # The rough size of a delta hedge's error over the option's life.
        self.hedging_error = 0.4 * min(strike, market.spot) * period
        self._core = 0.1 * self.hedging_error
        self._per_doubling = round(_PER_DOUBLING * resolution * (5 if self._kinked else 1))
        doublings = math.ceil(
            math.log2(1 + measure.reach(max(strike, market.spot) * life, resolution) / self._core)
        )
        self.surpluses = Nodes(surplus_nodes(self._core, doublings, self._per_doubling))

        nodes = contract.periods * self._grid.size * self.surpluses.nodes.size * len(market.regimes)
        self.work = nodes * (100 + 7 * max(o.returns.size for o in self.by_date[0]))
        self.memory, self.order = 12 * nodes, 2.0 if averaging else 1.0
        self.slack = 0.02 * problem.tolerance
        self._rows: dict[int, Nodes] = {}
        self._penalties: dict[int, Array] = {}
        self._stakes: dict[int, Array] = {}  # beyond the Black–Scholes hedge, in money
        self.initial_wealth = math.nan

    def _owed(self, date: int, prices: Array) -> Array:
        if date == self.contract.periods:
            return self.party * self.contract.payoff(date, State(prices, self.contract.strike))
        return self.party * self.anchor(date).value(prices.ravel()).reshape(prices.shape)

    def _prices(self, date: int) -> Array:
        if date < len(self._reachable) and self._reachable[date].price.size <= _EXACT_PRICES:
            return merged(self._grid, self._reachable[date].price)
        return merged(self._grid, self.market.spot) if date == 0 else self._grid

    def _bends(self, penalties: Array) -> Array:
        return (
            np.zeros_like(penalties)
            if self._kinked
            else find_bends(self.surpluses.nodes, penalties)
        )

    def solve(self) -> list[float]:
        """The party's bound as a risk, and its risk at about the price, to judge convergence by."""
        periods, regimes = self.contract.periods, len(self.market.regimes)
        later, ahead = (
            self._grid,
            np.tile(self.measure.penalty(-self.surpluses.nodes), (regimes * self._grid.size, 1)),
        )
        for date in reversed(range(periods)):
            prices = self._prices(date)
            ahead, stakes = self._step(date, prices, later, ahead)
            later = prices
            if date == 0 or self.valued_dates is not None:
                self._rows[date] = Nodes(
                    np.add.outer(_REGIME_GAP * np.arange(regimes), np.log(prices)).ravel()
                )
                self._stakes[date] = stakes.astype(np.float32)
            if date == 0 or date in (self.valued_dates or ()):
                self._penalties[date] = ahead
        if self.measure.cash_invariant:
            self._choose_threshold()
        return [self.initial_risk(), self.risk_with(self._owed_at_start)]

    def _step(self, date: int, prices: Array, later: Array, ahead: Array) -> tuple[Array, Array]:
        by_regime = np.split(ahead, len(self.market.regimes))
        price_bends = np.vstack([find_bends(later, part.T.copy()).T for part in by_regime]).copy(
            order="C"
        )
        surplus_bends, gap = (
            self._bends(ahead),
            self.slack / self.measure.leverage / self.contract.periods,
        )
        owed, delta = self._owed(date, prices), self.party * self.anchor(date).delta(prices)
        parts = []
        for returns, chances, regimes in self.by_date[date]:
            following = np.multiply.outer(prices, 1 + returns)
            places = Nodes(later).locate(following.ravel())
            cells = places.cells.astype(np.int64).reshape(following.shape)
            fractions = places.fractions.clip(0, 1).reshape(following.shape)
            shifts = (
                self._owed(date + 1, following)
                - owed[:, None]
                - np.multiply.outer(delta * prices, returns)
            )
            parts.append(
                least_penalties(
                    ahead, price_bends, surplus_bends, cells + regimes * later.size, fractions,
                    shifts, returns, chances, self.surpluses.nodes, self._core, self._per_doubling,
                    self.measure.least_penalty, gap,
                )
            )  # fmt: skip
        penalties, stakes = map(np.vstack, zip(*parts, strict=True))
        return penalties, stakes

    def _read(self, table: Array, bends: Array, date: int, state: State, surplus: Array) -> Array:
        rows = self._rows[date]
        ends = rows.nodes[0], rows.nodes[rows.nodes.size // len(self.market.regimes) - 1]
        row = np.clip(np.log(state.price), *ends) + _REGIME_GAP * state.regime
        shape = np.broadcast(row, surplus).shape
        y, x = spread(row, shape), spread(surplus, shape)
        return read_at(table, bends, rows.index, y, self.surpluses.index, x, True).reshape(shape)

    def _risk_at(self, date: int, state: State, surplus: Array) -> Array:
        if date == self.contract.periods:
            return self.measure.in_money(self.measure.penalty(-surplus))
        penalties = self._penalties[date]
        return self.measure.in_money(
            self._read(penalties, self._bends(penalties), date, state, surplus)
        )

    @property
    def _start(self) -> State:
        return State(np.array([self.market.spot]), self.contract.strike)

    @property
    def _owed_at_start(self) -> float:
        return float(self._owed(0, self._start.price)[0])

    def _choose_threshold(self) -> None:
        nodes = self.surpluses.nodes
        surplus = np.interp(np.arange(64 * (nodes.size - 1) + 1) / 64, np.arange(nodes.size), nodes)
        risks = surplus + self._risk_at(0, self._start, surplus)
        if risks[0] < risks[64] - 1e-4 * (nodes[1] - nodes[0]):
            raise NoPriceError(
                f"Market risk is unbounded for the {self.problem.party_name}: some trading "
                "strategy has a negative CVaR, and a larger one has less still. To mend it, raise "
                "level, shorten the maturity, or bring the expected return nearer the rate."
            )
        near_least = np.flatnonzero(risks <= risks.min() + 0.01 * self.slack)
        best = near_least[np.abs(surplus[near_least]).argmin()]
        self.initial_wealth = self._owed_at_start + surplus[best]
        self._least_risk = self._owed_at_start + float(risks[best])

    def risk_with(self, capital: float) -> float:
        """The paper's ϱ, for a party who starts with that much money."""
        if self.measure.cash_invariant:
            return self._least_risk - capital
        return float(self._risk_at(0, self._start, np.array([capital - self._owed_at_start]))[0])

    def initial_risk(self) -> float:
        """The capital that brings the risk to zero."""
        if self.measure.cash_invariant:
            return self._least_risk
        low, high = self._owed_at_start + self.surpluses.nodes[[0, -1]]
        if not self.risk_with(low) > 0 > self.risk_with(high):
            raise NoPriceError(
                f"Market risk is as good as unbounded for the {self.problem.party_name}: betting "
                "on the stock pays for any debt. Bring the expected return nearer the rate."
            )
        return root(self.risk_with, low, high)

    def start_with(self, capital: float) -> None:
        if not self.measure.cash_invariant:
            self.initial_wealth = capital

    def _shares(self, date: int, state: State, surplus: Array) -> Array:
        delta = self.party * self.anchor(date).delta(state.price)
        return delta + self._read(self._stakes[date], STRAIGHT, date, state, surplus) / state.price

    def shares(self, date: int, state: State, living: Alive | None, gains: Array) -> Array:
        return self._shares(
            date, state, self.initial_wealth + gains - self._owed(date, state.price)
        )

    def on_grid(
        self, date: int, prices: Array, count: int
    ) -> tuple[Array, Array, Array | float, bool]:
        """At surpluses around the first, and in the first regime: the wealth plus the risk."""
        levels = (
            self.initial_wealth
            - self._owed_at_start
            + self.hedging_error * (np.arange(count) - count // 2)
        )
        state, surplus = State(prices, self.contract.strike), levels[:, None]
        value = self._owed(date, prices) + surplus + self._risk_at(date, state, surplus)
        shares = self._shares(date, state, surplus) if date < self.contract.periods else 0.0
        return levels, self.party * value, shares, False
