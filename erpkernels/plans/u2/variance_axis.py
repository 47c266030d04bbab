"""Where the lattice's rows of variance go, between U₂'s floors and ceilings."""

import math

import numpy as np

from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import merged
from erpkernels.numerics.jit import kernel

_CLOSING_IN = np.linspace(1, 0, 129)  # roots of the share of a stretch that is left
# A short stretch counts for more. Left whole at five levels, its error would never show.
_SHORT, _SHORT_BOOST = 0.08, 4


def _kinks(blocks: Blocks, block: int, later_floors: int) -> Array:
    """Amounts of variance at which the block's values have a kink, or at which moves must end."""
    floors, ceilings = blocks.floors, blocks.ceilings
    coming = floors[block:][floors[block:] > 0][: later_floors + 1]
    ruin = ceilings[block : block + 2] - 1  # below this there is room for a fall of 100%
    kinks = [floors[block - 1], *coming, floors[-1], *ceilings[block - 1 : block + 1], *ruin]
    return np.array(sorted({min(max(at, floors[block - 1]), ceilings[block]) for at in kinks}))


@kernel
def _rows_through(kinks: Array, roots: Array, crowding: Array, density: float) -> Array:
    """Even in a count that rises by one over all the kinks, and by `crowding` towards each root."""
    rows, width, counts = [kinks[0]], kinks[-1] - kinks[0], np.empty(_CLOSING_IN.size)
    for stretch in range(1, kinks.size):
        high, length = kinks[stretch], kinks[stretch] - kinks[stretch - 1]
        for i, left in enumerate(_CLOSING_IN):
            spent = high - length * left**2
            counts[i] = spent / width
            for j in range(roots.size):
                counts[i] -= crowding[j] * math.sqrt(max(roots[j] - spent, 0.0) / width)
        share = counts[-1] - counts[0]
        cells, i = math.ceil(max(share, min(_SHORT_BOOST * share, _SHORT)) * density), 0
        for cell in range(1, cells):
            count = counts[0] + share / cells * cell
            while counts[i + 1] < count:
                i += 1
            t = (count - counts[i]) / (counts[i + 1] - counts[i])
            rows.append(high - length * ((1 - t) * _CLOSING_IN[i] + t * _CLOSING_IN[i + 1]) ** 2)
        rows.append(high)
    return np.array(rows)


def variance_rows(
    blocks: Blocks, block: int, density: float, crowding: float, every_floor: bool, frugal: bool
) -> Array:
    """About `density` even rows through the kinks, and `crowding` times as many at square roots.

    The value is a square root of the distance to a limit wherever the payoff's own kink is in
    play: at the last floor and ceiling, and for some problems at `every_floor`.
    A `frugal` adversary spends no more than the floors demand.
    """
    kinks = _kinks(blocks, block, later_floors=math.ceil(density))
    width = kinks[-1] - kinks[0]
    if width <= 0:
        return kinks[-1:]
    kinks = kinks[np.append(kinks[1:] - kinks[:-1] > 1e-12 * width, True)]
    nearest_floor = blocks.floors[block if every_floor else -1]
    roots = dict.fromkeys([nearest_floor, blocks.floors[-1], blocks.ceilings[-1]], float(crowding))
    if frugal and not blocks.floors[block - 1] and 0 < (first := kinks[1]) < blocks.floors[-1]:
        # Its paths all start below the first floor, however thin a sliver that leaves.
        roots[first] = crowding * math.sqrt(width / first)
    return _rows_through(kinks, np.array([*roots]), np.array([*roots.values()]), float(density))


def at_limits(blocks: Blocks, rows: Array) -> Array:
    """Which rows are a floor or a ceiling."""
    return (rows[:, None] == np.concatenate([blocks.floors, blocks.ceilings])).any(axis=1)


def date_by_date(blocks: Blocks) -> Blocks:
    """The same limits, with every period a block."""
    dates = np.arange(blocks.ends[-1] + 1)
    passed, coming = (np.searchsorted(blocks.ends, dates, side) for side in ("right", "left"))
    return Blocks(dates, blocks.floors[passed - 1], blocks.ceilings[coming])


def rows_under_a_cost(
    blocks: Blocks, date: int, free: float, density: float, crowding: float, every_floor: bool
) -> Array:
    """For a buyer, against whom a price that bounces within the spread spends `free` a period.

    The value's kinks then lie that much below each floor, for every period until it is due. Rows
    that stood still would blur them, with an error that falls too slowly for refinement to see.
    """
    block = int(np.searchsorted(blocks.ends, date, side="right"))
    lowered = blocks.floors - free * np.maximum(blocks.ends - date, 0)
    felt = blocks._replace(floors=np.maximum.accumulate(lowered))
    rows = variance_rows(felt, block, density, crowding, every_floor, frugal=False)
    return merged(rows, blocks.floors[block]) if date + 1 == blocks.ends[-1] else rows
