"""How the price and its bounds move with the spot, the volatility, time and the rate.

Each Greek is a central difference. Delta and gamma are read from the solution, which holds the
value at every price. The others solve a bumped problem once, at the resolution where refinement
ended, so that most of the grid's error cancels.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.polynomial import Polynomial

from erpkernels.contracts.base import Contract
from erpkernels.dimensions import BOUNDS, GREEKS
from erpkernels.errors import InputError, NoPriceError
from erpkernels.markets.bootstrap import Bootstrap
from erpkernels.measures.u1 import U1
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.threads import in_order
from erpkernels.problem import Problem
from erpkernels.request.assemble import contract_of
from erpkernels.request.beliefs import market_of
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.instruments import instruments_of
from erpkernels.request.schedule import TIME_GRID
from erpkernels.solvers.equal_risk import Outlook, prices_of
from erpkernels.solvers.party_solution import PartySolution
from erpkernels.solvers.solve import Level, Solution
from erpkernels.state import BUYER, SecondPrice
from erpkernels.time_grid import TimeGrid

# A smaller bump would magnify what is left of the grid's error, and a larger one adds a bias.
_SPOT_BUMP = 0.15  # of the final price's deviation
_MOST_SPOT_BUMP = 0.6  # of the price's deviation up to the first date that the contract names
_VOLATILITY_BUMP = 0.04  # of the volatility
_TIME_BUMP = 0.04  # of the time to that first date
_RATE_BUMP = 0.04  # of the final price's deviation: by so much it moves the forward price

_THREE_POINTS, _FIVE_POINTS = np.arange(-1.0, 2.0), np.arange(-2.0, 3.0)  # in bumps of the spot
_MOST_HALVINGS = 5
_NOISE = 0.2  # of the tolerance: by so much interpolation may move one reading against the next

_VOLATILITIES = ("volatility", "buyer_volatility", "initial_volatility", "pricing_volatility")
_RATES = ("rate", "drift", "buyer_drift", "second_drift")  # each drift stays as far above the rate


class _Undefined(Exception):
    """The model has no such Greek. The message says why."""


def sensitivity_of(cell: Cell, solution: Solution) -> tuple[dict[str, dict[str, float]], list[str]]:
    """By bound and Greek, with a note for each Greek that is NaN."""
    delta, gamma, notes = delta_and_gamma(solution)
    found = {"delta": delta, "gamma": gamma}
    for name, greek in (("vega", _vega), ("theta", _theta), ("rho", _rho)):
        try:
            found[name] = greek(cell, solution)
        except _Undefined as reason:
            notes.append(f"There is no {name}, as {reason}.")
        except (InputError, NoPriceError) as error:
            notes.append(f"There is no {name}, as the bumped problem has no price. {error}")
    return {
        bound: {name: float(found[name][n]) if name in found else math.nan for name in GREEKS}
        for n, bound in enumerate(BOUNDS)
    }, notes


def _bounds(writer: Outlook, buyer: Outlook, solution: Solution) -> Array:
    prices = prices_of(writer, buyer, solution.writer.market.spot)
    return np.array([getattr(prices, bound) for bound in BOUNDS])


def _from_spot(own: PartySolution, factor: float = 1.0) -> Outlook:
    """It is not clipped to the model-free limits, which would put a kink between two bumps."""
    start = own.problem.space.start()
    return own.outlook_at(0, start.replaced(price=factor * start.price))


def _solved_with(solution: Solution, change: Callable[[Problem], Problem]) -> Array:
    def solved(level: Level) -> list[PartySolution]:
        bumped = Level(list(map(change, level.problems)), level.resolution, None, bumped_from=level)
        bumped.solve()
        bumped.parties[0].correction = level.parties[0].correction
        return bumped.parties

    buyer, writer = (own for parties in in_order(solved, solution.levels) for own in parties)
    return _bounds(_from_spot(writer), _from_spot(buyer), solution)


def _first_named_date(contract: Contract) -> int:
    """That of its first fixing, payment or listed exercise, or the stock's first cash dividend."""
    paid = (date for date, cash in enumerate(contract.payouts.cash) if cash)
    remembers = any(not isinstance(axis, SecondPrice) for axis in contract.axes)
    named = [*contract.fixing_dates[:remembers], *contract.early_payment_dates, *paid]
    return min([contract.periods, *named, *filter(None, contract.exercisable_on or ())])


def _fitted(amount_at: Callable[[float], float], steps: Array) -> Polynomial:
    """The polynomial in the bump that passes through the amounts."""
    return Polynomial(
        np.linalg.solve(np.vander(steps, increasing=True), list(map(amount_at, steps)))
    )


def _closer(
    amount_at: Callable[[float], float], step: float, noise: float
) -> tuple[Polynomial, bool]:
    """A quartic on ever closer points, and whether the one before foresaw them to within `noise`.

    A cautious buyer's value may turn within a small part of the price's deviation.
    """
    curve = _fitted(amount_at, step * _FIVE_POINTS)
    for _ in range(_MOST_HALVINGS):
        step /= 2
        missed = max(abs(curve(bump) - amount_at(bump)) for bump in (-step, step))
        curve = _fitted(amount_at, step * _FIVE_POINTS)
        if not missed > noise:  # which a bound that is NaN passes too
            return curve, True
    return curve, False


