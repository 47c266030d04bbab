"""What to hold now, given the prices seen since the option was written."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Unpack

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.moving import MovingVariance
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.arrays import Array
from erpkernels.problem import joint_space
from erpkernels.progress import showing_progress
from erpkernels.request.assemble import Request, request_of
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.keywords import Keywords
from erpkernels.request.observed_regimes import observed_regimes
from erpkernels.simulation.ledger import Account, Ledger
from erpkernels.simulation.strategy import equal_risk_strategy
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.solve import solve
from erpkernels.state import Move, State

_PROBES = np.geomspace(1e-4, 1e6, 81)  # distances from a holding, in shares
_NO_TRADE = 1e-6
_ROUNDING = 1e-9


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
    trades: tuple[float, float] = (0.0, 0.0)  # shares to buy now, the writer's first
    # With a cost, the holdings from which each party should not trade.
    bands: tuple[tuple[float, float], tuple[float, float]] | None = None
    volatility: float | None = None  # today's, where it moves


@with_parameters_documented
def hedge(
    prices: Sequence[float] = (),
    *,
    states: Sequence[str | float] = (),
    daily_prices: Sequence[float] = (),
    unexercised: bool = False,
    holding: float | None = None,
    buyer_holding: float | None = None,
    payoff: Callable[[Array], Array] | None = None,
    **parameters: Unpack[Keywords],
) -> Advice:
    """`prices` are as quoted, one for each rebalancing date, starting with the spot at date 0.

    A Markov chain also needs its `states` at those dates, and Heston its volatilities as `states`.
    GARCH filters them from the prices: where a period has several days, give `daily_prices` too.

    The buyer is taken to have exercised when that was best, unless `unexercised` says that the
    option is still alive. Each party is taken to have followed the advice, unless `holding` or
    `buyer_holding` gives its shares now.
    """
    with showing_progress():
        return advise(
            cell_from_keywords(parameters, payoff),
            prices,
            states,
            unexercised,
            (holding, buyer_holding),
            daily_prices,
        )


def _growths(request: Request, prices: Sequence[float]) -> Array:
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
    today = [price * contract.discount(date) for date, price in enumerate(prices)]
    return np.array(
        [
            contract.payouts.before(date, after) / before
            for date, (before, after) in enumerate(pairwise(today), start=1)
        ]
    )


def _reaching(request: Request, market: MovingVariance, volatilities: Array) -> Request:
    """With wider grids, if the volatility has left those that the price needs."""
    ends = float(volatilities.min()), float(volatilities.max())
    lowest, *_, highest = np.repeat(market.regime_nodes(1.0).points, 2)
    inside = lowest * (1 - _ROUNDING) <= ends[0] and ends[1] <= highest * (1 + _ROUNDING)
    return request if inside else request.starting_from(market.initial_volatility, ends)


def _band(account: Account, date: int, state: State, alive: bool) -> tuple[float, float]:
    """Where the party trades to, from the nearest holdings on each side that make it trade."""
    edges = []
    for side in (-1, 1):
        holdings = account.held + side * _PROBES
        every = (
            account.seen_in(state).indexed(np.zeros(_PROBES.size, int)).replaced(holding=holdings)
        )
        paths = np.arange(_PROBES.size * alive, dtype=np.uint32)
        targets = account.hedger.shares(date, every, None if alive else Alive(paths))
        trades = np.abs(targets - holdings) > _NO_TRADE * (1 + np.abs(holdings))
        edges.append(float(targets[trades.argmax() if trades.any() else -1]) + 0.0)
    limits = account.frictions.min_shares, account.frictions.max_shares
    low, high = np.clip(edges, *limits).tolist()
    return low, high


def _take_holdings(ledger: Ledger, given: Sequence[float | None]) -> None:
    for account, shares, name in zip(
        ledger.accounts, given, ("holding", "buyer_holding"), strict=True
    ):
        if shares is None:
            continue
        if not isinstance(shares, Real) or not math.isfinite(shares):
            raise InputError(f"{name} is {shares!r}, but must be a number of shares.", name)
        account.held = np.array([float(shares)])


def _left_set_at(request: Request, path: list[State]) -> tuple[bool | None, int | None]:
    sets = [(p.measure, p.market) for p in request.parties if isinstance(p.measure, WorstCase)]
    for date, state in enumerate(path[1:], start=1):
        if not all(np.all(measure.admits(market, date, state)) for measure, market in sets):
            return False, date
    return True if sets else None, None


def advise(
    cell: Cell,
    prices: Sequence[float],
    states: Sequence[str | float],
    unexercised: bool,
    given_holdings: Sequence[float | None] = (None, None),
    daily_prices: Sequence[float] = (),
) -> Advice:
    request = request_of(cell)
    growths, periods = _growths(request, prices), request.writer.contract.periods
    # A worst-case party's hedge depends on no regime, but the other's may.
    market = max((party.market for party in request.parties), key=lambda own: len(own.axes))
    regimes, remarks = observed_regimes(market, growths, states, daily_prices)
    if isinstance(market, MovingVariance):
        request = _reaching(request, market, regimes[:periods])
    moves = map(Move, growths[:, None], regimes[1:, None])
    path = list(joint_space(*request.parties).follow(moves))
    solution, now = solve(*request.parties, valued_dates=()), len(path) - 1
    ledger = Ledger(equal_risk_strategy(solution), request.parties, paths=1)
    holdings: list[tuple[float, float]] = []
    exercises, bands = [], None
    for date, state in enumerate(path):
        if date == now:
            _take_holdings(ledger, given_holdings)
        if (chosen := ledger.choosing_exercise(date, state)).size:
            exercises.append(date)
        if not unexercised:
            ledger.exercise(date, state, chosen)
        before = np.array([account.held.item() for account in ledger.accounts])
        if date == periods:
            holdings.append((0.0, 0.0))
            break
        ledger.trade(date, state, path[date + 1].gross if date < now else state.price, False)
        holdings.append(_pair(account.held.item() for account in ledger.accounts))
        if date == now and any(party.frictions.costly for party in request.parties):
            writers, buyers = (
                _band(own, date, state, ledger.alive.item()) for own in ledger.accounts
            )
            bands = writers, buyers
    inside_set, left_set_at = _left_set_at(request, path)
    return Advice(
        date=now,
        writer=holdings[-1][0],
        buyer=holdings[-1][1],
        exercise=now in exercises,
        exercised_at=min(exercises, default=None),
        inside_set=inside_set,
        left_set_at=left_set_at,
        holdings=holdings,
        price=solution.price,
        notes=(*solution.notes(), *request.remarks, *remarks),
        trades=_pair(holdings[-1] - before),
        bands=bands,
        volatility=float(regimes[-1]) if isinstance(market, MovingVariance) else None,
    )


def _pair(shares: Iterable[float]) -> tuple[float, float]:
    writer, buyer = (float(each) + 0.0 for each in shares)  # which is never -0
    return writer, buyer
