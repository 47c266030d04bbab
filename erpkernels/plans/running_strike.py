"""Rows for a running strike over many dates, where the columns already follow it.

It creeps by far less than a row on each date, so linear reading would blur it again and again.
"""

import math

import numpy as np

from erpkernels.numerics.interpolation import Nodes, SmoothNodes, with_tails
from erpkernels.state import Span

_CELLS = 3  # where it usually is, at resolution 1


def creeping_nodes(span: Span, first: float, resolution: float) -> Nodes:
    if math.isclose(span.lowest, span.highest):
        return Nodes([span.low])
    low, high = span[2:] if math.isclose(span.low, span.high) else span[:2]
    # Each level has one more at least, or refinement would not see their error.
    cells = max(_CELLS * math.sqrt(resolution), _CELLS + max(2 * math.log2(resolution), 0.0))
    rises = span.highest - first > first - span.lowest
    usual = (np.geomspace if rises else np.linspace)(low, high, round(cells) + 1)
    every = with_tails(usual, span.lowest, span.highest, resolution)
    start = int(np.searchsorted(every, low))
    # In the tails values are wild, and a cubic would carry that inward.
    return SmoothNodes(every, curved=slice(start, start + usual.size))
