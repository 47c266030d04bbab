"""What to hold now, given the prices seen since the option was written."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Unpack

import numpy as np

from erpkernels.errors import InputError
from erpkernels.markets.moving import MovingVariance
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.threads import using_threads
from erpkernels.payouts import Payouts
from erpkernels.problem import joint_space
from erpkernels.progress import showing_progress
from erpkernels.request.assemble import Request, request_of
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.given_paths import growths_of, second_stock_in
from erpkernels.request.hedging_quotes import hedges_statically
from erpkernels.request.keywords import Keywords
from erpkernels.request.observed_regimes import observed_regimes
from erpkernels.request.plugins.guard import guarded
from erpkernels.request.series import numbers_by_date, states_by_date
from erpkernels.simulation.ledger import Account, Ledger
from erpkernels.simulation.marks import dates_to_value, marks_of
from erpkernels.simulation.strategy import equal_risk_strategy
from erpkernels.solvers.alive import Alive
from erpkernels.solvers.solve import solve
from erpkernels.state import Move, State
from erpkernels.time_grid import TimeGrid

_PROBES = np.geomspace(1e-4, 1e6, 81)  # trial distances from a holding, in shares
_NO_TRADE = 1e-6
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Advice:
    """What each party should hold and do at the date of the last price. `hedge` returns it.

    >>> from erpkernels import Scenarios, hedge
    >>> tree = {"scenarios": Scenarios([-0.1, 0.1]), "spot": 100, "periods": 2, "risk": "cvar"}
    >>> advice = hedge([100, 110], **tree)
    >>> advice.date, advice.exercise
    (1, False)
    >>> [round(writer, 3) for writer, buyer in advice.holdings]
    [0.525, 0.955]
    """

    date: int  # of the last price, from 0 to periods
    writer: float  # shares to hold until the next date
    buyer: float
    exercise: bool  # whether the buyer should exercise now
    exercised_at: int | None  # the first date on which the buyer should have
    # This says whether the path so far is inside the uncertainty set of u1 or u2. It is None if
    # neither party's measure has one.
    inside_set: bool | None
    left_set_at: int | None
    holdings: list[tuple[float, float]]  # the writer's and the buyer's, at every date so far
    price: float  # the premium at date 0
    notes: tuple[str, ...]
    trades: tuple[float, float] = (0.0, 0.0)  # shares to buy now, the writer's first
    # With a cost, each party's no-trade band: the least and the most shares that it should keep.
    bands: tuple[tuple[float, float], tuple[float, float]] | None = None
    volatility: float | None = None  # today's, where it moves
    # The interval and the equal risk price of what is left of the contract, in the money of `date`.
    # They are None where the solution does not say, as outside the uncertainty set.
    lower: float | None = None
    value: float | None = None
    upper: float | None = None
    # Each party's profit so far, in the same money, with what is left of the contract at `value`.
    profits: tuple[float, float] | None = None
    # By party, and then by instrument: the amount to hold until the next date. An option is new,
    # and is struck at its moneyness times the last price.
    positions: dict[str, dict[str, float]] = field(default_factory=dict)


@with_parameters_documented
def hedge(
    prices: Sequence[float] = (),
    *,
    states: Sequence[str | float] = (),
    daily_prices: Sequence[float] = (),
    second_prices: Sequence[float] = (),
    unexercised: bool = False,
    holding: float | None = None,
    buyer_holding: float | None = None,
    payoff: Callable[[Array], Array] | None = None,
    threads: int = 1,
    **parameters: Unpack[Keywords],
) -> Advice:
    """The shares that the writer and the buyer should hold now, given the prices so far.

    `prices` are as quoted, one for each rebalancing date or fixing, from the spot at date 0. A
    Markov chain also needs its `states` at those dates, and Heston its volatilities as `states`.
    GARCH filters them from the prices: where a period has several days, give `daily_prices` too.
    A second stock needs its `second_prices` on the same dates.

    The buyer is taken to have exercised when that was best, unless `unexercised` says that the
    option is still alive. Each party is taken to have followed the advice, unless `holding` or
    `buyer_holding` gives its shares now. `threads` share the work, and change no number.

    >>> from erpkernels import hedge
    >>> advice = hedge([100, 104], spot=100, volatility=0.2, periods=4, risk="cvar")
    >>> advice.date, 0.5 < advice.writer < 0.8, advice.buyer < 0
    (1, True, True)
    """
    with using_threads(threads), showing_progress():
        return advise(
            cell_from_keywords(parameters, payoff),
            prices,
            states,
            unexercised,
            (holding, buyer_holding),
            daily_prices,
            second_prices,
        )


def _growths(
    dates: TimeGrid, stock: str, prices: Sequence[float], spot: float, payouts: Payouts
) -> Array:
    """`stock` is the prefix of that stock's keys."""
    prices = numbers_by_date(f"{stock}prices", prices) or [spot]
    if bad := [price for price in prices if not 0 < price < math.inf]:
        raise InputError(f"A price is {bad[0]:g}, but {stock}prices must be positive. Correct it.")
    if not math.isclose(prices[0], spot, rel_tol=1e-6):
        raise InputError(
            f"The first price is {prices[0]:.10g}, but the {stock}spot is {spot:.10g}. Start the "
            f"{stock}prices with the one on the day the option was written, and give that as "
            f"{stock}spot."
        )
    if len(prices) > dates.periods + 1:
        raise InputError(
            f"There are {len(prices)} {stock}prices, but only {dates.periods + 1} dates from "
            "writing to maturity. Give one price for each rebalancing date or fixing so far."
        )
    return growths_of(np.array(prices), dates, payouts)


