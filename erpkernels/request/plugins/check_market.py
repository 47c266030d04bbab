"""A short check that a user's market draws its paths from the law that its outcomes give.

Prices rest on the outcomes and simulated losses on the draws, so the two must agree.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from erpkernels.markets.base import Market
from erpkernels.markets.outcomes import Outcomes
from erpkernels.numerics.arrays import Array
from erpkernels.request.plugins.declared import Model
from erpkernels.state import Move
from erpkernels.time_grid import Period

_DRAWS = 1_000_000  # over all the periods
_LAWS = 200  # about how many values of the factor are tried, over all the periods
_RESOLUTION, _COARSER = 8.0, 2.0  # what still changes between the two is the quadrature's error
_ALLOWED = 2e-3  # for more of that error, in statistics that lie between -1 and 1
_LOG_ODDS = math.log(1e9)  # against an alarm that only chance has caused
_OFF_SCALE = 4.0  # the factor by which a period's deviation may differ from what volatility says
_STATISTICS = (
    "the mean of the return",
    "the size of the return",
    "the skew of the return",
    "the mean of the next factor",
    "the spread of the next factor",
    "how the next factor goes with the return",
)


@lru_cache(maxsize=64)
def check_market(model: Model, market: Market) -> None:
    if fault := next(_faults(market), None):
        raise model.refusal(fault)


def _faults(market: Market) -> Iterator[str]:
    """Sums each statistic's surprise over the draws: its value, less its mean under the outcomes.

    If the two agree that sum is a martingale, and Bernstein's inequality bounds it. The statistics
    are bounded, so heavy tails raise no false alarm.
    """
    paths = max(_DRAWS // market.periods, 100)
    factors = np.full(paths, market.factor.start if market.factor else 0.0)
    surprise, variance, unsettled = np.zeros((3, len(_STATISTICS)))
    moves = iter(market.draw(np.random.default_rng(0), paths))
    for date, period in enumerate(market.dates.by_period):
        move = next(moves, None)
        if not isinstance(move, Move) or np.shape(move.growth) != (paths,):
            yield "must yield from draw one Move for each period, with a growth for each path."
            return
        if not (np.all(move.growth > 0) and np.isfinite(move.growth + move.factor).all()):
            yield "draws a growth that is not positive and finite. It is one plus the return."
        following = np.broadcast_to(move.factor if market.factor else 0.0, paths)
        for factor in _commonest(factors, max(_LAWS // market.periods, 1)):
            outcomes = market.outcomes(period, factor, _RESOLUTION)
            yield from _of_form(market, outcomes, period if date == 0 else None)
            here, probabilities = factors == factor, outcomes.probabilities
            listed = _listed(market, outcomes)
            drawn = np.asarray(move.growth)[here] - 1, following[here]
            of_law, of_draws = (
                _statistics(each, listed, probabilities) for each in (listed, drawn)
            )
            mean = of_law @ probabilities
            surprise += of_draws.sum(axis=1) - here.sum() * mean
            variance += here.sum() * ((of_law - mean[:, None]) ** 2 @ probabilities)
            coarse = market.outcomes(period, factor, _COARSER)
            roughly = _statistics(_listed(market, coarse), listed, probabilities)
            unsettled += here.sum() * (_ALLOWED + np.abs(roughly @ coarse.probabilities - mean))
        factors = following
    allowed = np.sqrt(2 * _LOG_ODDS * variance) + 4 / 3 * _LOG_ODDS + unsettled
    for statistic in np.flatnonzero(np.abs(surprise) > allowed):
        yield (
            f"has outcomes and draws that disagree: {_STATISTICS[statistic]} is "
            f"{'higher' if surprise[statistic] > 0 else 'lower'} in the draws. Both are of the "
            "discounted price, as a return in outcomes and as one plus the return in draw."
        )


def _listed(market: Market, outcomes: Outcomes) -> tuple[Array, Array]:
    return outcomes.returns, outcomes.factors * bool(market.factor)


def _commonest(values: Array, most: int) -> list[float]:
    distinct, counts = np.unique(values, return_counts=True)
    return list(distinct[np.argsort(-counts, kind="stable")[:most]].tolist())


def _statistics(
    moves: tuple[Array, Array], listed: tuple[Array, Array], probabilities: Array
) -> Array:
    """By (statistic, move), from returns and next factors in units of the listed ones' spread."""
    squashed = []
    for values, of_law in zip(moves, listed, strict=True):
        mean = probabilities @ of_law
        spread = math.sqrt(probabilities @ (of_law - mean) ** 2) + 1e-6 * abs(mean) + 1e-12
        squashed.append(np.tanh((values - mean) / spread))
    gain, factor = squashed
    return np.array([gain, gain**2, gain**2 * gain, factor, factor**2, gain * factor])


def _of_form(market: Market, outcomes: Outcomes, first_period: Period | None) -> Iterator[str]:
    arrays = outcomes[:3] if isinstance(outcomes, Outcomes) else [None]
    if not all(isinstance(a, np.ndarray) and a.shape == (len(arrays[0]),) for a in arrays):
        yield "must return Outcomes(returns, probabilities, factors), three equally long arrays."
    returns, probabilities, factors, *_ = outcomes
    if not (np.isfinite(arrays).all() and returns.min() > -1):
        yield "has an outcome that is not finite, or a return of -1 or less."
    if probabilities.min() < 0 or not math.isclose(probabilities.sum(), 1, abs_tol=1e-9):
        yield (
            f"has probabilities from {probabilities.min():.3g} that sum to "
            f"{probabilities.sum():.10g}. None may be negative, and they must sum to 1."
        )
    levels = market.factor.levels if market.factor else [0]
    if len(levels) and not np.isin(factors, levels).all():
        yield "has an outcome whose factor is not among the factor's levels, or without one, 0."
    if first_period:
        logs = np.log1p(returns)
        annual = math.sqrt(probabilities @ (logs - probabilities @ logs) ** 2 / first_period.length)
        if not 1 / _OFF_SCALE < annual / market.volatility < _OFF_SCALE:
            yield (
                f"has outcomes with a volatility of {annual:.3g}, but volatility is "
                f"{market.volatility:g}. Grids and baselines rest on that, so set it near."
            )
