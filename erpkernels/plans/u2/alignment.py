"""The spacing and the shift of the u2 lattice's prices, which put on nodes what a worst move seeks.

A worst move that ends between two nodes is wrong in proportion to their spacing. Lengths here are
in log price, from the pivot.
"""

import math
from typing import NamedTuple

import numpy as np

from erpkernels.contracts.base import Contract

# The spacing is fitted to a length only if that is at least this share of a segment. With a
# shorter one, five levels of refinement could all get the same spacing.
_LEAST_FITTED = 0.4
# See `_breakpoints_stick`: the distance that counts as on a node, and the share of dates that
# counts as often.
_ON_A_NODE, _OFTEN = 1e-9, 0.25
# The shift of the nodes, in segments, as the resolution doubles. It is irrational, so that no two
# levels have the same shift.
_PHASE_STEP = math.sqrt(5) - 1
_FIRST_PHASE = 0.3  # of a segment: neither on a node nor halfway between two


class Alignment(NamedTuple):
    spacing: float
    phase: float  # the shift of the nodes from the pivot, in segments


def pivot_at(contract: Contract, date: int) -> float:
    pivot = contract.hints.pivot if contract.hints.running_strike else contract.hints.usual_pivot
    return contract.strike * pivot(date)


def aligned(contract: Contract, wanted: float, bounce: float, resolution: float) -> Alignment:
    """With about the `wanted` spacing. A `bounce` is a move that should end on a node."""
    if watched := _along_a_watched_price(contract, wanted):
        return watched
    spacing = _through_breakpoints(contract, wanted, bounce)
    phase = (math.log2(resolution) * _PHASE_STEP + _FIRST_PHASE) % 1
    return Alignment(spacing, phase * _breakpoints_stick(contract, spacing))


def _dividing(length: float, wanted: float) -> float | None:
    """The spacing near the one `wanted` that divides the length, unless that is too short."""
    return length / max(round(length / wanted), 1) if length > _LEAST_FITTED * wanted else None


def _along_a_watched_price(contract: Contract, wanted: float) -> Alignment | None:
    """Interest moves a barrier, or an American digital's strike, along the discounted prices.

    If it moves by whole segments, it is on a node at every date.
    """
    dates = range(1, contract.periods + 1)
    if not any(contract.breakpoints_at(date).size for date in dates[:-1]):
        return None
    watched = (contract.strike, *contract.breakpoints[1:2])[-1]
    prices = [contract.payouts.before(date, watched * contract.discount(date)) for date in dates]
    places = np.log(np.divide(prices, [pivot_at(contract, date - 1) for date in dates]))
    steps = np.diff(places)
    if np.ptp(steps) > _ON_A_NODE or not (spacing := _dividing(abs(steps[0]), wanted)):
        return None
    return Alignment(spacing, places[-1] / spacing % 1)


def _through_breakpoints(contract: Contract, spacing: float, bounce: float) -> float:
    """The spacing, fitted to a second breakpoint or else to the bid-ask spread.

    The strike is a node already. A second breakpoint very near it is left between nodes.
    """
    for second in contract.breakpoints[1:2]:
        if (apart := abs(math.log(second / contract.strike))) > 3 * spacing:
            return apart / round(apart / spacing)
    return _dividing(bounce, spacing) or spacing


def _breakpoints_stick(contract: Contract, spacing: float) -> bool:
    """Whether interest or dividends often leave a breakpoint just beside its node.

    It would be moved onto that node at every level, with an error that refinement cannot see.
    So the nodes must then shift from level to level.
    """
    stuck = []
    if contract.hints.convex:
        return False
    made = np.log(np.array(contract.breakpoints[:2] or [contract.strike]) / contract.strike)
    for date in range(1, contract.periods + 1):
        if (breakpoints := contract.payouts.before(date, contract.breakpoints_at(date))).size:
            apart = np.abs(np.log(breakpoints / pivot_at(contract, date - 1))[:, None] - made)
            stuck.append(((apart > _ON_A_NODE) & (apart < spacing / 2)).any())
    return bool(stuck and np.mean(stuck) >= _OFTEN)
