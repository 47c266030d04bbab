"""Every path that a party thinks possible. Nothing is merged and nothing is interpolated."""

import numpy as np

from tests.audit.brute.instruments import hedges, second_prices, second_stock
from tests.audit.brute.moves import moves_of
from tests.audit.brute.nodes import Nodes
from tests.audit.brute.party import Party, UndecidedError

_MOST_LEAVES = 3_000_000


class Tree:
    """Lists by date. With m outcomes, node i's children are i m to i m + m - 1 of the next date."""

    def __init__(self, party: Party, resolution):
        by_date = [moves_of(party, date, resolution) for date in range(party.periods)]
        self.exact = by_date[0].exact
        self.paths = [np.array([[float(party["spot"])]])]  # quoted prices, by (node, date)
        self.memories = [np.array([by_date[0].first_memory])]
        self.chances, self.gains = [], []  # by (node, outcome); gains are those of one share
        self.seconds = [
            np.array([float(party.get("second_spot", 0))])
        ]  # its quoted prices, by node
        self.others = []  # the instruments beside the stock
        for moves in by_date:
            self._extend(Nodes(party, self.paths[-1]), moves)
        self.share_values = [
            paths[:, -1] * party.discount(date) for date, paths in enumerate(self.paths)
        ]
        self.leaves = len(self.paths[-1])

    def underlying(self, party: Party, date):
        """The paths up to the date. On two stocks, only what stands for its last price."""
        if "written_on" not in party:
            return self.paths[date]
        first, second = self.paths[date][:, -1:], self.seconds[date][:, None]
        if party["written_on"] == "basket":
            last = first + party["second_weight"] * second
        else:
            last = {"best": np.maximum, "worst": np.minimum}[party["written_on"]](first, second)
        return last.repeat(date + 1, axis=1)

    def _extend(self, nodes: Nodes, moves):
        growths, chances, memories, *seconds = moves.branch(nodes, self.memories[-1])
        if growths.size > _MOST_LEAVES:
            raise UndecidedError("too many paths")
        self.paths.append(nodes.after(growths).paths)
        self.others.append(hedges(nodes, self.paths[-1][:, -1].reshape(growths.shape)))
        for second_growths in seconds:
            self.others[-1].insert(0, second_stock(nodes, self.seconds[-1], second_growths))
            self.seconds.append(second_prices(nodes, self.seconds[-1], second_growths))
        self.memories.append(memories.ravel())
        self.chances.append(chances)
        self.gains.append(nodes.paths[:, -1:] * nodes.party.discount(nodes.date) * (growths - 1))
