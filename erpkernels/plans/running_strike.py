"""Nodes for the slow axis of a running strike, where the price axis already follows the kink.

An average, an extreme or a price moves by far less than one segment on each date. Linear
interpolation would blur the value a little every time, so these nodes are interpolated by cubics.
"""

import math
from collections.abc import Sequence

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import Nodes, SmoothNodes, with_tails
from erpkernels.state import Span

_MEMORIES, _PRICES = 3, 6  # segments where each usually is, at resolution 1


def _segments(at_first: int, resolution: float) -> int:
    """Each level has at least one segment more, or refinement would not see their error."""
    more = 2 * math.log2(resolution)
    return round(max(at_first * math.sqrt(resolution), at_first + more, _MEMORIES))


def _inside(every: Array, usual: Array) -> slice:
    """Values in the tails are rough, and a cubic would carry that inward, so there it is linear."""
    start = int(np.searchsorted(every, usual[0]))
    return slice(start, start + usual.size)


def running_strike_nodes(span: Span, first: float, resolution: float) -> Nodes:
    if span.is_a_point:
        return Nodes([span.low])
    rises = span.highest - first > first - span.lowest
    spaced = np.geomspace if rises else np.linspace
    usual = spaced(*span.usual, _segments(_MEMORIES, resolution) + 1)
    every = with_tails(usual, span.lowest, span.highest, resolution)
    return SmoothNodes(every, curved=_inside(every, usual))


def prices_at_a_ratio(spans: Sequence[Span], resolution: float) -> Nodes:
    """For a `RatioGrid`, on all dates. Beyond them the value continues in a line."""
    ends = np.log(spans)
    (low, _, lowest, _), (_, high, _, highest) = ends.min(axis=0), ends.max(axis=0)
    usual, step = np.linspace(low, high, _segments(_PRICES, resolution) + 1, retstep=True)
    every = with_tails(usual, min(lowest, low - step), max(highest, high + step), resolution)
    return SmoothNodes(np.exp(every), 0.0, math.inf, _inside(every, usual))
