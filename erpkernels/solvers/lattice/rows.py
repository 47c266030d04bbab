"""Where the lattice's rows of variance go, between U₂'s floors and ceilings."""

import math

import numpy as np

from erpkernels.measures.u2 import Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.interpolation import merged

_CLOSING_IN = np.linspace(1, 0, 129)  # roots of the share of a stretch that is left


def _kinks(blocks: Blocks, block: int, later_floors: int) -> Array:
    """Amounts of variance at which the block's values have a kink, or at which moves must end."""
    floors, ceilings = blocks.floors, blocks.ceilings
    coming = floors[block:][floors[block:] > 0][: later_floors + 1]
    ruin = ceilings[block : block + 2] - 1  # below this there is room for a fall of 100%
    kinks = [floors[block - 1], *coming, floors[-1], *ceilings[block - 1 : block + 1], *ruin]
    return np.unique(np.clip(kinks, floors[block - 1], ceilings[block]))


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
    kinks = kinks[np.r_[np.diff(kinks) > 1e-12 * width, True]]
    nearest_floor = blocks.floors[block if every_floor else -1]
    roots = np.unique([blocks.ceilings[-1], blocks.floors[-1], nearest_floor])
    shares = np.ones(roots.size)
    if frugal and not blocks.floors[block - 1] and 0 < (first := kinks[1]) < blocks.floors[-1]:
        # Its paths all start below the first floor, however thin a sliver that leaves.
        roots = np.union1d(roots, first)
        shares = np.where(roots == first, math.sqrt(width / first), 1.0)
    rows, highs, lengths = [kinks[:1]], kinks[1:], np.diff(kinks)
    spent = highs[:, None] - lengths[:, None] * _CLOSING_IN**2
    distances = np.maximum(roots - spent[..., None], 0) / width
    counts = spent / width - np.sqrt(distances) @ (crowding * shares)
    for high, length, count in zip(highs, lengths, counts, strict=True):
        cells = math.ceil((count[-1] - count[0]) * density)
        inner = count[0] + (count[-1] - count[0]) / cells * np.arange(1, cells)
        rows += [high - length * np.interp(inner, count, _CLOSING_IN) ** 2, np.array([high])]
    return np.concatenate(rows)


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
