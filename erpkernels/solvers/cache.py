"""The solutions that a process keeps, so that the cells of a chain or a sweep can share them."""

from threading import Lock
from typing import NamedTuple

from erpkernels.dimensions import KEPT_SOLUTIONS_BYTES
from erpkernels.plans.choice import plan_for
from erpkernels.plans.group import GroupPlan
from erpkernels.plans.plan import Plan
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.solvers.induction import Dates, Policy, induct
from erpkernels.solvers.pilot import pilot_beside, pilot_for
from erpkernels.solvers.policies import policy_for
from erpkernels.solvers.static_search import best_static_hedge


class Key(NamedTuple):
    problems: tuple[Problem, ...]  # a group, in its shared form
    resolution: Resolution
    valued_dates: Dates
    bumped_from: Problem | None = None
    # Whether a finer level borrows its hedges. It then needs an entry of its own, since refining
    # another strike may drop the hedges of the usual one.
    lends: bool = False

    def plan(self, problem: Problem, resolution: Resolution) -> Plan:
        original = self.bumped_from
        pilot = pilot_beside(problem, original) if original else pilot_for(problem)
        return plan_for(problem, resolution, pilot)


class Induction:
    """A group's plans at one resolution, and its policies once they have been asked for."""

    def __init__(self, key: Key) -> None:
        self.key, self.plan = key, GroupPlan(key.problems, key.resolution, key.plan)
        self.bytes = self.plan.kept_bytes(key.valued_dates)
        self._policies: list[Policy] = []
        self._lock = Lock()

    def solved(self) -> list[Policy]:
        with self._lock:
            if not self._policies:
                policies: list[Policy] = []
                for party in self.plan.parties:
                    policies.append(policy_for(party, *policies))
                problems, resolution, valued_dates = self.key[:3]
                label = f" for the {problems[-1].party_name} at resolution {resolution.price:.2g}"
                induct(policies, valued_dates, label)
                self._policies = policies
        _keep(self)
        return self._policies

    def keep_only_openings(self) -> None:
        """For a level that is never the last, whatever the strike: no hedge of it is needed."""
        with self._lock:
            for policy in self._policies:
                first = policy.operator.opening_reads
                for date in [date for date in policy.stages if date > first]:
                    policy.forget(date, hedges_too=True)
            self.bytes = self.plan.least_bytes


_kept: dict[Key, Induction] = {}  # the most recently used last
_lock = Lock()


def kept_or_new(key: Key) -> Induction:
    with _lock:
        kept = _kept.get(key)
    return kept or Induction(key)


def _keep(solved: Induction) -> None:
    share = len(solved.key.problems) / 2  # a lone party must leave room for the other
    if solved.bytes > share * KEPT_SOLUTIONS_BYTES:
        return
    with _lock:
        _kept.pop(solved.key, None)
        _kept[solved.key] = solved
        while sum(each.bytes for each in _kept.values()) > KEPT_SOLUTIONS_BYTES:
            del _kept[next(iter(_kept))]


def clear_cache() -> None:
    """Free the solutions that this process keeps, which are at most 300 MB.

    No price changes. It is for timing a solution from the start, or for getting the memory back.

    >>> from erpkernels import clear_cache
    >>> clear_cache()
    """
    with _lock:
        _kept.clear()
    pilot_for.cache_clear()
    best_static_hedge.cache_clear()
