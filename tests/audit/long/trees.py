"""Scenarios and Markov chains as recombining trees: paths that end at one price share a node."""

import math
from typing import NamedTuple

import numpy as np

from tests.audit.brute.moves import moves_of
from tests.audit.brute.party import Party, UndecidedError

_SAME = 1e-11  # log prices this near differ only by rounding
_MOST_NODES = 20_000


class Branch(NamedTuple):
    """The outcomes of a period from one regime: a chain's state, or a level of the variance."""

    table: np.ndarray  # the next date's values, a row for each regime and node
    children: np.ndarray  # the row that follows, by (node, outcome)
    chances: np.ndarray
    returns: np.ndarray  # discounted and total


class Tree:
    """Values are arrays by (regime, node, column). Date 0 has one regime and one node."""

    def __init__(self, party: Party):
        self.moves = moves_of(party, date=0, resolution=0)
        growths, places = np.unique(self.moves.growths, return_inverse=True)
        self.places = places.reshape(self.moves.growths.shape)
        steps = np.log(growths) + (party["rate"] - party["dividend_yield"]) * party.step
        logs = np.array([math.log(party["spot"])])
        self.regimes, self.prices, self.children = len(self.places), [np.exp(logs)], []
        for _ in range(party.periods):
            reached = logs[:, None] + steps
            ordered = np.sort(reached, axis=None)
            logs = ordered[np.r_[True, np.diff(ordered) > _SAME]]
            if logs.size > _MOST_NODES:
                raise UndecidedError("too many paths")
            self.children.append(np.searchsorted(logs, reached, side="right") - 1)
            self.prices.append(np.exp(logs))
        self.solved_prices = self.prices

    def branches(self, date, values):
        table, moves = values.reshape(-1, values.shape[2]), self.moves
        for state in range(self.regimes if date else 1):
            possible = moves.chances[state] > 0
            children = self.children[date][:, self.places[state, possible]]
            children = children + values.shape[1] * moves.following[state, possible]
            chances, growths = moves.chances[state, possible], moves.growths[state, possible]
            yield Branch(table, np.ascontiguousarray(children), chances, growths - 1)

    def extended(self, date, values, sloped):
        """A tree has no edge to extend values beyond."""
        return values
