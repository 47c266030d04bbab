"""The capital that a party needs with given amounts of listed options, and its slopes in them."""

from dataclasses import replace
from functools import cache

import numpy as np

from erpkernels.contracts.listed import Listed, StaticallyHedged
from erpkernels.markets.paths import Stream, batches
from erpkernels.measures.nested import Nested
from erpkernels.numerics.arrays import Array
from erpkernels.operators.base import Stage
from erpkernels.plans import static_hedge as plans
from erpkernels.plans.choice import plan_for
from erpkernels.plans.pilot import Pilot
from erpkernels.plans.plan import Plan
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.solvers.equal_risk import Outlook
from erpkernels.solvers.induction import Policy
from erpkernels.solvers.policies import operator_for


def _covariance(problem: Problem, listed: Listed) -> Array:
    """Of the options' payoffs, less the part that holding the stock to each expiry explains."""
    legs, space = [quote.leg for quote in listed.quotes], problem.space._replace(axes=())
    paths = next(iter(batches(problem.market, plans.METRIC_PATHS, 0, Stream.TRAINING, space)))
    prices, discount = [state.price for state in paths], problem.contract.discount
    payoffs = np.transpose(
        [(leg.side * (prices[leg.date] - leg.strike * discount(leg.date))).clip(0) for leg in legs]
    )
    stock = np.transpose([prices[date] for date in sorted({0, *(leg.date for leg in legs)})])
    residuals = payoffs - stock @ np.linalg.lstsq(stock, payoffs)[0]
    return residuals.T @ residuals / len(residuals)


class Trials:
    """The capital that brings the risk to `risk`, by the amounts held, if those were free."""

    def __init__(self, problem: Problem, listed: Listed, risk: float) -> None:
        self._problem, self._risk = plans.for_trials(problem), risk
        self._offers = [quote._replace(bid=0.0, ask=0.0) for quote in listed.quotes]
        self.covariance = _covariance(problem, listed)
        step, self._reach = plans.differences(problem)
        deviations = np.sqrt(self.covariance.diagonal())
        longest = plans.FURTHEST_BESIDE * listed.most / self._reach
        self._steps = step / np.maximum(deviations, step / longest)
        stride = plans.LONG_STEP * problem.tolerance
        self.long_steps = stride / np.maximum(deviations, stride / plans.LONGEST_STEP / listed.most)
        self._pilot = Pilot(max(float(deviations.max()), problem.tolerance))
        self._rng, self._by_parity = np.random.default_rng(0), self._puts_that_follow_from_calls()
        self.a_round = 2 + len(self._offers) - len(self._by_parity)
        self._empty_plan = cache(self._plan_with_none)
        # Only an axis of holdings or of wealth has nodes that depend on the amounts.
        self._one_plan = isinstance(problem.measure, Nested) and not problem.frictions

    def _puts_that_follow_from_calls(self) -> dict[int, tuple[int, int, int]]:
        """For each such put: its call, and the first put and call that its expiry pairs.

        A put less a call pays the same at every strike but for cash, so its slope needs no trial.
        """
        legs = [quote.leg for quote in self._offers]
        calls = {(leg.date, leg.strike): n for n, leg in enumerate(legs) if leg.side > 0}
        first: dict[int, tuple[int, int]] = {}
        following = {}
        for put, leg in enumerate(legs):
            if leg.side > 0 or (call := calls.get((leg.date, leg.strike))) is None:
                continue
            if first.setdefault(leg.date, (put, call))[0] != put:
                following[put] = call, *first[leg.date]
        return following

    def _holding(self, amounts: Array) -> Problem:
        own = self._problem
        contract = StaticallyHedged.of(own.contract, own.party, self._offers, amounts.tolist())
        return replace(own, contract=contract)

    def _plan_with_none(self, resolution: Resolution) -> Plan:
        return plan_for(self._holding(np.zeros(len(self._offers))), resolution, self._pilot)

    def work(self, resolution: Resolution) -> float:
        return self._empty_plan(resolution).cost.work

    def _solved(self, amounts: Array, resolution: Resolution, known: dict[int, Stage]) -> Policy:
        """`known` are the stages of the last dates, if another trial had the same."""
        problem = self._holding(amounts)
        if self._one_plan:
            plan = replace(self._empty_plan(resolution), problem=problem)
        else:
            plan = plan_for(problem, resolution, self._pilot)
        policy = Policy(operator_for(plan))
        policy.stages |= known
        for date in reversed(policy.operator.dates[:-1]):
            if date not in known:
                policy.step(date)
        return policy

    def _capital(self, policy: Policy) -> float:
        spot = self._problem.market.spot
        opening = policy.opening(spot)
        outlook = Outlook(self._problem.measure, opening.bound, opening.risk_with)
        return outlook.capital_for(self._risk, spot)

    def capital(self, amounts: Array, resolution: Resolution) -> float:
        return self._capital(self._solved(amounts, resolution, {}))

    def beside(self, amounts: Array) -> Array:
        """A point nearby. On a kink, differences along the axes would give no tangent plane."""
        return amounts + self._reach * self._steps * self._rng.uniform(-1, 1, amounts.size)

    def tangent(self, amounts: Array, resolution: Resolution) -> tuple[float, Array]:
        policy = self._solved(amounts, resolution, {})
        value, slopes = self._capital(policy), np.zeros(amounts.size)
        stages = policy.stages.items() if self._one_plan else ()
        for n, step in enumerate(np.diag(self._steps)):
            if n not in self._by_parity:
                # An option changes nothing after its expiry.
                later = {date: own for date, own in stages if date >= self._offers[n].leg.date}
                moved = self._solved(amounts + step, resolution, later)
                slopes[n] = (self._capital(moved) - value) / step[n]
        for put, (call, first_put, first_call) in self._by_parity.items():
            leg, first = self._offers[put].leg, self._offers[first_put].leg
            discount = self._problem.contract.discount(leg.date)
            cash = leg.quantity * (leg.strike - first.strike) * discount
            slopes[put] = slopes[call] + slopes[first_put] - slopes[first_call] - cash
        return value, slopes
