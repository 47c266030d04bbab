"""A party's least risk with a static hedge, under a nested or a worst-case measure.

A static hedge is one decision for all paths, so the nodes cannot be solved one by one. With one
quote, the amount is searched for, and each trial is a recursion. With several, the measure must be
polyhedral, and the whole tree is one linear programme.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, minimize_scalar

from tests.audit.brute.ledger import ledgers
from tests.audit.brute.listed import gains_of_trades
from tests.audit.brute.party import Party, UnboundedError, UndecidedError
from tests.audit.brute.recursion import Recursion
from tests.audit.brute.tree import Tree
from tests.audit.problem import WORST_CASE

POLYHEDRAL = ("cvar", "mean_cvar", "expectile", *WORST_CASE)
_LINPROG_UNBOUNDED = 3
_NEAR_ENOUGH = 1e-8  # of the most contracts


def _rules_of_a_step(party: Party, tree: Tree, date, risks, thresholds, excesses, later):
    """Expressions that must not be positive, if `risks` are to cover the `later` ones."""
    nodes, outcomes = tree.gains[date].shape
    repeated = sparse.kron(sparse.eye_array(nodes), np.ones((outcomes, 1)), "csr")
    if party["risk"] in WORST_CASE:
        return [later - repeated @ risks]
    mean, level = repeated.T.multiply(tree.chances[date].ravel()).tocsr(), party["level"]
    level = (
        np.take(level, tree.memories[date]) if isinstance(level, list) else np.full(nodes, level)
    )
    by_node = sparse.diags_array
    if party["risk"] == "expectile":
        balance = by_node(2 * level - 1) @ mean @ excesses + by_node(1 - level) @ (
            mean @ later - risks
        )
        return [-excesses, later - repeated @ risks - excesses, balance]
    weight = party["weight"] if party["risk"] == "mean_cvar" else 1
    cvar = thresholds + by_node(1 / (1 - level)) @ mean @ excesses
    mixed = weight * cvar + (1 - weight) * (mean @ later)
    return [-excesses, later - repeated @ thresholds - excesses, mixed - risks]


def _by_one_programme(party: Party, tree: Tree):
    (ledger,) = ledgers(party, tree)
    sizes = [ledger.effects.shape[1], tree.leaves]
    sizes += [size for own in tree.gains for size in (len(own), len(own), own.size)]
    identity, ends = sparse.eye_array(sum(sizes), format="csr"), np.cumsum(sizes)
    decisions, losses, *steps = (
        identity[end - n : end] for end, n in zip(ends, sizes, strict=True)
    )
    risks, rules = [*steps[::3], losses], []
    for date in range(party.periods):
        own = steps[3 * date : 3 * date + 3]
        rules += _rules_of_a_step(party, tree, date, *own, risks[date + 1])
    booked = sparse.csr_array(ledger.effects) @ decisions - losses
    rows = sparse.vstack([booked, sparse.csr_array(ledger.rules) @ decisions, *rules])
    bounds = np.r_[-ledger.owed, ledger.bounds]
    solved = linprog(
        risks[0].toarray()[0],
        rows,
        np.pad(bounds, (0, rows.shape[0] - bounds.size)),
        bounds=(None, None),
    )
    if solved.status == _LINPROG_UNBOUNDED:
        raise UnboundedError
    if not solved.success:
        raise UndecidedError("the linear programme failed")
    return solved.fun


def _by_a_search(party: Party, tree: Tree, resolution):
    bought, sold = gains_of_trades(party, tree.paths[-1]).T
    most = party["max_contracts"]

    def risk(amount):
        recursion = Recursion(party, tree, resolution)
        gains = abs(amount) * (bought if amount > 0 else sold)
        recursion.payoffs[party.periods] = recursion.payoffs[party.periods] - party.sign * gains
        return recursion.least_risk()

    found = minimize_scalar(risk, bounds=(-most, most), options={"xatol": _NEAR_ENOUGH * most})
    return min(found.fun, *map(risk, (-most, 0.0, most)))


def least_risk_with_quotes(party: Party, tree: Tree, resolution):
    if len(party["quotes"]) == 1:
        return _by_a_search(party, tree, resolution)
    assert party["risk"] in POLYHEDRAL
    return _by_one_programme(party, tree)
