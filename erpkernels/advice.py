"""What to hold now, given the prices seen since the option was written."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Unpack

import numpy as np

from erpkernels.errors import InputError
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.arrays import Array
from erpkernels.progress import showing_progress
from erpkernels.request.assemble import Request, request_of
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.keywords import Keywords
from erpkernels.simulation.ledger import Ledger
from erpkernels.simulation.strategy import equal_risk_strategy
from erpkernels.solvers.problem import joint_space
from erpkernels.solvers.solve import solve
from erpkernels.state import Move, State


@dataclass(frozen=True)
class Advice:
    date: int  # of the last price, from 0 to periods
    writer: float  # shares to hold until the next date
    buyer: float
    exercise: bool  # whether the buyer should exercise now
    exercised_at: int | None  # the first date on which the buyer should have
    inside_set: bool | None  # None if neither party's measure has an uncertainty set
    left_set_at: int | None
    holdings: list[tuple[float, float]]  # the writer's and the buyer's, at every date so far
    price: float  # the premium at date 0
    notes: tuple[str, ...]


@with_parameters_documented
def hedge(
    prices: Sequence[float] = (),
    *,
    states: Sequence[str] = (),
    unexercised: bool = False,
    payoff: Callable[[Array], Array] | None = None,
    **parameters: Unpack[Keywords],
) -> Advice:
    """`prices` are as quoted, one for each rebalancing date, starting with the spot at date 0.

    A Markov chain also needs its `states` at those dates. The buyer is taken to have exercised
    when that was best, unless `unexercised` says that the option is still alive.
    """
    with showing_progress():
        return advise(cell_from_keywords(parameters, payoff), prices, states, unexercised)


def _path(request: Request, prices: Sequence[float], states: Sequence[str]) -> list[State]:
    contract, market = request.writer.contract, request.writer.market
    prices = [float(price) for price in prices] or [market.spot]
    if bad := [price for price in prices if not 0 < price < math.inf]:
        raise InputError(f"A price is {bad[0]:g}, but prices must be positive. Correct it.")
    if not math.isclose(prices[0], market.spot, rel_tol=1e-6):
        raise InputError(
            f"The first price is {prices[0]:.10g}, but the spot is {market.spot:.10g}. Start the "
            "prices with the one on the day the option was written, and give that as spot."
        )
    if len(prices) > contract.periods + 1:
        raise InputError(
            f"There are {len(prices)} prices, but only {contract.periods + 1} dates from writing "
            "to maturity. Give one price for each rebalancing date so far."
        )
    names = list(states) or [market.regimes[0]] * (len(prices) if len(market.regimes) == 1 else 1)
    if (
        len(names) != len(prices)
        or names[0] != market.regimes[0]
        or set(names) - set(market.regimes)
    ):
        known = ", ".join(market.regimes)
        raise InputError(
            f"Give one state for each price, from {known}, starting with {market.regimes[0]}."
            if known
            else "states has no effect here: the market is not a Markov chain. Remove it."
        )
    for name in names[: contract.periods]:
        if not market.can_meet(market.regimes.index(name)):
            raise InputError(
                f"The chain cannot reach state {name!r} before maturity, so no hedge is known "
                "there. Correct states, or add a row that leads to it."
            )
    today = [price * contract.discount(date) for date, price in enumerate(prices)]
    moves = (
        Move(
            np.array([contract.payouts.before(date, after) / before]),
            np.array([market.regimes.index(names[date])]),
        )
        for date, (before, after) in enumerate(pairwise(today), start=1)
    )
    return list(joint_space(*request.parties).follow(moves))


def advise(cell: Cell, prices: Sequence[float], states: Sequence[str], unexercised: bool) -> Advice:
    request = request_of(cell)
    path, contract = _path(request, prices, states), request.writer.contract
    solution, now = solve(*request.parties, valued_dates=()), len(path) - 1
    strategy = equal_risk_strategy(solution)
    ledger = Ledger(strategy, contract, paths=1)
    sets = [(p.measure, p.market) for p in request.parties if isinstance(p.measure, WorstCase)]
    holdings, outside = [], []
    exercises: list[int] = []
    for date, state in enumerate(path):
        if date and not all(
            np.all(measure.admits(market, date, state)) for measure, market in sets
        ):
            outside.append(date)
        alive = not exercises or unexercised
        if date == contract.periods:
            exercises += [date] * bool(alive and contract.payoff(date, state)[0] > 0)
            holdings.append((0.0, 0.0))
            continue
        rule = strategy.exerciser
        exercises += [date] * bool(alive and rule and rule.exercises(date, state)[0])
        ledger.trade(
            date,
            state,
            path[date + 1].gross if date < now else state.price,
            may_exercise=not unexercised,
        )
        writer, buyer = (float(account.held[0]) + 0.0 for account in ledger.accounts)
        holdings.append((writer, buyer))
    return Advice(
        now,
        *holdings[-1],
        now in exercises,
        min(exercises, default=None),
        not outside if sets else None,
        min(outside, default=None),
        holdings,
        solution.price,
        tuple(solution.notes()),
    )
