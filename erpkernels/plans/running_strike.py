"""Nodes for a running strike over many dates, where the price axis already follows it.

An average or an extreme moves by far less than one segment on each date. Linear interpolation would
blur the value a little every time, so these nodes are interpolated by cubics.
"""

import math

import numpy as np

from erpkernels.numerics.interpolation import Nodes, SmoothNodes, with_tails
from erpkernels.state import Span

_SEGMENTS = 3  # where the memory usually is, at resolution 1


def running_strike_nodes(span: Span, first: float, resolution: float) -> Nodes:
    if span.is_a_point:
        return Nodes([span.low])
    # Each level has at least one segment more, or refinement would not see their error.
    segments = max(_SEGMENTS * math.sqrt(resolution), _SEGMENTS + max(2 * math.log2(resolution), 0))
    rises = span.highest - first > first - span.lowest
    usual = (np.geomspace if rises else np.linspace)(*span.usual, round(segments) + 1)
    every = with_tails(usual, span.lowest, span.highest, resolution)
    start = int(np.searchsorted(every, usual[0]))
    # Values in the tails are rough, and a cubic would carry that inward, so there it is linear.
    return SmoothNodes(every, curved=slice(start, start + usual.size))
