"""How many nodes each kind of problem gets. The counts were tuned for the least time to a
tolerance over calls and puts; they change the speed, and never what the lattice converges to.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.problem import MANY_PERIODS
from erpkernels.state import BUYER, WRITER

_STEADY_LOOKBACK = 32  # periods. With fewer, its writer's errors of opposite sign can cancel


class Fineness(NamedTuple):
    prices: float  # nodes to a standard deviation
    rows: float  # evenly spaced ones
    crowding: float  # further rows at each square root, as a multiple of those
    every_jump: float  # up to twice this many nodes all jumps are tried, beyond ever fewer
    every_row: float = math.inf  # the same for the rows that a move may end on
    order: float = 1.0  # see Scheme


def fineness_of(contract: Contract, party: int, resolution: float) -> Fineness:
    """Where each problem's error comes from decides where its nodes go."""
    root = math.sqrt(resolution)
    if not contract.convex:  # the best move lands on a kink, and kinks may be anywhere
        return Fineness(32 * resolution, (2 + 12 / contract.periods) * resolution, 1, math.inf)
    if not contract.freely_hedged:  # each node is dear, and a buyer's kinks are not followed
        few = 1 / contract.periods
        if party == BUYER:
            return Fineness(
                (24 + 60 * few) * resolution, (1 + 6 * few) * resolution, 0.5 + 5 * few, root
            )
        return Fineness((14 + 30 * few) * resolution, (4 + 6 * few) * resolution, 0.5, root)
    if contract.running_strike and contract.periods >= MANY_PERIODS:
        if party == WRITER and contract.confined:  # the worst path spends a little on every date
            moves = 2 * resolution, 4 * resolution  # any sparser, and they leave a lasting bias
            order = 1.5 if contract.periods >= _STEADY_LOOKBACK else 1.0
            return Fineness(20 * resolution, 12 * resolution, 0.5, *moves, order)
        if party == WRITER:  # an average moves off the columns on every date
            return Fineness(60 * resolution, 2.5 * resolution, 0.5, 1.5 * root, order=1.5)
        if contract.confined:  # interest moves a kink off the columns on every date
            return Fineness(110 * resolution, 1.7 * resolution, 4, 1.5 * root)
        return Fineness(72 * resolution, 2 * resolution, 2, 2 * root)
    if party == BUYER:  # with few periods nothing averages out a missed kink, and rows are cheap
        return Fineness(48 * resolution, (2 + 6 / contract.periods) * resolution, 2, 3 * root)
    if contract.commitment and contract.exercised_early:  # refined along with the buyer
        prices = 20 if contract.early_exercise_pays else 48  # ties leave a cliff in the value
        return Fineness(prices * resolution, 3 * resolution, 1, 1.5 * root)
    return Fineness(20 * resolution, 4 * resolution, 0.5, 1.5 * root)


def fineness_with_shadows(contract: Contract, party: int, resolution: float) -> Fineness:
    """A cost makes the size of each move matter, and so the rows, on which moves end."""
    if not contract.convex:
        return fineness_of(contract, party, resolution)
    few, root = 1 / contract.periods, math.sqrt(resolution)
    if party == BUYER:  # with few periods the worst move ends on a ridge that crosses the rows
        rows = (3 + 130 * few**2) * resolution
        return Fineness(50 * resolution, rows, 2 + 2 * few, (2 + 10 * few) * root)
    return Fineness(20 * resolution, (5 + 60 * few**2) * resolution, 2.5, (1 + 10 * few) * root)


def jumps_up_to(longest: int, every: float) -> Array:
    """Every length up to twice `every`, and then ever fewer."""
    jumps = [1]
    while (following := jumps[-1] + max(1, int(jumps[-1] / every))) <= longest:
        jumps.append(following)
    return np.array(jumps)