def delta_and_gamma(solution: Solution) -> tuple[Array, Array, list[str]]:
    """Each by bound, and a note on any bound that has a kink at the spot."""
    parties, market = (solution.writer, solution.buyer), solution.writer.market
    years = market.dates.times[_first_named_date(solution.writer.contract)]
    step = _SPOT_BUMP * min(market.life_deviation, 1.0)
    step = min(step, _MOST_SPOT_BUMP * market.volatility * math.sqrt(years))
    noise = _NOISE * max(solution.tolerance, solution.error)
    # The band of u1 moves with the spot, and a tree is solved only where it leads from the spot.
    tied_to_spot = any(isinstance(p.problem.measure, U1) or p.market.discrete for p in parties)

    @cache
    def at(bump: float) -> Array:
        if tied_to_spot and bump:
            spot = market.spot * (1 + bump)
            return _solved_with(solution, lambda p: replace(p, market=replace(p.market, spot=spot)))
        writer, buyer = (_from_spot(own, 1 + bump) for own in parties)
        return _bounds(writer, buyer, solution)

    def curve_of(bound: int) -> tuple[Polynomial, bool]:
        if tied_to_spot:
            return _fitted(lambda bump: at(bump)[bound], step / 2 * _THREE_POINTS), True
        return _closer(lambda bump: at(bump)[bound], step, noise)

    (lower, smooth_lower), (upper, smooth_upper) = curve_of(0), curve_of(2)
    midpoint = all(own.problem.measure.cash_invariant for own in parties)
    price = (lower + upper) / 2 if midpoint else curve_of(1)[0]
    notes = [
        f"{bound} has a kink at or near the spot. Its delta is a mean of the slopes on both sides, "
        "and its gamma, like that of price, only says that it is very large."
        for bound, smooth in (("lower", smooth_lower), ("upper", smooth_upper))
        if not smooth
    ]
    delta, gamma = (
        np.array([curve.deriv(order)(0) for curve in (lower, price, upper)]) / market.spot**order
        for order in (1, 2)
    )
    return delta, gamma, notes


def _slope(solution: Solution, cell_at: Callable[[float], Cell], ends: Sequence[float]) -> Array:
    """Each party keeps its measure, so a calibrated uncertainty set is not calibrated again."""

    def at(bump: float) -> Array:
        cell = cell_at(bump)
        contract = contract_of(cell)

        def bumped(own: Problem) -> Problem:
            market = market_of(as_buyer(cell) if own.party == BUYER else cell)
            instruments = instruments_of(cell, own.party, market)
            return replace(own, contract=contract, market=market, instruments=instruments)

        return _solved_with(solution, bumped)

    low, high = ends
    return (at(high) - at(low)) / (high - low)


def _shifted(cell: Cell, names: Iterable[str], by: float) -> Cell:
    """A drift that is the word rate follows the rate by itself."""
    return cell | {name: cell[name] + by for name in names if cell.get(name, "rate") != "rate"}


def _vega(cell: Cell, solution: Solution) -> Array:
    if "volatility" not in cell:
        raise _Undefined("this market has no volatility to set")
    step = _VOLATILITY_BUMP * min(cell[name] for name in _VOLATILITIES if name in cell)
    return _slope(solution, lambda by: _shifted(cell, _VOLATILITIES, by), (-step, step))


def _rho(cell: Cell, solution: Solution) -> Array:
    market = solution.writer.market
    step = _RATE_BUMP * min(market.life_deviation, 1.0) / market.maturity
    return _slope(solution, lambda by: _shifted(cell, _RATES, by), (-step, step))


def _after(dates: TimeGrid, first: int, elapsed: float) -> TimeGrid:
    """Once some years have passed. Only the periods up to date `first` shrink, all alike."""
    rates = [period.rate for period in dates.by_period]
    if first == dates.periods and dates.is_even:
        return TimeGrid.even(dates.maturity - elapsed, first, rates[0])
    times = [time - elapsed * min(time / dates.times[first], 1.0) for time in dates.times[1:]]
    return TimeGrid.through(times, rates)


def _theta(cell: Cell, solution: Solution) -> Array:
    if "scenarios" in cell:
        raise _Undefined("a period's returns do not depend on its length")
    if "garch_beta" in cell:
        raise _Undefined("under GARCH a period is a whole number of days")
    market, first = solution.writer.market, _first_named_date(solution.writer.contract)
    step = _TIME_BUMP * market.dates.times[first]
    ends = [-step, step]
    if isinstance(market, Bootstrap):
        # With one more observation in a period the returns are other ones, and the value jumps.
        stride = market.stride(market.dates.by_period[0])
        same = [
            x for x in ends if market.stride(_after(market.dates, first, x).by_period[0]) == stride
        ]
        ends = [0.0, *same] if len(same) == 1 else ends
    return _slope(solution, lambda x: cell | {TIME_GRID: _after(market.dates, first, x)}, ends)
