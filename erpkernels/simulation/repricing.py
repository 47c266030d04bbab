"""The equal risk strategy on paths that each start from a volatility of their own.

Date 0's tables hold every volatility, so one solution gives each path its premium. Under a measure
of the final loss they also give the wealth from which its hedge starts.
"""

from dataclasses import dataclass, replace

import numpy as np

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.numerics.arrays import Array
from erpkernels.simulation.strategy import Strategy, equal_risk_strategy
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.induction import Policy
from erpkernels.solvers.solve import Solution
from erpkernels.state import State

_LEVELS = 33  # of the first volatility, between which premiums are interpolated
_TRIALS, _ZOOMS = 65, 3  # amounts of money that are tried at once; each zoom narrows them 32-fold


@dataclass(frozen=True, eq=False)
class _ByFirstVolatility:
    levels: Array
    amounts: Array

    def __call__(self, state: State) -> Array:
        return np.interp(state.first_volatility, self.levels, self.amounts)


@dataclass(frozen=True)
class _Endowed:
    """A hedger who starts with more wealth than it was solved for."""

    policy: Policy
    extra: _ByFirstVolatility

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return self.policy.shares(
            date, state.replaced(gains=state.gains + self.extra(state)), alive
        )


def _risks(policy: Policy, volatility: float, extras: Array) -> Array:
    """With no premium, if its hedge starts from so much more wealth."""
    start = policy.scheme.space.start(extras.size).replaced(regime=volatility, gains=extras)
    return np.broadcast_to(policy.risk(0, start), extras.shape)


def _around_best(amounts: Array, scores: Array) -> Array:
    best = int(scores.argmin())
    below, above = amounts.take([best - 1, best + 1], mode="clip")
    return np.linspace(below, above, _TRIALS)


def _opening(solution: Solution, volatility: float, reach: float) -> tuple[float, float, float]:
    """What that volatility adds to the premium, and to the writer's and the buyer's wealth."""
    policies, trials = (solution.writer, solution.buyer), np.linspace(-reach, reach, _TRIALS)
    own = [0.0, 0.0]
    for n, policy in enumerate(policies):
        measure, extras = policy.problem.measure, trials
        if isinstance(measure, FinalLoss) and measure.cash_invariant:  # it chooses its threshold
            for _ in range(_ZOOMS):
                extras = _around_best(extras, _risks(policy, volatility, extras))
            own[n] = float(extras.mean())

    def wealths(policy: Policy, chosen: float, more: Array) -> Array:
        chooses = policy.problem.measure.cash_invariant
        return np.full(more.size, chosen) if chooses else policy.party * more

    more = trials
    for _ in range(_ZOOMS + 1):
        writers, buyers = (
            _risks(policy, volatility, wealths(policy, chosen, more))
            - policy.party * (solution.price + more)
            for policy, chosen in zip(policies, own, strict=True)
        )
        more = _around_best(more, np.abs(writers - buyers))
    middle = more.mean(keepdims=True)
    writer, buyer = (wealths(*each, middle).item() for each in zip(policies, own, strict=True))
    return middle.item(), writer, buyer


def repriced(solution: Solution, lowest: float, highest: float) -> Strategy:
    """For paths whose `first_volatility` lies in that range."""
    market, levels = solution.writer.market, np.geomspace(lowest, highest, _LEVELS)
    reach = market.spot + solution.writer.contract.strike + abs(solution.price)
    premium, writers, buyers = (
        _ByFirstVolatility(levels, amounts)
        for amounts in np.transpose([_opening(solution, level, reach) for level in levels])
    )
    return replace(
        equal_risk_strategy(solution),
        writer=_Endowed(solution.writer, writers),
        buyer=_Endowed(solution.buyer, buyers),
        surcharge=premium,
    )
