"""What the instruments offer over one period, in the form that a search for the best hedge takes.

A proportional cost would put a kink at a position of zero. So a costly instrument has two
*columns*, one for a long position and one for a short, each with the cost taken off its gain.
Holding both would only waste money. What is left is a linear gain within a box.
"""

from typing import NamedTuple

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.numerics.rounding import negligible_return

# Relative variances of a portfolio's gain. Least squares ignores one below the first, and one below
# the second is only rounding error.
_RIDGE, _REDUNDANT = 1e-7, 1e-14


class Offer(NamedTuple):
    """A position is money: an amount of the instrument times its `size`.

    The first three may all have one row, which serves all the nodes.
    """

    gains: Array  # by (node, instrument, outcome), on a position of 1
    costs: Array  # the same, of a position of 1 either way
    probabilities: Array  # by (node, outcome)
    least: Array  # this and `most` are by (node, instrument)
    most: Array

    def of_nodes(self, nodes: Array, sharing: bool = False) -> "Offer":
        """A copy for those nodes. Unless it is `sharing` one row, each has its own."""
        gains, costs, probabilities, least, most = self
        rows = [0] if sharing and len(gains) == 1 else nodes.clip(max=len(gains) - 1)
        return Offer(gains[rows], costs[rows], probabilities[rows], least[nodes], most[nodes])

    def least_squares(self, losses: Array) -> Array:
        """The positions that leave the losses the least variance, clipped to their limits."""
        weights = self.probabilities[:, None]
        gains = self.gains * _tradable(self.least, self.most)
        centred = gains - (weights * gains).sum(axis=2, keepdims=True)
        units = _units(gains, self.probabilities)
        centred *= units[..., None]
        covariance = (weights * centred) @ centred.mT + _RIDGE * np.eye(units.shape[1])
        loadings = np.linalg.solve(covariance, weights * centred)
        return (units * (loadings @ losses[..., None])[..., 0]).clip(self.least, self.most)


def _tradable(least: Array, most: Array) -> Array:
    """By (instrument or column, 1): whether its limits leave any room."""
    return np.reshape((least < most).any(axis=0), (-1, 1))


def _units(gains: Array, probabilities: Array) -> Array:
    """The positions whose gains have a mean square of 1, or 0 for gains that are only rounding."""
    sizes = np.sqrt(np.vecdot(gains * gains, probabilities[:, None]))
    return (sizes > negligible_return(1.0)) / np.maximum(sizes, 1e-300)


class Menu(NamedTuple):
    """An offer by column. A search *moves* each column from its `rest`, in steps of its `unit`.

    Of hedges that are equally good, it keeps the one at rest.
    """

    gains: Array  # by (node or just one, column, outcome), of a move of 1
    probabilities: Array
    units: Array  # this and `flat` are by (node or just one, column)
    flat: Array  # the mean gain of a move that is only rounding error
    least: Array  # these three are by (node, column). The limits are on the move
    most: Array
    rest: Array
    owners: Array  # by (column, instrument): 1 where the column is that instrument's
    scale: float  # a large amount of money

    @classmethod
    def of(cls, offer: Offer, rest: Array, scale: float) -> "Menu":
        """`rest` is a position by (node, instrument)."""
        count, costly = rest.shape[1], np.flatnonzero(offer.costs.any(axis=(0, 2)))
        owner = np.r_[np.arange(count), costly]
        gains = np.hstack([offer.gains - offer.costs, (offer.gains + offer.costs)[:, costly]])
        least, most = offer.least[:, owner], offer.most[:, owner]
        least[:, costly], most[:, count:] = 0.0, 0.0
        rest = rest[:, owner].clip(least, most)
        units = _units(gains, offer.probabilities)
        per_unit = np.where(units > 0, 1 / np.maximum(units, 1e-300), 1e-300)
        by_column = (
            gains * units[..., None],
            offer.probabilities,
            units,
            negligible_return(1.0) * np.maximum(units, 1.0),
            np.where(units > 0, (least - rest) * per_unit, 0.0),
            np.where(units > 0, (most - rest) * per_unit, 0.0),
            rest,
            np.eye(count)[owner],
        )
        return cls(*(np.array(each, order="C") for each in by_column), float(scale))  # type: ignore[call-arg,arg-type]

    def gains_at_rest(self) -> Array:
        """By (node, outcome)."""
        in_units = self.rest / np.where(self.units > 0, self.units, 1.0)
        return (in_units[:, None] @ self.gains)[:, 0]

    def positions(self, moves: Array) -> Array:
        """By (node, ..., instrument), from moves by (node, ..., column)."""
        by_node = moves.reshape(len(moves), -1, moves.shape[-1])
        columns = self.rest[:, None] + self._shortest(by_node) * self.units[:, None]
        return (columns @ self.owners).reshape(*moves.shape[:-1], -1)

    def _shortest(self, moves: Array) -> Array:
        """Without trades that cancel, such as a call against a put and the stock.

        A search has no reason to avoid those. As much of them is undone as the limits allow.
        """
        gains = self.gains * _tradable(self.least, self.most)
        products = (gains * self.probabilities[:, None]) @ gains.mT
        products += np.eye(gains.shape[1]) * ~gains.any(axis=2, keepdims=True)
        if np.linalg.eigvalsh(products[0])[0] > _REDUNDANT:
            return moves
        squares, trades = np.linalg.eigh(products)
        idle = trades * (squares <= _REDUNDANT)[:, None]
        undo = -moves @ idle @ idle.mT
        room = np.where(undo > 0, self.most[:, None], self.least[:, None]) - moves
        noticed = np.abs(undo) > np.sqrt(_REDUNDANT) * np.abs(undo).max(axis=2, keepdims=True)
        shares = np.divide(room, undo, out=np.ones(undo.shape), where=noticed)
        return moves + undo * shares.min(axis=2, keepdims=True).clip(0, 1)
