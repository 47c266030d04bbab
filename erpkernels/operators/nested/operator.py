"""A nested measure ρ applies the same mapping at every step:

    C(k, x) = min over the stake s of ρ[ V(k + 1, x′) - s r ],

where the return r takes the state x to x′. The expectation in ρ is a quadrature, and the minimum
is a line search.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from erpkernels.grids.table import Table
from erpkernels.measures.nested import Nested
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.curves import Curves, bends_across
from erpkernels.numerics.interpolation import STRAIGHT, find_bends
from erpkernels.numerics.lanes import WIDTH
from erpkernels.operators.base import Ahead, Scheme, Stage
from erpkernels.operators.nested.kernels import Gamble, best_hedges_under
from erpkernels.operators.rebalancing.rebalancer import Desk, own_rows, plain_table
from erpkernels.operators.successors import landings
from erpkernels.plans.layout import Layout
from erpkernels.plans.price_axis import Fineness
from erpkernels.plans.quadrature import Moves
from erpkernels.problem import Problem
from erpkernels.state import State

_SPACING = 0.3  # see Fineness for the first five
# Over many dates a convex value is smooth. The columns' error then falls about as the cube of their
# spacing, and keeps pace with the quadrature's if they grow only as this power of the resolution.
_SMOOTH_SPACING, _SMOOTH_POWER = 0.22, 0.6
_SPACING_WITH_REGIMES = 0.28  # whose own error is larger, and which make each column dear
_CORE = 0.4  # of a period's deviation: a buyer's worst outcomes lie this close to the strike
_DEVIATIONS = 4.5  # of the final price, at resolution 1
_FOR_KINKS, _MOST_EXACT = 12, 8_000
_TYPICAL_CURVATURE = 0.2  # of a call's value, in strikes per deviation of the final price
_SEARCH_SHARE = 0.003  # of the tolerance, which all the line searches together may use up
_EXACT_GAP = 1e-13  # of the strike
_NODE_WORK, _OUTCOME_WORK, _TRIAL_WORK, _PAYOFF_WORK = 500, 40, 5, 6  # nanoseconds, as timed
_HOLDINGS_SHARE = 0.5  # of what the worst case needs, whose band is narrower
_HOLDINGS_FOR_SHOW = 4.0  # their resolution
_RARE, _ORDER_IN_THE_TAILS = 1e-15, 0.5  # a chance, and the order where such outcomes matter
_BYTES_IN_USE = 48  # for values, bends and targets at two dates


class NestedScheme(Scheme):
    def __init__(self, problem: Problem, measure: Nested, moves: Moves, resolution: float) -> None:
        super().__init__(problem)
        contract, market = self.contract, self.market
        self.measure, self.moves, self.by_date = measure, moves, moves.by_date
        committed = contract.commitment and contract.exercised_early
        known_shape = contract.convex or contract.landmarks(0)
        self.order = 1.5 if known_shape and market.smooth and not committed else 1.0
        if self._hangs_on_the_cut():
            self.order = _ORDER_IN_THE_TAILS
        self.steady = self.order > 1 and problem.averages and not market.sampled
        # A tie between exercising and waiting shows only in a search that has fully settled.
        exact = market.discrete or committed or contract.ties == "exercise"
        allowed = _SEARCH_SHARE * problem.tolerance / contract.periods
        self.gap = _EXACT_GAP * contract.strike if exact else allowed
        self.slack = self.gap * contract.periods

        fineness = self._fineness(moves.longest, resolution)
        if problem.averages and market.smooth and contract.convex and not committed:
            spacing = _SPACING_WITH_REGIMES if market.axes else _SMOOTH_SPACING
            fineness = fineness._replace(spacing=spacing * resolution ** (1 - _SMOOTH_POWER))
        self.layout = Layout(problem, fineness, moves, resolution, measure.coherent)
        # A bounded payoff's risk stops at its superhedge, whatever the volatility.
        self.grids = [replace(grid, plateaus=not contract.convex) for grid in self.layout.grids]
        self.desk = None
        if problem.frictions:
            fine = resolution**2 if self.layout.whole_tree else resolution  # all its error is here
            if contract.periods == 1:  # only advice and plots then read between holdings
                fine = min(fine, _HOLDINGS_FOR_SHOW)
            self.desk = Desk(problem, type(measure).weigh, _HOLDINGS_SHARE * fine)
        self._bets = not (measure.coherent or problem.frictions)
        self._idle_risks, self._idle_stakes = self._trade_alone()
        self.nodes = self.layout.nodes
        outcomes = moves.most_outcomes
        self.work = self.nodes * (_NODE_WORK + _OUTCOME_WORK * outcomes)
        if self.desk:
            holdings = self.desk.holdings.size
            read = holdings if contract.american or not contract.convex else WIDTH
            self.work = self.nodes * (self.desk.work(outcomes, _TRIAL_WORK) + outcomes * read)
            last = math.prod(self.grids[-1].shape)  # its outcomes are paid at every holding
            self.work += last * outcomes * holdings * _PAYOFF_WORK
            self.in_use = _BYTES_IN_USE * holdings * (self.layout.most_at_a_date + outcomes)
            self.nodes *= self.desk.kept_a_node

    def _hangs_on_the_cut(self) -> bool:
        """Whether one share's risk lies in the rarest outcomes, where a lognormal tail is cut."""
        if self.measure.coherent or not self.market.smooth:
            return False
        for regime, (returns, chances, *_) in enumerate(self.by_date[0]):
            losses, usual = self.market.spot * returns, chances > _RARE
            whole = self.measure.risk(losses, chances, regime)
            without = self.measure.risk(losses[usual], chances[usual], regime)
            if whole - without > self.problem.tolerance:
                return True
        return False

    def _fineness(self, longest: float, resolution: float) -> Fineness:
        market = self.market
        period, life = (market.volatility * math.sqrt(t) for t in (market.step, market.maturity))
        # Caution acts like extra variance. How much shows in the risk of a typical curvature.
        curvature = _TYPICAL_CURVATURE * self.contract.strike / life
        effective_variance = max(
            self.measure.risk(curvature * each.returns**2, each.chances, regime) / curvature
            for regime, each in enumerate(self.by_date[0])
        )
        deviation = max(life, math.sqrt(effective_variance * market.periods))
        reach = (_DEVIATIONS + 0.5 * math.log2(resolution)) * deviation
        reach += longest + abs(market.rate) * market.maturity
        if self.problem.frictions.limited:  # an unhedged party's bad luck can all run one way
            reach += market.periods * max(
                self.measure.risk(side * curvature * each.returns, each.chances, regime) / curvature
                for (regime, each), side in product(enumerate(self.by_date[0]), (1, -1))
            )
        return Fineness(_SPACING, _CORE * period, reach, _FOR_KINKS, _MOST_EXACT)

    def _trade_alone(self) -> tuple[Array, Array]:
        """The paper's V(1) by date and regime, with its money in the stock."""
        risks, stakes = np.zeros((2, self.contract.periods + 1, len(self.by_date[0])))
        for date in reversed(range(self.contract.periods if self._bets else 0)):
            for regime, (returns, chances, regimes, _) in enumerate(self.by_date[date]):
                later = np.zeros(returns.size) + self.moves.at(risks[date + 1], regimes)
                gamble = Gamble(later[None], returns[None], chances[None])
                best = self.best_hedges(gamble, regime, _EXACT_GAP * self.contract.strike)
                (risks[date, regime],), (stakes[date, regime],) = best
        return risks, stakes

    def idle_risk(self, date: int, state: State) -> Array | float:
        return self.moves.at(self._idle_risks[date], _regime(state)) if self._bets else 0.0

    def idle_shares(self, date: int, state: State) -> Array | float:
        if not self._bets:
            return 0.0
        return self.moves.at(self._idle_stakes[date], _regime(state)) / state.price

    def best_hedges(self, gamble: Gamble, regime: int, gap: float) -> tuple[Array, Array]:
        """For each row of the gamble, the least risk and the money in the stock."""
        measure = self.measure
        search = best_hedges_under(type(measure).weigh)
        return search(gamble, measure.settings_in(regime), measure.coherent, gap)

    def _trading_step(self, date: int, ahead: Ahead, desk: Desk) -> Stage:
        grid = desk.grid(self.grids[date])
        values, targets = desk.blank(grid)
        later = plain_table(ahead)
        runs = landings(self.problem, grid, self.by_date, date, unread=later is not None)
        for at, regime, state, landing in runs:
            if later:
                curves = later.grid.unread(later.values, later.bends, landing.state, extend=True)
            else:
                curves = Curves.of(ahead(desk.with_holdings(landing.state)))
            fan = own_rows(curves, landing.returns, landing.chances, state.price)
            desk.trade(
                date, fan, self.gap, (values[at], targets[at]), self.measure.settings_in(regime)
            )
            if grid.strike:
                values[at] = (values[at] - self.locked_in(state)) / grid.scale(state)
        by_row = values.reshape(-1, *grid.shape[-2:])
        bends = STRAIGHT if self.market.discrete else bends_across(grid.columns.points, by_row)
        return desk.table(grid, values, targets, bends, self.locked_in if grid.strike else None)

    def step(self, date: int, ahead: Ahead) -> Stage:
        if self.desk:
            return self._trading_step(date, ahead, self.desk)
        grid = self.grids[date]
        values, shares = np.empty((2, *grid.shape))
        runs = landings(self.problem, grid, self.by_date, date, joined=True)
        for at, regime, state, landing in runs:
            losses = ahead(landing.state) + self.idle_risk(date + 1, landing.state)
            gamble = Gamble(losses, landing.returns, landing.chances)
            risks, stakes = self.best_hedges(gamble, regime, self.gap)
            values[at] = risks - self.idle_risk(date, state)
            if grid.strike:
                values[at] = (values[at] - self.locked_in(state)) / grid.scale(state)
            shares[at] = stakes / state.price - self.idle_shares(date, state)
        by_row = values.reshape(-1, grid.columns.size)
        bends = STRAIGHT if self.market.discrete else find_bends(grid.columns.points, by_row)
        locked_in = self.locked_in if grid.strike else None
        return Table(grid, values, shares.astype(np.float32), bends, locked_in)


def _regime(state: State) -> Array:
    return np.asarray(getattr(state, "regime", 0))
