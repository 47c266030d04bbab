"""A party's final loss on every path, as a linear function of all its decisions in the tree."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from tests.audit.brute import contracts
from tests.audit.brute.listed import gains_of_trades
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
    """The first decisions are the holdings at each node, and other amounts. The rest are fees."""

    def __init__(self, party: Party, tree: Tree):
        self.party, self.tree = party, tree
        counts = [len(gains) * party.trades_on(date) for date, gains in enumerate(tree.gains)]
        others = [own for at_a_date in tree.others for own in at_a_date]
        counts += [len(own.gains) for own in others]
        if sum(counts) * tree.leaves > _MOST_ENTRIES:
            raise UndecidedError("too many paths")
        amounts = np.split(np.eye(sum(counts)), np.cumsum(counts)[:-1])
        self.holdings = amounts[: party.periods]
        self.others = list(zip(amounts[party.periods :], others, strict=True))
        limits = [(party["min_shares"], party["max_shares"])] * party.periods
        self.limits = np.repeat(limits + [own[2:] for own in others], counts, axis=0)
        for date in range(party.periods):
            if not party.trades_on(date):  # every child of a node keeps that node's holding
                children = tree.gains[date - 1].shape[1]
                self.holdings[date] = self.holdings[date - 1].repeat(children, axis=0)
        self.owed = np.zeros(tree.leaves)
        self.fees = []  # (effects of new decisions, the lines in the holdings that each is above)
        for held, own in self.others:
            if own.fees.any():
                self.charge(self.down_to_leaves(own.fees.ravel()), [(held, 0.0), (-held, 0.0)])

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
        known = [each for each in tree.chances if each is not None]  # a worst case has none
        chances = math.prod(self.down_to_leaves(each.ravel()) for each in known)
        traded = [*zip(self.holdings, tree.gains, strict=True)]
        gains = sum(
            self.down_to_leaves(held) * self.down_to_leaves(gain.reshape(-1, 1))
            for held, gain in traded + [(held, own.gains) for held, own in self.others]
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
        for sign, limits in zip((-1, 1), self.limits.T, strict=True):
            rules.append(sign * decisions[:size][np.isfinite(limits)])
            bounds.append(sign * limits[np.isfinite(limits)])
        return Ledger(chances, self.owed, effects, np.vstack(rules), np.concatenate(bounds))


def _until_maturity(party: Party, tree: Tree):
    builder, before = _Builder(party, tree), np.zeros((1, 1))
    for date, held in enumerate(builder.holdings):
        if party.trades_on(date):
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


def _with_quotes(party: Party, tree: Tree, ledger: Ledger):
    """The contracts that are bought and sold come last, each from 0 up to the limit."""
    if "quotes" not in party:
        return ledger
    gains = gains_of_trades(party, tree.paths[-1])
    each = np.eye(gains.shape[1])
    return ledger._replace(
        effects=np.hstack([ledger.effects, -gains]),
        rules=block_diag(ledger.rules, np.vstack([each, -each])),
        bounds=np.r_[ledger.bounds, np.repeat([party["max_contracts"], 0.0], len(each))],
    )


def ledgers(party: Party, tree: Tree) -> list[Ledger]:
    """The party takes the best of these. Only a buyer who may take delivery has several."""
    paid = contracts.payoff(party, tree.underlying(party, party.periods))
    if not party.physical:
        builder = _until_maturity(party, tree)
        builder.owed = party.sign * paid
        builder.charge_trade(party.periods, builder.holdings[-1])
        return [_with_quotes(party, tree, builder.ledger())]
    fees = party.cost(party.periods) * tree.share_values[-1]
    if party.sign == WRITER:
        return [_with_delivery(party, tree, paid, fees, [False, True])]
    return [
        _with_delivery(party, tree, paid, fees, [rule])
        for rule in _exercise_rules(paid, party["quantity"] * fees)
    ]
