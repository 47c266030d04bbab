"""One induction for all the cells that it can serve.

Under a coherent measure the strike only scales a call or a put. So near the money each is solved
with its strike at the spot, and read at a spot moved in proportion. A cell is solved in that way
whether or not others share it, so its numbers never depend on them.
"""

import math
from dataclasses import replace
from threading import Lock
from typing import Any

from erpkernels.dimensions import KEPT_SOLUTIONS_BYTES
from erpkernels.measures.u1 import U1
from erpkernels.plans.chains import chain_spread
from erpkernels.plans.choice import policy_for
from erpkernels.problem import Problem
from erpkernels.solvers.induction import Dates, Policy, induct
from erpkernels.state import WRITER

_BYTES_OF_A_VALUE = 24  # with its bend and its hedge
_OVERHEAD_BYTES = 1e6  # so that the count of small ones is bounded too


def _scales(problem: Problem) -> bool:
    contract, measure = problem.contract, problem.measure
    plain = contract.convex and not (contract.memory or contract.payouts.cash)
    fixed_to_spot = isinstance(measure, U1) or problem.market.discrete
    return plain and measure.coherent and not fixed_to_spot


def shared_form(problems: list[Problem]) -> tuple[Problem, ...]:
    """The problems that are really solved, without what cannot matter."""
    contract, market = problems[0].contract, problems[0].market
    ready_for_any_exercise = [problem.party for problem in problems] == [WRITER]
    if ready_for_any_exercise or not contract.exercised_early:
        contract = replace(contract, commitment=False, ties="continue")
    life = market.volatility * math.sqrt(market.maturity)
    spread = 0.0
    if all(map(_scales, problems)):
        spread = chain_spread(contract.strike / market.spot, life, contract.periods)
    if spread:
        contract = replace(contract, strike=market.spot)
    return tuple(replace(problem, contract=contract, spread=spread) for problem in problems)


class Induction:
    """Parties solved together. A second one is a writer who relies on the first's exercise."""

    def __init__(
        self, problems: tuple[Problem, ...], resolution: float, valued_dates: Dates
    ) -> None:
        self.policies: list[Policy] = []
        for problem in problems:
            self.policies.append(policy_for(problem, resolution, *self.policies))
        every = [own for policy in self.policies for own in (policy, policy.unwinding) if own]
        self.work = sum(policy.scheme.work for policy in every)
        self.order = min(policy.scheme.order for policy in every)
        self.steady = all(policy.scheme.steady for policy in every)
        self.exact = all(policy.scheme.exact for policy in every)
        self.slack = max(policy.scheme.slack for policy in self.policies) * math.exp(
            problems[0].spread
        )
        self.memory = sum(policy.memory for policy in self.policies)
        self._valued_dates, self._lock, self._solved = valued_dates, Lock(), False
        self._label = f" for the {problems[-1].party_name} at resolution {resolution:.2g}"

        a_date = sum(own.scheme.nodes for own in every) / problems[0].contract.periods
        working = sum(own.scheme.in_use for own in every)
        self.bytes = self._bare_bytes = _OVERHEAD_BYTES + 2 * a_date * _BYTES_OF_A_VALUE + working
        if valued_dates is not None:
            self.bytes += len(valued_dates) * a_date * _BYTES_OF_A_VALUE + self.memory - working

    def solve(self) -> None:
        with self._lock:
            if not self._solved:
                induct(self.policies, self._valued_dates, self._label)
                self._solved = True

    def keep_only_openings(self) -> None:
        with self._lock:
            for policy in self.policies:
                for date in [date for date in policy.stages if date > policy.scheme.opening_reads]:
                    policy.forget(date, hedges_too=True)
            self.bytes = self._bare_bytes


_kept: dict[Any, Induction] = {}  # the latest last
_lock = Lock()


def kept_or_new(problems: tuple[Problem, ...], resolution: float, dates: Dates) -> Induction:
    with _lock:
        kept = None if problems[0].contract.function else _kept.get((problems, resolution, dates))
    return kept or Induction(problems, resolution, dates)


def keep(problems: tuple[Problem, ...], resolution: float, dates: Dates, solved: Induction) -> None:
    """The least recent make way. A user's payoff may have changed since, so it is never kept."""
    share = len(problems) / 2  # the other party needs room too
    if problems[0].contract.function or solved.bytes > share * KEPT_SOLUTIONS_BYTES:
        return
    with _lock:
        _kept.pop((problems, resolution, dates), None)
        _kept[problems, resolution, dates] = solved
        while sum(each.bytes for each in _kept.values()) > KEPT_SOLUTIONS_BYTES:
            del _kept[next(iter(_kept))]


def forget_solutions() -> None:
    with _lock:
        _kept.clear()
