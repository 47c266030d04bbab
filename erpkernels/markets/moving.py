"""What markets with a moving variance share: today's volatility is an axis of the state.

Its nodes are even near zero, geometric above the usual level, and ever wider in a tail that
lengthens with the resolution. From each node a period is a `JointLaw` of the return and the next
volatility, unless the market has something simpler.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from erpkernels.markets.base import FINE, PHASES, Factor, Market
from erpkernels.markets.joint_law import GOLDEN, JointLaw
from erpkernels.markets.outcomes import Outcomes
from erpkernels.markets.return_law import Exact, ReturnLaw
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, SmoothNodes, with_tails
from erpkernels.state import Move, State
from erpkernels.time_grid import Period

_SPACING = 0.26  # of the nodes at resolution 1, as a share of the volatility
_SPACING_POWER = 0.6  # of the resolution: a cubic's error still falls about as its square
_USUAL_DEVIATIONS = 3.0  # of the volatility, within which the nodes are not yet a tail
_FEWEST_CELLS = 3  # which a cubic needs
_WILDEST_PERIOD = 1.5  # a period's deviation at the highest node, at resolution 1
_TAIL = 3.0  # the most by which the highest node exceeds the usual ones, at resolution 1
_SHOWN = (0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0)  # times today's volatility
_PRICING_DETAIL = 4.0  # the resolution of the paths or the transform that price an option
_FINEST_KEPT = 8.0  # resolution of the outcomes that are kept. Finer ones take too much memory
_SAME = 1e-9  # relative


@dataclass(frozen=True)
class Volatility(Factor):
    """The annual volatility with which the coming period starts."""

    today: float
    lowest: float = field(compare=False)
    highest: float = field(compare=False)

    name = "volatility"

    @property
    def start(self) -> float:
        return self.today

    def shown(self, date: int, state: State, count: int) -> tuple[Array, Array]:
        nearest = sorted(_SHOWN, key=lambda factor: abs(math.log(factor)))[:count]
        labels = np.unique(np.clip(self.today * np.array(nearest), self.lowest, self.highest))
        return labels, labels[:, None]


class VolatilityNodes(SmoothNodes):
    """Read in asinh(volatility / core), in which they are about even."""

    def __init__(self, coordinates: Array, lowest: float, core: float) -> None:
        super().__init__(core * np.sinh(coordinates))
        self._even, self._core = SmoothNodes(coordinates, lowest), core

    def stencil(self, points: ArrayLike) -> list[tuple[Array, Array | float]]:
        """The lowest node is reached only at the end, but is solved at every date. What falls
        below it is read along a line, as stopping there would leave a kink among real states.
        """
        at, (first, second) = np.arcsinh(np.divide(points, self._core)), self._even.points[:2]
        below = np.minimum(at - self._even.lowest, 0.0) / (second - first)
        (lowest, on_lowest), (above, on_above), *others = self._even.stencil(at)
        return [(lowest, on_lowest - below), (above, on_above + below), *others]


@dataclass(frozen=True)
class MovingVariance(Market):
    """`volatility` is the long-run level."""

    initial_volatility: float
    other_starts: tuple[float, ...] = field(default=(), kw_only=True)  # that the nodes must hold
    read_at_maturity: bool = field(default=False, kw_only=True)  # as a hedge's gain may read it

    @abstractmethod
    def shocks(self, period: Period) -> int:
        """How many normal shocks a simulation takes for the period."""

    @abstractmethod
    def joint_laws(
        self, period: Period, volatilities: tuple[float, ...], resolution: float
    ) -> list[JointLaw]:
        """From each volatility."""

    @abstractmethod
    def evolve(self, period: Period, variance: Array, shocks: Array) -> tuple[Array, Array]:
        """The discounted log return and the next annual variance, from shocks by (shock, path)."""

    @abstractmethod
    def expected(self, variance: float, time: float) -> tuple[float, float]:
        """The mean of the variance after that time, and the mean of its sum until then."""

    @abstractmethod
    def extremes(self, start: float, deviations: float) -> tuple[float, float]:
        """The volatilities to which shocks of that size in all can lead before the last period."""

    @property
    def life_volatility(self) -> float:
        return math.sqrt(
            self.expected(self.initial_volatility**2, self.maturity)[1] / self.maturity
        )

    @property
    def sampled(self) -> bool:
        return any(self.shocks(period) > 1 for period in self.dates.distinct_periods)

    @property
    def factor(self) -> Volatility:
        return Volatility(self.initial_volatility, *self._range(_USUAL_DEVIATIONS))

    def naming(self, regime: int) -> str:
        return " at a volatility that the market can reach" * (self.periods > 1)

    def draw(self, rng: np.random.Generator, paths: int) -> Iterator[Move]:
        variance = np.full(paths, self.initial_volatility**2)
        for period in self.dates.by_period:
            shocks = rng.standard_normal((self.shocks(period), paths))
            log_return, variance = self.evolve(period, variance, shocks)
            yield Move(np.exp(log_return), np.sqrt(variance))

    def _range(self, deviations: float) -> tuple[float, float]:
        starts = (self.initial_volatility, *self.other_starts)
        ends = [self.extremes(start, deviations) for start in starts if self.periods > 1]
        every = np.r_[starts, np.ravel(ends)]
        return float(every.min()), float(every.max())

    def factor_nodes(self, resolution: float, cautious: float = 0.0) -> Nodes:
        today, fine = self.initial_volatility, resolution**_SPACING_POWER
        further = max(1 + math.log2(resolution) / 2, 0.5)
        low, high = self._range(_USUAL_DEVIATIONS)
        # A nested measure can weigh a bad shock in every period.
        lowest, highest = self._range(further * (_USUAL_DEVIATIONS + 2 * math.sqrt(self.periods)))
        if highest - lowest <= _SAME * today:
            return Nodes([today])
        length = self.dates.mean_period.length
        wildest = max(_WILDEST_PERIOD / math.sqrt(length), 2 * today) * math.sqrt(further)
        # Reversion then never leads past the last node.
        high = max(high, cautious)
        highest = max(min(highest, wildest, _TAIL * high * further), self.volatility)
        core = min(self.life_volatility, today)
        lowest, low, start, high, highest = np.arcsinh(
            np.array([lowest, low, today, min(high, highest), highest]) / core
        )
        spacing = min(_SPACING, (highest - lowest) / _FEWEST_CELLS) / fine
        # Today's volatility is a node, and no other comes so near that the cubic would ring.
        reached, lowest = lowest, start if start - lowest < spacing / 4 else lowest
        highest = max(highest, start + spacing / 2)
        first, last = (round((end - start) / spacing) for end in (low, high))
        even = start + spacing * np.arange(first - 1, last + 2)
        room = (even > lowest + spacing / 2) & (even < highest - spacing / 2)
        even = np.union1d(even[room], [start])
        if even.size > 1:
            even = with_tails(even, lowest, highest, 2 * fine)
        inside = even[(even > lowest + spacing / 5) & (even < highest - spacing / 5)]
        # As the volatility vanishes, a value becomes the payoff itself, with all its jumps. A party
        # who fears that is drawn there, and a whole cell could hide it for several levels.
        if lowest == 0:
            inside = np.r_[inside[:1] / 2, inside]
        return VolatilityNodes(np.r_[lowest, inside, highest], float(reached), core)

    def exact(self, period: Period, volatility: float) -> Exact:
        following, total = self.expected(volatility**2, period.length)
        return Exact(self.carry(period), total, following)

    def return_laws(
        self, period: Period, volatilities: tuple[float, ...], resolution: float
    ) -> Sequence[ReturnLaw]:
        """The law of a period's return alone, from each volatility."""
        return _joint_laws(self, period, volatilities, resolution)

    def outcomes(
        self, period: Period, factor: float, resolution: float, phase: float = 0.5
    ) -> Outcomes:
        """Of the return alone: every outcome leads to the expected next volatility."""
        (law,) = self.return_laws(period, (factor,), resolution)
        return law.returns_alone(resolution, phase)

    def whole_law(self, period: Period, factor: float) -> Outcomes:
        (law,) = self.return_laws(period, (factor,), _PRICING_DETAIL)
        return law.returns_alone(FINE, 0.5)

    def outcomes_by_date(
        self, factors: Sequence[float], resolution: float, detail: float
    ) -> list[list[Outcomes]]:
        find = _outcomes_by_date if resolution <= _FINEST_KEPT else _outcomes_by_date.__wrapped__
        return find(self, tuple(factors), resolution, detail)

    def outcomes_from(
        self,
        volatilities: tuple[float, ...],
        period: Period,
        shift: int | None,
        resolution: float,
        detail: float,
    ) -> list[Outcomes]:
        """With that shift of the points. None is for the last period, whose next volatility
        does not matter.
        """
        if shift is None:
            laws = self.return_laws(period, volatilities, detail)
            return [law.returns_alone(resolution, 0.5) for law in laws]
        count = min(self.periods - 1 + self.read_at_maturity, PHASES)
        joint = _joint_laws(self, period, volatilities, detail)
        # Each node has a phase of its own too, so the errors of neighbours partly cancel.
        phases = (shift + (0.5 + GOLDEN * np.arange(len(joint))) % 1) / count
        return [law.outcomes(resolution, phase) for law, phase in zip(joint, phases, strict=True)]

    def likely_after(self, period: Period, volatility: float, log_return: float) -> float:
        """The volatility to expect after a period that started with one and had that return."""
        (law,) = _joint_laws(self, period, (volatility,), 1.0)
        return law.likely_after(log_return)


@lru_cache(maxsize=16)
def _joint_laws(
    market: MovingVariance, period: Period, volatilities: tuple[float, ...], resolution: float
) -> list[JointLaw]:
    return market.joint_laws(period, volatilities, resolution)


@lru_cache(maxsize=12)  # both parties are refined through the same levels
def _outcomes_by_date(
    market: MovingVariance, volatilities: tuple[float, ...], resolution: float, detail: float
) -> list[list[Outcomes]]:
    @cache
    def shifted(period: Period, shift: int | None) -> list[Outcomes]:
        return market.outcomes_from(volatilities, period, shift, resolution, detail)

    *earlier, last = market.dates.by_period
    by_date = [shifted(period, date % PHASES) for date, period in enumerate(earlier)]
    return [*by_date, shifted(last, len(earlier) % PHASES if market.read_at_maturity else None)]
