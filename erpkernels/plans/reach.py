"""How far an axis reaches at each date, and nodes that cover that."""

import math
from collections.abc import Sequence

import numpy as np

from erpkernels.contracts.memory import Memory
from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, merged, with_tails
from erpkernels.problem import Problem
from erpkernels.state import Axis, Move, Span, State

_PROBES = 17  # memories, and prices, from which the next date's reach is found
_PROBES_IN_ALL, _FEWEST_PROBES = 5_000, 3  # where an axis may depend on the whole state
USUAL_DEVIATIONS = 3.5  # of the price or a factor, within which its nodes are not yet a tail
_FACTOR_SEGMENTS = 8  # at resolution 1


def axis_nodes(axis: Axis, span: Span, segments: float, resolution: float) -> Nodes:
    """About that many even segments where the axis usually is, and ever wider ones beyond."""
    if axis.levels:
        return Nodes(axis.levels, discrete=True)
    if span.is_a_point:
        return Nodes([span.low])
    even = np.linspace(*span.usual, math.ceil(segments) + 1)
    return Nodes(with_tails(even, span.lowest, span.highest, resolution))


def memory_spans(memory: Memory, prices: Sequence[Span]) -> list[Span]:
    """At dates 0..K, given how far the price reaches."""
    spans, evenly = [Span(*[memory.first] * 4)], np.linspace(0, 1, _PROBES)
    for date, price in enumerate(prices[1:], start=1):
        ends: list[float] = []
        for (low, high), (cheap, dear) in zip(_ends(spans[-1]), _ends(price), strict=True):
            memories = low + (high - low) * evenly[:, None]
            reached = memory.rule(date, memories, cheap * (dear / cheap) ** evenly)
            ends += [float(np.min(reached)), float(np.max(reached))]
        spans.append(Span(ends[0], ends[1], min(ends), max(ends)))
    return spans


def _ends(span: Span) -> list[tuple[float, float]]:
    return [(span.low, span.high), (span.lowest, span.highest)]


def memories_of(problem: Problem) -> list[Memory]:
    """The contract's axes, for u1 and u2. These find a move's end without knowing its start."""
    for axis in problem.contract.axes:
        if not isinstance(axis, Memory):
            raise InputError(
                f"u1 and u2 cannot follow the contract's axis {axis.name!r}, which may depend on "
                "more than its own value and the new price. Declare it as a Memory, or choose a "
                "nested measure such as cvar.",
                "risk",
            )
    return [axis for axis in problem.contract.axes if isinstance(axis, Memory)]


def contract_spans(
    problem: Problem, prices: Sequence[Span], longest: float, factors: Array
) -> dict[str, list[Span]]:
    """Of each of the contract's axes. `longest` is the largest log return of one period."""
    axes = problem.contract.axes
    if all(isinstance(axis, Memory) for axis in axes):
        return {axis.name: memory_spans(axis, prices) for axis in memories_of(problem)}
    usual_move = min(USUAL_DEVIATIONS * problem.market.period_deviation, longest)
    usual = _ranges(problem, [span[:2] for span in prices], usual_move, factors)
    whole = _ranges(problem, [span[2:] for span in prices], longest, factors)
    return {
        axis.name: [
            Span(*near[n], min(*near[n], *far[n]), max(*near[n], *far[n]))
            for near, far in zip(usual, whole, strict=True)
        ]
        for n, axis in enumerate(axes)
    }


def _ranges(
    problem: Problem, prices: Sequence[tuple[float, float]], move: float, factors: Array
) -> list[list[tuple[float, float]]]:
    """By date and axis, the ends that a mesh of states and returns leads to from the date
    before.
    """
    axes, space, factor = problem.contract.axes, problem.space, problem.market.factor
    count = max(round(_PROBES_IN_ALL ** (1 / (len(axes) + 2))), _FEWEST_PROBES) | 1
    ends = np.unique(factors[[0, -1]])
    ranges = [[(axis.start, axis.start) for axis in axes]]
    for date in range(1, len(prices)):
        probes = [
            axis.levels or np.linspace(*own, count)
            for axis, own in zip(axes, ranges[-1], strict=True)
        ]
        returns, before = np.linspace(-move, move, count), np.geomspace(*prices[date - 1], count)
        price, log_return, old, new, *own = np.meshgrid(
            before, returns, ends, ends, *probes, sparse=True
        )
        fields = {axis.name: values for axis, values in zip(axes, own, strict=True)}
        state = State(price, **fields, **({factor.name: old} if factor else {}))
        growth = np.exp(log_return).clip(prices[date][0] / price, prices[date][1] / price)
        after = vars(space.advance(date, state, Move(growth, new)))
        ranges.append([(float(np.min(after[a.name])), float(np.max(after[a.name]))) for a in axes])
    return ranges


def factor_nodes(market: Market, resolution: float, cautious: float = 0.0) -> Nodes:
    """The market's own, or else nodes over all that its outcomes can lead to."""
    if not (factor := market.factor):
        return Nodes([0.0], discrete=True)
    if (own := market.factor_nodes(resolution, cautious)) or factor.levels:
        return own or Nodes(factor.levels, discrete=True)
    span = Span(*[factor.start] * 4)
    for period in market.dates.by_period[:-1]:
        usual, whole = list(span[:2]), list(span[2:])
        for value in set(span):
            _, probabilities, following, *_ = market.outcomes(period, value, resolution)
            whole += [following.min(), following.max()]
            if value in span[:2]:
                mean = probabilities @ following
                width = USUAL_DEVIATIONS * math.sqrt(probabilities @ (following - mean) ** 2)
                usual += np.array([mean - width, mean + width]).clip(whole[-2], whole[-1]).tolist()
        span = Span(min(usual), max(usual), min(whole), max(whole))
    nodes = axis_nodes(factor, span, _FACTOR_SEGMENTS * resolution, resolution)
    return Nodes(merged(nodes.points, factor.start))
