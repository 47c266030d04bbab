"""Measures of the final loss, each as one convex programme over the whole tree."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from tests.audit.brute.ledger import Ledger, ledgers
from tests.audit.brute.party import Party, UnboundedError, UndecidedError
from tests.audit.brute.tree import Tree

_HIGHS = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-9,
    "presolve": False,  # it takes the chances of rare paths for zero
}
_LINPROG_INFEASIBLE = 2
_GAP = 1e-9  # of the spot, between the programme and its dual
# A mean gain this small may be the quadrature's error. At a level of 0 it would be an arbitrage.
_NEARLY_FAIR = 1e-5
_NEGLIGIBLE = 1e-24  # a path's chance
_MOST_DENSE = 100_000  # entries, beyond which a sparse matrix is quicker
_MOST_STEPS = 80
_TO_BOUNDARY = 0.99
_WORST_LEVEL = 1 - 1e-9
_STEEP = 1e3  # over the spot: the weight of a squared loss, so that the gap is small beside it


def _least_cvar(ledger: Ledger, level):
    """By duality, the largest expected loss over path weights under which no decision gains.

    A weight is at most its chance / (1 - level). This form has a row for each decision and not for
    each path, which is far quicker. If there are no such weights, risk is unbounded.
    """
    paths, rules = ledger.chances.size, ledger.bounds.size
    no_gain = np.vstack([ledger.effects, ledger.rules]).T
    most = np.r_[ledger.chances / (1 - level), np.full(rules, np.inf)]
    solved = linprog(
        np.r_[-ledger.owed, ledger.bounds],
        A_eq=sparse.csr_array(np.vstack([no_gain, np.r_[np.ones(paths), np.zeros(rules)]])),
        b_eq=np.r_[np.zeros(len(no_gain)), 1],
        bounds=np.c_[np.zeros(most.size), most],
        options=_HIGHS,
    )
    if solved.status == _LINPROG_INFEASIBLE:
        if level == 0 and np.abs(ledger.chances @ ledger.effects).max() < _NEARLY_FAIR:
            raise UndecidedError("risk is barely unbounded, or only in some states")
        raise UnboundedError
    if not solved.success:
        raise UndecidedError("the linear programme failed")
    return -solved.fun


def _has_arbitrage(tree: Tree):
    return any(((gains.min(axis=1) > 0) | (gains.max(axis=1) < 0)).any() for gains in tree.gains)


def _refuse_arbitrage_in_others(party: Party, tree: Tree):
    """A penalty that is flat for gains would hide one, but the worst case does not."""
    if any(math.isinf(own.most - own.least) for own in tree.others[0]):
        try:
            _least_cvar(ledgers(party, tree)[0], _WORST_LEVEL)
        except UnboundedError:
            raise UndecidedError("risk is barely unbounded, or only in some states") from None


def static_cvar(party: Party, tree: Tree):
    risk = min(_least_cvar(ledger, party["level"]) for ledger in ledgers(party, tree))
    if _has_arbitrage(tree) and not party.limited:
        raise UndecidedError("risk is barely unbounded, or only in some states")
    return risk


def _least_penalty(ledger: Ledger, aversion, spot, linear=1):
    """min of E[linear loss + aversion (loss⁺)²], and E loss⁺ there, by Mehrotra's interior points.

    Each loss is excess - surplus, with both positive and their product driven to zero. The same
    holds for each rule's multiplier and slack. `duals` and `slacks` stack the two kinds of pair.
    """
    likely = ledger.chances > _NEGLIGIBLE
    chances, owed, effects = ledger.chances[likely], ledger.owed[likely], ledger.effects[likely]
    rows, offsets = np.vstack([effects, ledger.rules]), np.r_[owed, -ledger.bounds]
    if rows.size > _MOST_DENSE:
        rows = sparse.csr_array(rows)
    is_path = np.arange(offsets.size) < chances.size
    weights = np.r_[2 * aversion * chances, np.ones(len(ledger.rules))]
    mean_effects, decisions = linear * chances @ effects, np.zeros(rows.shape[1])
    # Every pair starts with about the same weighted product, or rare paths would block each step.
    products = (spot / 10 + aversion * chances @ owed**2) / offsets.size / weights
    slacks = np.where(is_path, np.sqrt(products), 1) + np.maximum(-offsets, 0)
    duals = products / slacks + is_path * np.maximum(offsets, 0)
    for _ in range(_MOST_STEPS):
        infeasible = is_path * duals - rows @ decisions - offsets - slacks
        gradient = mean_effects + (weights * duals) @ rows
        gap = weights @ (duals * slacks)
        unmet = np.abs(gradient) @ (1 + np.abs(decisions)) + (weights * duals) @ np.abs(infeasible)
        if gap < _GAP * spot and unmet < 10 * _GAP * spot:
            losses = owed + effects @ decisions
            excess = np.maximum(losses, 0)
            return chances @ (linear * losses + aversion * excess**2), chances @ excess
        divisors = slacks + is_path * duals
        hessian = (rows.T * (weights * duals / divisors)) @ rows
        hessian = hessian.toarray() if sparse.issparse(hessian) else hessian
        hessian += np.diag(1e-14 * hessian.diagonal() + 1e-100)
        wanted = -duals * slacks
        for predicting in (True, False):
            pull = (wanted - duals * infeasible) / divisors
            change = np.linalg.solve(hessian, -gradient - (weights * pull) @ rows)
            dual_change = pull + duals / divisors * (rows @ change)
            slack_change = infeasible + is_path * dual_change - rows @ change
            fall = max((-dual_change / duals).max(), (-slack_change / slacks).max(), 1e-9)
            length = min(1, _TO_BOUNDARY / fall)
            if predicting:
                left = weights @ ((duals + length * dual_change) * (slacks + length * slack_change))
                centre = min(left / gap, 1) ** 3 * gap / offsets.size / weights
                wanted += centre - length * dual_change * slack_change
        decisions = decisions + length * change
        duals, slacks = duals + length * dual_change, slacks + length * slack_change
    raise UndecidedError("the convex programme failed")


def _refuse_arbitrage(party: Party, tree: Tree):
    _refuse_arbitrage_in_others(party, tree)
    if _has_arbitrage(tree):
        if party.limited or party.pays_costs:
            raise UndecidedError("frictions may or may not bound an arbitrage")
        raise UnboundedError


def _least_expected_loss(ledger: Ledger):
    """The dual again, but the weights need not add up to 1. Their sum is minus the slope."""
    no_gain = np.vstack([ledger.effects, ledger.rules]).T
    most = np.r_[ledger.chances, np.full(ledger.bounds.size, np.inf)]
    solved = linprog(
        np.r_[-ledger.owed, ledger.bounds],
        A_eq=sparse.csr_array(no_gain),
        b_eq=np.zeros(len(no_gain)),
        bounds=np.c_[np.zeros(most.size), most],
        options=_HIGHS,
    )
    if not solved.success:
        raise UndecidedError("the linear programme failed")
    return -solved.fun, -solved.x[: ledger.chances.size].sum()


def shortfall(party: Party, tree: Tree):
    """As `disutility`, for an order of 1 or 2."""
    _refuse_arbitrage(party, tree)
    choices, spot = ledgers(party, tree), party["spot"]

    def least(ledger: Ledger):
        if party["order"] == 1:
            return _least_expected_loss(ledger)
        penalty, excess = _least_penalty(ledger, _STEEP / spot, spot, linear=0)
        risk = math.sqrt(penalty * spot / _STEEP)
        return risk, -excess / risk if risk else 0.0

    return lambda wealth: min(least(own._replace(owed=own.owed - wealth)) for own in choices)


def disutility(party: Party, tree: Tree):
    """The function from the party's initial wealth to its least risk, and that risk's slope."""
    _refuse_arbitrage(party, tree)
    choices, aversion = ledgers(party, tree), party["aversion"]

    def risk(wealth):
        penalty, excess = min(
            _least_penalty(ledger._replace(owed=ledger.owed - wealth), aversion, party["spot"])
            for ledger in choices
        )
        steepness = math.sqrt(1 + 4 * aversion * max(penalty, 0))  # of ℓ, at the risk
        return 2 * penalty / (1 + steepness), -(1 + 2 * aversion * excess) / steepness

    return risk
