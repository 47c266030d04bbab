"""One party's hedge along given paths, booked on the simulation's own ledger, path by path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.simulation.ledger import Ledger
from erpkernels.simulation.strategy import Hedger, Strategy, equal_risk_strategy
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.solve import Solution
from erpkernels.state import State

WRITERS, BUYERS = 0, 1  # the index of each party's account


class Replayed(NamedTuple):
    holdings: Array  # (instrument, path, period)
    losses: Array
    exercised_at: Array  # the last date, on a path with no early exercise


@dataclass(frozen=True)
class _Listed:
    """A hedger whose holdings were decided beforehand."""

    by_instrument: Sequence[Array]  # each by (path, period)

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return self.by_instrument[0][:, date].copy()  # as delivery changes the holding in place

    def amounts(self, date: int, state: State, alive: Alive | None) -> list[Array]:
        return [own[:, date] for own in self.by_instrument[1:]]


class _Absent:
    """Stands for a party whose trades cannot affect the other's loss, to spare looking them up."""

    def shares(self, date: int, state: State, alive: Alive | None) -> Array:
        return np.zeros(state.price.size)


def _strategy(
    solution: Solution, side: int, holdings: Sequence[Array] | None, rule_given: bool
) -> Strategy:
    optimal = equal_risk_strategy(solution)
    if rule_given:  # the ledger tells hedgers of exercise only if it has an exerciser
        optimal = replace(optimal, exerciser=solution.buyer)
    party = (solution.writer, solution.buyer)[side]
    own: Hedger = party if holdings is None else _Listed(list(map(np.asfortranarray, holdings)))
    if side == BUYERS:
        return replace(optimal, writer=_Absent(), buyer=own)
    # Whether the buyer exercises can depend on the shares that the buyer holds.
    buyer_matters = optimal.exerciser or party.contract.physical
    return replace(optimal, writer=own, buyer=solution.buyer if buyer_matters else _Absent())


def replay(
    solution: Solution,
    side: int,
    states: Iterator[State],
    holdings: Sequence[Array] | None = None,
    exercised_at: Array | None = None,
) -> Replayed:
    """Both parties act as the solution says, but for what is given.

    `holdings` replace those of the party on that `side`, and `exercised_at` the buyer's rule.
    """
    state, parties = next(states), (solution.writer.problem, solution.buyer.problem)
    paths, periods = state.price.size, solution.writer.contract.periods
    strategy = _strategy(solution, side, holdings, exercised_at is not None)
    ledger = Ledger(strategy, parties, paths)
    held = np.empty((len(parties[side].instruments), periods, paths))
    exercised = np.full(paths, periods)
    for date, following in enumerate(states):
        if strategy.exerciser:
            chosen = (
                ledger.choosing_exercise(date, state)
                if exercised_at is None
                else np.flatnonzero(exercised_at == date).astype(np.uint32)
            )
            ledger.exercise(date, state, chosen)
            exercised[chosen] = date
        ledger.trade(date, state, following, may_exercise=False)
        held[:, date], state = list(ledger.accounts[side].positions.values()), following
    return Replayed(held.mT, ledger.close(state).loss[side], exercised)
