"""What is left of a contract on a later date, and what each party has made so far."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from erpkernels.errors import NoPriceError
from erpkernels.problem import Problem
from erpkernels.simulation.ledger import Ledger
from erpkernels.solvers.equal_risk import Prices, prices_of
from erpkernels.solvers.solve import Solution
from erpkernels.state import BUYER, WRITER, State

_DATES_KEPT_TOGETHER = 16


class Marks(NamedTuple):
    """In the money of the date, as that date's quotes are. What is unknown is None."""

    lower: float | None = None
    value: float | None = None  # the equal risk price
    upper: float | None = None
    profits: tuple[float, float] | None = None  # the writer's first


def dates_to_value(date: int, problem: Problem) -> tuple[int, ...]:
    """The rebalancing dates around that date, so that one solution serves a run of dates."""
    dates = problem.frictions.rebalancing_dates(problem.contract.periods)
    latest = min(bisect_right(dates, date), len(dates) - 1) - 1
    first = latest // _DATES_KEPT_TOGETHER * _DATES_KEPT_TOGETHER
    return tuple(dates[first : first + _DATES_KEPT_TOGETHER + 1])


def _prices_left(solution: Solution, date: int, state: State) -> Prices | None:
    """For parties that took the contract on at this state, just after anything due was paid."""
    if not date:
        return Prices(solution.lower, solution.price, solution.upper, solution.equal_risk)
    contract, parties = solution.writer.contract, (solution.writer, solution.buyer)
    if date in solution.writer.problem.frictions.held_through:  # they could not hedge it there
        return None
    fields = {name: np.asarray(field).item() for name, field in vars(state).items()}
    state = State(**fields | {"price": state.price})
    if not all(own.covers(date, state) for own in parties):
        return None
    try:
        writer, buyer = (own.outlook_at(date, state) for own in parties)
    except NoPriceError:
        return None
    *amounts, equal_risk = prices_of(writer, buyer, solution.writer.market.spot)
    due = contract.payoff(date, state).item() if date in contract.early_payment_dates else 0.0
    lower, price, upper = (amount - due for amount in amounts)
    return Prices(lower, price, upper, equal_risk)


def marks_of(solution: Solution, ledger: Ledger, date: int, state: State, inside: bool) -> Marks:
    """`ledger` has one path, traded up to and including the date. At maturity this closes it.

    A solution says nothing of a path that is not `inside` its uncertainty set.
    """
    contract, left = ledger.contract, Prices(0.0, 0.0, 0.0, 0.0)
    if date == contract.periods:
        profits = -ledger.close(state).loss[:, 0]
    else:
        if ledger.alive.item():
            if not (found := inside and _prices_left(solution, date, state)):
                return Marks()
            left = found
        kept = solution.price - ledger.paid.item() - left.price  # by the writer, of the premium
        gains = np.array([account.gains.item() for account in ledger.accounts])
        profits = gains + np.array([WRITER, BUYER]) * kept
    growth = 1 / contract.discount(date)
    lower, value, upper = (None if math.isnan(x) else growth * x + 0.0 for x in left[:3])
    writer, buyer = (growth * profits + 0.0).tolist()
    return Marks(lower, value, upper, (writer, buyer))
