"""The bounds and the price, at finer and finer resolutions until they are settled."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from tests.audit.brute import programmes
from tests.audit.brute.moves import history_estimates
from tests.audit.brute.party import BUYER, WRITER, Party, UnboundedError, UndecidedError
from tests.audit.brute.recursion import Recursion
from tests.audit.brute.static_hedges import least_risk_with_quotes
from tests.audit.brute.tree import Tree
from tests.audit.problem import FINAL_LOSS, Problem

SETTLED = 0.2  # of the tolerance: the most that `within` may be
_ROUNDING = 1e-7  # of the spot or the value: what the searches and the programmes may miss
_SAFETY = 1.5
_LEAST_DOUBT = 0.01  # of the tolerance, where outcomes are only a sample
_LAST_STEP = 2e-6  # of the spot: Newton's method leaves about its square
_AFFORDABLE_LEAVES = 80_000
_PROGRAMME_EFFORT = 8  # what a leaf of a programme costs, in leaves of a recursion
_OTHERS_EFFORT = 10  # by which each further instrument multiplies a recursion's
_FINEST = 5
_REACHES = 4.0 ** np.arange(-2, 4)  # in spots, within which a price is looked for


class Answer(NamedTuple):
    values: tuple[float, float, float] | None  # lower, price and upper; None if risk is unbounded
    within: float
    resolution: int


class _Solution(NamedTuple):
    values: np.ndarray | None
    exact: bool
    effort: int


def _root(falling, start, spot):
    """Newton's method, kept inside the bracket so far. `falling` gives a value and a slope."""
    low, high, point = -math.inf, math.inf, start
    for _ in range(40):
        value, slope = falling(point)
        low, high = (point, high) if value > 0 else (low, point)
        point -= value / slope
        if abs(value) < _LAST_STEP * spot:
            return point
        if not low < point < high:
            point = (low + high) / 2
    raise UndecidedError("no premium was found")


def _risk_by_wealth(party: Party, tree: Tree, resolution, exercises):
    if party["risk"] == "disutility":
        return programmes.disutility(party, tree)
    if party["risk"] == "shortfall":
        return programmes.shortfall(party, tree)
    if party["risk"] == "static_cvar":
        risk = programmes.static_cvar(party, tree)
    elif "quotes" in party:
        risk = least_risk_with_quotes(party, tree, resolution)
    else:
        risk = Recursion(party, tree, resolution, exercises).least_risk()
    return lambda wealth: (risk - wealth, -1.0)


def _with_a_shortfall(parties, writer, buyer):
    """Such a party has no bound. Its risk is flat at zero, where Newton's method would fail."""
    spot, (writers, buyers) = parties[0]["spot"], (p["risk"] == "shortfall" for p in parties)
    upper = math.nan if writers else _root(writer, 0.0, spot)
    lower = math.nan if buyers else -_root(buyer, 0.0, spot)

    @cache
    def difference(price):
        return writer(price)[0] - buyer(-price)[0]

    reach = next((x for x in spot * _REACHES if difference(-x) > 0 > difference(x)), None)
    if reach is None:
        raise UndecidedError("no premium was found")
    price = brentq(difference, -reach, reach, xtol=_ROUNDING * spot / 10)
    if writers and buyers and writer(price)[0] < parties[0]["tolerance"]:
        raise UndecidedError("both risks are as good as zero, perhaps at many premiums")
    return np.array([lower, price, upper])


def _bounds_and_price(parties, trees, resolution, guess):
    exercises, spot = None, parties[0]["spot"]
    if parties[0].get("commitment"):
        if not np.array_equal(trees[0].paths[-1], trees[1].paths[-1]):
            raise UndecidedError("commitment needs both parties on one tree")
        exercises = Recursion(parties[1], trees[1], resolution).exercise_rule()
    writer = _risk_by_wealth(parties[0], trees[0], resolution, exercises)
    buyer = _risk_by_wealth(parties[1], trees[1], resolution, None)
    if any(party["risk"] == "shortfall" for party in parties):
        return _with_a_shortfall(parties, writer, buyer)
    upper = _root(writer, 0.0 if guess is None else guess[2], spot)
    lower = -_root(buyer, -upper if guess is None else -guess[0], spot)

    def difference(price):
        (writers, writers_slope), (buyers, buyers_slope) = writer(price), buyer(-price)
        return writers - buyers, writers_slope + buyers_slope

    price = _root(difference, (lower + upper) / 2 if guess is None else guess[1], spot)
    return np.array([lower, price, upper])


def _effort(party: Party, tree: Tree):
    programme = party["risk"] in FINAL_LOSS or "quotes" in party
    per_leaf = _PROGRAMME_EFFORT if programme else _OTHERS_EFFORT ** len(tree.others[0])
    return tree.leaves * per_leaf * (3 if party.holding_matters else 1)


def _solve(parties, resolution, guess) -> _Solution:
    try:
        trees = [Tree(party, resolution) for party in parties]
    except UnboundedError:
        return _Solution(None, True, 0)
    exact = all(tree.exact for tree in trees) and parties[1].convex
    effort = max(_effort(party, tree) for party, tree in zip(parties, trees, strict=True))
    try:
        values = _bounds_and_price(parties, trees, resolution, guess)
    except UnboundedError:
        values = None
    return _Solution(values, exact and not parties[0].get("commitment"), effort)


def _judge(solutions: list[_Solution], problem: Problem, resolution) -> Answer:
    """Three resolutions span a factor over 2, so even at first order they differ by the error."""
    bounded = [each.values for each in solutions if each.values is not None]
    if not bounded:
        return Answer(None, 0.0, resolution)
    if len(bounded) < len(solutions):
        raise UndecidedError("risk is barely unbounded, or only in some states")
    finest = bounded[-1]
    within = _ROUNDING * max(problem["spot"], np.nanmax(np.abs(finest)))
    if not solutions[-1].exact:
        within += _SAFETY * np.nanmax(np.abs(np.array(bounded) - finest))
        within += _LEAST_DOUBT * problem["tolerance"]
    return Answer(tuple(finest.tolist()), float(within), resolution)


def _refinements(problem: Problem, resolutions):
    if "history" in problem:
        problem = history_estimates(problem["history"]) | problem
    parties, solutions, guess = [Party(problem, WRITER), Party(problem, BUYER)], [], None
    for resolution in resolutions:
        solutions.append(latest := _solve(parties, resolution, guess))
        guess = latest.values
        yield _judge(solutions[-3:], problem, resolution), latest


def brute_force(problem: Problem) -> Answer:
    """Raises UndecidedError unless it settles well within the tolerance, at a modest effort."""
    allowed = SETTLED * problem["tolerance"]
    for answer, solution in _refinements(problem, range(_FINEST + 1)):
        if answer.within <= allowed:
            if solution.exact or answer.resolution >= 2:
                return answer
        # An error falls about as fast as the leaves grow, so a hopeless case shows early.
        elif solution.exact or solution.effort * answer.within / allowed > _AFFORDABLE_LEAVES:
            break
    raise UndecidedError("not settled well within the tolerance")


def second_look(problem: Problem, resolution) -> Answer:
    """Two resolutions beyond the one that settled it, however uncertain that leaves the answer."""
    *_, (answer, _) = _refinements(problem, range(resolution, resolution + 3))
    return answer
