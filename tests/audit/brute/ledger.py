"""A party's final loss on every path, as a linear function of all its decisions in the tree."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tests.audit.brute import contracts
from tests.audit.brute.party import WRITER, Party, UndecidedError
from tests.audit.brute.tree import Tree

_MOST_ENTRIES = 3_000_000
_MOST_OPEN_CHOICES = 3


class Ledger(NamedTuple):
    """The losses are `owed + effects @ x`, for any decisions x with `rules @ x <= bounds`."""

    chances: np.ndarray
    owed: np.ndarray
    effects: np.ndarray
    rules: np.ndarray
    bounds: np.ndarray


class _Builder:
    """The first decisions are the holdings at each node. Those after them are fees."""

    def __init__(self, party: Party, tree: Tree):
        self.party, self.tree = party, tree
        counts = [len(gains) for gains in tree.gains]
        if sum(counts) * tree.leaves > _MOST_ENTRIES:
            raise UndecidedError("too many paths")
        self.holdings = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])
        self.owed = np.zeros(tree.leaves)
        self.fees = []  # (effects of new decisions, the lines in the holdings that each is above)

    def down_to_leaves(self, rows):
        return rows.repeat(self.tree.leaves // len(rows), axis=0)

    def charge(self, amounts, lines):
        """Add to each path `amounts` times the highest of its node's (slopes, intercept) lines."""
        nodes = len(lines[0][0])
        self.fees.append((self.down_to_leaves(np.eye(nodes)) * amounts[:, None], lines))

    def charge_trade(self, date, shares):
        if cost := self.party.cost(date):
            fees = cost * self.down_to_leaves(self.tree.share_values[date])
            self.charge(fees, [(shares, 0.0), (-shares, 0.0)])

    def ledger(self) -> Ledger:
        tree, size = self.tree, self.holdings[0].shape[1]
        chances = math.prod(self.down_to_leaves(each.ravel()) for each in tree.chances)
        gains = sum(
            self.down_to_leaves(held) * self.down_to_leaves(gain.reshape(-1, 1))
            for held, gain in zip(self.holdings, tree.gains, strict=True)
        )
        effects = np.hstack([-gains, *(columns for columns, _ in self.fees)])
        decisions, first = np.eye(effects.shape[1]), size
        rules, bounds = [decisions[:0]], [np.zeros(0)]
        for columns, lines in self.fees:
            own = decisions[first : first + columns.shape[1]]
            first += len(own)
            for slopes, intercept in lines:
                rules.append(slopes @ decisions[:size] - own)
                bounds.append(np.zeros(len(own)) - intercept)
        for sign, limit in ((1, self.party["max_shares"]), (-1, self.party["min_shares"])):
            if math.isfinite(limit):
                rules.append(sign * decisions[:size])
                bounds.append(np.full(size, sign * limit))
        return Ledger(chances, self.owed, effects, np.vstack(rules), np.concatenate(bounds))


def _until_maturity(party: Party, tree: Tree):
    builder, before = _Builder(party, tree), np.zeros((1, 1))
    for date, held in enumerate(builder.holdings):
        builder.charge_trade(date, held - before.repeat(len(held) // len(before), axis=0))
        before = held
    return builder


def _exercise_rules(paid, fees):
    """Exercise changes the closing fee by one share's at most, so few choices are open."""
    open_choices = np.flatnonzero(np.abs(paid) < fees)
    if open_choices.size > _MOST_OPEN_CHOICES:
        raise UndecidedError("too many choices of exercise")
    for choices in itertools.product([False, True], repeat=open_choices.size):
        exercised = paid > 0
        exercised[open_choices] = choices
        yield exercised


def _with_delivery(party: Party, tree: Tree, paid, fees, rules):
    """The party meets the worst of `rules`, each of which says on which paths there is exercise."""
    builder = _until_maturity(party, tree)
    slopes = builder.down_to_leaves(builder.holdings[-1]) * fees[:, None]
    lines = [
        (side * slopes, exercised * (party.sign * paid + side * fees * party.delivery))
        for exercised in rules
        for side in (1, -1)
    ]
    builder.charge(np.ones(tree.leaves), lines)
    return builder.ledger()


def ledgers(party: Party, tree: Tree) -> list[Ledger]:
    """The party takes the best of these. Only a buyer who may take delivery has several."""
    paid = contracts.payoff(party, tree.paths[-1])
    if not party.physical:
        builder = _until_maturity(party, tree)
        builder.owed = party.sign * paid
        builder.charge_trade(party.periods, builder.holdings[-1])
        return [builder.ledger()]
    fees = party.cost(party.periods) * tree.share_values[-1]
    if party.sign == WRITER:
        return [_with_delivery(party, tree, paid, fees, [False, True])]
    return [_with_delivery(party, tree, paid, fees, [rule]) for rule in _exercise_rules(paid, fees)]