def _second_growths(request: Request, prices: Sequence[float], count: int) -> Array:
    """On the day of writing, the second stock's price is known without being given."""
    space, prices = joint_space(*request.parties), numbers_by_date("second_prices", prices)
    if not (prices or count) or not (second := second_stock_in(space, bool(prices))):
        return np.ones(count)
    if len(prices) != count + 1:
        raise InputError(
            f"There are {count + 1} prices, but {len(prices)} second_prices. Give as many."
        )
    return _growths(request.writer.contract.dates, "second_", prices, second.spot, second.payouts)


def _covering_volatilities(
    request: Request, market: MovingVariance, volatilities: Array
) -> Request:
    """The request, with wider grids if an observed volatility lies outside the usual ones."""
    ends = float(volatilities.min()), float(volatilities.max())
    lowest, *_, highest = np.repeat(market.factor_nodes(1.0).points, 2)
    inside = lowest * (1 - _ROUNDING) <= ends[0] and ends[1] <= highest * (1 + _ROUNDING)
    return request if inside else request.starting_from(market.initial_volatility, ends)


def _band(account: Account, date: int, state: State, alive: bool) -> tuple[float, float]:
    """The no-trade band, found by asking the hedger what it would do from trial holdings."""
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


@guarded
def advise(
    cell: Cell,
    prices: Sequence[float],
    states: Sequence[str | float],
    unexercised: bool,
    given_holdings: Sequence[float | None] = (None, None),
    daily_prices: Sequence[float] = (),
    second_prices: Sequence[float] = (),
) -> Advice:
    if hedges_statically(cell):
        raise InputError(
            "hedge cannot advise a party with a static hedge, whose listed options it cannot mark "
            "on a later date. Call solve, and ask its holdings; or remove max_contracts.",
            "max_contracts",
        )
    request = request_of(cell | {"paths": 0})  # nothing is simulated here
    contract, market = request.writer.contract, request.observed_market
    growths = _growths(contract.dates, "", prices, market.spot, contract.payouts)
    seconds, periods = _second_growths(request, second_prices, growths.size), contract.periods
    states = states_by_date(states)
    daily_prices = numbers_by_date("daily_prices", daily_prices)
    regimes, remarks = observed_regimes(market, growths, states, daily_prices)
    if isinstance(market, MovingVariance):
        request = _covering_volatilities(request, market, regimes[:periods])
    moves = map(Move, growths[:, None], regimes[1:, None], seconds[:, None])
    path = list(joint_space(*request.parties).follow(moves))
    now = len(path) - 1
    solution = solve(*request.parties, dates_to_value(now, request.writer))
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
        ledger.trade(date, state, path[date + 1] if date < now else None, False)
        holdings.append(_pair(account.held.item() for account in ledger.accounts))
        may_trade = date not in request.writer.frictions.held_through
        if date == now and may_trade and any(party.frictions.costly for party in request.parties):
            writers, buyers = (
                _band(own, date, state, ledger.alive.item()) for own in ledger.accounts
            )
            bands = writers, buyers
    inside_set, left_set_at = _left_set_at(request, path)
    marks = marks_of(solution, ledger, now, path[now], inside=left_set_at is None)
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
        positions={
            party: dict.fromkeys(own, 0.0) if now == periods else own
            for party, own in ledger.positions.items()
        },
        **marks._asdict(),
    )


def _pair(shares: Iterable[float]) -> tuple[float, float]:
    writer, buyer = (float(each) + 0.0 for each in shares)  # adding zero turns -0.0 into 0.0
    return writer, buyer
