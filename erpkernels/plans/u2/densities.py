"""How many nodes the u2 lattice gives each kind of problem.

The counts were tuned for the least time to a tolerance, over calls and puts. They change the speed,
and never what the lattice converges to.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.plans.resolution import Resolution
from erpkernels.problem import Problem
from erpkernels.state import BUYER, WRITER


class Densities(NamedTuple):
    prices: float  # nodes to a standard deviation
    variances: float  # evenly spaced nodes of the variance spent
    concentration: float  # as a multiple of those, further nodes where the value is a square root
    every_jump: float  # all moves across up to twice this many prices are tried, and fewer beyond
    every_variance: float = math.inf  # the same for the nodes of variance that a move may end on


def densities_of(problem: Problem, resolution: Resolution) -> Densities:
    """Where each problem's error comes from decides where its nodes go."""
    contract, hints, party = problem.contract, problem.contract.hints, problem.party
    price, path, moves = resolution.price, resolution.path, resolution.quadrature
    few, root = 1 / contract.periods, math.sqrt(moves)
    if not hints.convex:
        # The worst move lands on a kink, and kinks may be anywhere. But with many periods, a short
        # move can make up for a long one that is not tried.
        every = (2 + 400 * few**2) * moves
        return Densities(32 * price, (2 + 12 * few) * path, 1, every, every)
    if party == WRITER and hints.running_strike and hints.confined:
        # A lookback's worst path spends a little on every date. Trying fewer moves than these
        # leaves a bias that does not shrink with the resolution.
        return Densities(20 * price, 12 * path, 0.5, 2 * moves, 4 * moves)
    if not contract.freely_hedged:  # each node is dear, and a buyer's kinks are not tracked
        if party == BUYER:
            return Densities((24 + 60 * few) * price, (1 + 6 * few) * path, 0.5 + 5 * few, root)
        return Densities((14 + 30 * few) * price, (4 + 6 * few) * path, 0.5, root)
    if hints.running_strike:
        if party == WRITER:  # an average moves off the price nodes on every date
            return Densities(60 * price, (2.5 + 6 * few) * path, 0.5, 1.5 * root)
        if hints.confined:  # interest moves a lookback's kink off the price nodes on every date
            many = max(1 - few, 0.5)
            return Densities(110 * many * price, (1.7 + 6 * few) * path, 4 * many, 1.5 * root)
        return Densities(72 * price, (2 + 6 * few) * path, 2, 2 * root)
    if party == BUYER:  # with few periods a missed kink does not average out, and nodes are cheap
        return Densities(48 * price, (2 + 6 * few) * path, 2, 3 * root)
    if problem.committed:  # where the buyer exercises on a tie, the writer's value jumps
        prices = 20 if hints.early_exercise_pays else 48
        return Densities(prices * price, 3 * path, 1, 1.5 * root)
    return Densities(20 * price, 4 * path, 0.5, 1.5 * root)


def densities_with_shadows(problem: Problem, resolution: Resolution) -> Densities:
    """A cost makes the size of each move matter, and so the nodes of variance that moves end on."""
    hints = problem.contract.hints
    if not hints.convex or (problem.party == WRITER and hints.confined):
        return densities_of(problem, resolution)
    price, path = resolution.price, resolution.path
    few, root = 1 / problem.contract.periods, math.sqrt(resolution.quadrature)
    if problem.party == BUYER:  # with few periods the worst move ends on a slanting ridge
        return Densities(50 * price, (3 + 130 * few**2) * path, 2 + 2 * few, (2 + 10 * few) * root)
    return Densities(20 * price, (5 + 60 * few**2) * path, 2.5, (1 + 10 * few) * root)


def jumps_up_to(longest: int, every: float) -> Array:
    """Every length up to twice `every`, and then ever fewer."""
    jumps = [1]
    while (following := jumps[-1] + max(1, int(jumps[-1] / every))) <= longest:
        jumps.append(following)
    return np.array(jumps)
