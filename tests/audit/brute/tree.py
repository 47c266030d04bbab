"""Every path that a party thinks possible. Nothing is merged and nothing is interpolated."""

import numpy as np

from tests.audit.brute.moves import moves_of
from tests.audit.brute.nodes import Nodes
from tests.audit.brute.party import Party, UndecidedError

_MOST_LEAVES = 3_000_000


class Tree:
    """Lists by date. With m outcomes, node i's children are i m to i m + m - 1 of the next date."""

    def __init__(self, party: Party, resolution):
        moves = moves_of(party, resolution)
        self.exact = moves.exact
        self.paths = [np.array([[float(party["spot"])]])]  # quoted prices, by (node, date)
        self.memories = [np.array([moves.first_memory])]
        self.chances, self.gains = [], []  # by (node, outcome); gains are those of one share
        for _ in range(party.periods):
            self._extend(Nodes(party, self.paths[-1]), moves)
        self.share_values = [
            paths[:, -1] * party.discount(date) for date, paths in enumerate(self.paths)
        ]
        self.leaves = len(self.paths[-1])

    def _extend(self, nodes: Nodes, moves):
        growths, chances, memories = moves.branch(nodes, self.memories[-1])
        if growths.size > _MOST_LEAVES:
            raise UndecidedError("too many paths")
        self.paths.append(nodes.after(growths).paths)
        self.memories.append(memories.ravel())
        self.chances.append(chances)
        self.gains.append(nodes.paths[:, -1:] * nodes.party.discount(nodes.date) * (growths - 1))
