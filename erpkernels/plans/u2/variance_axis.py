"""The nodes of the u2 lattice's variance axis, which runs between U₂'s floors and ceilings.

Every floor and ceiling at which the value has a kink is a node. Near some of them the value behaves
like the square root of the distance, because the largest move that is left does, so nodes are
concentrated there.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import merged
from erpkernels.numerics.jit import kernel

# Each interval between two kinks is sampled at the squares of these, as shares of its length
# measured from its top.
_SAMPLES = np.linspace(1, 0, 129)
# A short interval gets more than its share of nodes. If it stayed one segment through five levels
# of refinement, its error would never show in the estimate.
_SHORT, _SHORT_BOOST = 0.08, 4


class VarianceSpacing(NamedTuple):
    """The value is a square root of the distance to a limit wherever the payoff's own kink can
    still be reached: at the last floor and ceiling, and for some problems at `every_floor`.
    """

    density: float  # about this many nodes are even
    concentration: float  # and that many times as many are added at each root
    every_floor: bool
    frugal: bool  # whether the worst path spends no more variance than the floors demand
    crossing: float  # the variance of a move across the bid-ask spread


def _kinks(blocks: Blocks, block: int, later_floors: int, crossing: float) -> Array:
    """Amounts of variance at which the block's values have a kink, or at which moves must end."""
    floors, ceilings = blocks.floors, blocks.ceilings
    coming = floors[block:][floors[block:] > 0][: later_floors + 1]
    ruin = ceilings[block : block + 2] - 1  # below this there is room for a fall of 100%
    kinks = [floors[block - 1], *coming, floors[-1], *ceilings[block - 1 : block + 1], *ruin]
    # The worst path keeps back enough to cross the bid-ask spread, which makes a trade dear. Over
    # that last sliver the value falls by about the trade's cost, however narrow the sliver is.
    kinks.append(ceilings[block] - crossing)
    return np.array(sorted({min(max(at, floors[block - 1]), ceilings[block]) for at in kinks}))


@kernel
def _nodes_through(kinks: Array, roots: Array, concentration: Array, density: float) -> Array:
    """Nodes through every kink, and evenly spaced in a stretched coordinate between them.

    That coordinate is the variance, scaled to rise by one over the axis, plus `concentration` times
    a square root of the distance below each of the `roots`. There are `density` nodes to its unit.
    """
    nodes, width, counts = [kinks[0]], kinks[-1] - kinks[0], np.empty(_SAMPLES.size)
    for stretch in range(1, kinks.size):
        high, length = kinks[stretch], kinks[stretch] - kinks[stretch - 1]
        for i, left in enumerate(_SAMPLES):
            spent = high - length * left**2
            counts[i] = spent / width
            for j in range(roots.size):
                counts[i] -= concentration[j] * math.sqrt(max(roots[j] - spent, 0.0) / width)
        share = counts[-1] - counts[0]
        segments, i = math.ceil(max(share, min(_SHORT_BOOST * share, _SHORT)) * density), 0
        for segment in range(1, segments):
            count = counts[0] + share / segments * segment
            while counts[i + 1] < count:
                i += 1
            t = (count - counts[i]) / (counts[i + 1] - counts[i])
            nodes.append(high - length * ((1 - t) * _SAMPLES[i] + t * _SAMPLES[i + 1]) ** 2)
        nodes.append(high)
    return np.array(nodes)


def variance_rows(blocks: Blocks, block: int, wanted: VarianceSpacing) -> Array:
    """A block's nodes."""
    density, concentration, every_floor, frugal, crossing = wanted
    kinks = _kinks(blocks, block, math.ceil(density), crossing)
    width = kinks[-1] - kinks[0]
    if width <= 0:
        return kinks[-1:]
    kinks = kinks[np.append(kinks[1:] - kinks[:-1] > 1e-12 * width, True)]
    nearest_floor = blocks.floors[block if every_floor else -1]
    roots = dict.fromkeys(
        [nearest_floor, blocks.floors[-1], blocks.ceilings[-1]], float(concentration)
    )
    if frugal and not blocks.floors[block - 1] and 0 < (first := kinks[1]) < blocks.floors[-1]:
        # Every worst path starts below the first floor, so that interval needs nodes however short
        # it is.
        roots[first] = concentration * math.sqrt(width / first)
    return _nodes_through(kinks, np.array([*roots]), np.array([*roots.values()]), float(density))


def at_limits(blocks: Blocks, nodes: Array) -> Array:
    """Which nodes are a floor or a ceiling."""
    return (nodes[:, None] == np.concatenate([blocks.floors, blocks.ceilings])).any(axis=1)


def date_by_date(blocks: Blocks) -> Blocks:
    """The same limits, with every period a block."""
    dates = np.arange(blocks.ends[-1] + 1)
    passed, coming = (np.searchsorted(blocks.ends, dates, side) for side in ("right", "left"))
    return Blocks(dates, blocks.floors[passed - 1], blocks.ceilings[coming])


def rows_under_a_cost(
    blocks: Blocks, date: int, free: float, wanted: VarianceSpacing, at_an_extreme: bool
) -> Array:
    """The nodes of one date, for a buyer who pays a transaction cost.

    A price that bounces within the bid-ask spread gives the buyer nothing, and spends a variance of
    `free` in each period. So the value's kinks lie that much below each floor for every period
    until it is due. Nodes that did not follow them would blur them, with an error that falls too
    slowly for refinement to see.

    `at_an_extreme`, as a lookback's price can be, a bounce one way would pay the buyer. Not every
    period then has a free one, and there is a kink for each number of them.
    """
    block = int(np.searchsorted(blocks.ends, date, side="right"))
    lowered = blocks.floors - free * np.maximum(blocks.ends - date, 0)
    effective = blocks._replace(floors=np.maximum.accumulate(lowered))
    nodes = variance_rows(effective, block, wanted)
    left = blocks.ends[-1] - date
    kinks = blocks.floors[-1] - free * np.arange(left if at_an_extreme or left == 1 else 0)
    return merged(nodes, kinks[(nodes[0] < kinks) & (kinks < nodes[-1])])
