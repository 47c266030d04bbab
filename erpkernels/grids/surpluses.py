"""The axis on which a measure of the final loss keeps wealth.

The *surplus* is wealth less a centre, which is a rough value of what the party owes. Its nodes are
even within each doubling of |surplus| + core. A float's bits are laid out in the same way, so a
kernel finds a surplus's segment with no search and no logarithm.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array


class Surpluses(NamedTuple):
    nodes: Array
    core: float  # the nodes are even within this distance of zero
    scale: float  # a small surplus, the same at every resolution
    per_doubling: int
    usual: int  # doublings on each side. Beyond them lie the tails
    per_far_doubling: int
    kinked: bool  # the penalty is linear between the nodes, and not a quadratic
    floor: float  # the least that a penalty can be
    gap: float  # by which a search at a small surplus may miss the least penalty
    trusting: bool  # a search may stop on Newton's estimate; see `line_search.Goal`


def surplus_nodes(core: float, counts: Sequence[int]) -> Array:
    """With that many segments in each doubling, outward from zero."""
    stretched = [2.0**k * (1 + np.arange(1, n + 1) / n) for k, n in enumerate(counts)]
    positive = core * (np.concatenate(stretched) - 1)
    return np.r_[-positive[::-1], 0.0, positive]
