"""The plug-in that docs/plugins.md shows, and what its models give by brute force on a tree."""

import re
from itertools import permutations, product

import numpy as np
from scipy.optimize import linprog, minimize

from tests.helpers import ROOT

PAGE = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
MODELS = "\n\n".join(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))

PERIODS, SHOCKS, PROBABILITIES = 3, (-1.5, 0.0, 1.5), np.array([2, 5, 2]) / 9
TERMS = {"spot": 100, "strike": 102, "drift": 0.03, "volatility": 0.2, "periods": PERIODS}
TERMS |= {"market": "clustered", "option": "streak_call", "coupon": 4, "tolerance": 0.02}


def write_models(folder, *edit):
    """`edit` is a piece of the text, and what replaces it."""
    assert not edit or MODELS.count(edit[0]) == 1
    (folder / "models.py").write_text(MODELS.replace(*edit) if edit else MODELS, encoding="utf-8")
    return folder / "models.py"


def line_of(text, source=MODELS):
    return source[: source.index(text)].count("\n") + 1


def prices_after(node, feedback):
    """A node of the tree is the numbers of the shocks that lead to it."""
    prices, size = [100.0], 1.0
    for shock in (SHOCKS[number] for number in node):
        prices.append(prices[-1] * np.exp(0.01) * (1 + 0.2 * size * shock / np.sqrt(3)))
        size = 1 + feedback if shock < 0 else 1
    return np.array(prices)


def streak(prices):
    return 4 * int(np.argmin(np.r_[prices[:0:-1] > 102, False]))


def worse_of_two(feedback, weight, loss, node=()):
    """The nested risk. One step's is the greatest of six means, one for each order of the losses,
    so the best hedge solves a linear programme."""
    if len(node) == PERIODS:
        return loss(prices_after(node, feedback))
    losses = np.array([worse_of_two(feedback, weight, loss, (*node, n)) for n in range(3)])
    gains = np.array([np.diff(prices_after((*node, n), feedback))[-1] for n in range(3)])
    means = np.empty((6, 3))
    for row, order in enumerate(map(list, permutations(range(3)))):
        below = np.r_[0, PROBABILITIES[order].cumsum()]
        means[row, order] = np.diff((1 - weight) * below + weight * below**2)
    constraints = -np.c_[means @ gains, np.ones(6)]
    return linprog([0, 1], constraints, -means @ losses, bounds=(None, None)).fun


def least_penalty(feedback, penalty, loss, capital=None):
    """Over all 13 holdings. With no capital, the least of t + E penalty(X - t)."""
    leaves = list(product(range(3), repeat=PERIODS))
    nodes = sorted({leaf[:date] for leaf in leaves for date in range(PERIODS)})
    gains = np.zeros((len(leaves), len(nodes)))
    for row, leaf in enumerate(leaves):
        columns = [nodes.index(leaf[:date]) for date in range(PERIODS)]
        gains[row, columns] = np.diff(prices_after(leaf, feedback)) / 10
    losses = np.array([loss(prices_after(leaf, feedback)) for leaf in leaves])
    probabilities = PROBABILITIES[np.array(leaves)].prod(axis=1)

    def objective(choice):
        threshold = choice[0] if capital is None else capital
        expected = probabilities @ penalty(losses - gains @ choice[1:] - threshold)
        return expected + threshold * (capital is None)

    return minimize(objective, np.zeros(1 + len(nodes)), method="BFGS", tol=1e-9).fun


def mean_variance(feedback, aversion, loss):
    return least_penalty(
        feedback, lambda x: (np.maximum(1 + aversion * x, 0) ** 2 - 1) / (2 * aversion), loss
    )


def assert_brute_force(results, payoff=streak):
    """Of a sweep over `risk` and `feedback`, with a weight of 0.6 and an aversion of 0.5."""
    oracles = {"worse_of_two": (worse_of_two, 0.6), "mean_variance": (mean_variance, 0.5)}
    for (risk, (oracle, setting)), feedback in product(oracles.items(), results.feedback.values):
        cell = results.sel(risk=risk, feedback=feedback)
        upper = oracle(feedback, setting, payoff)
        lower = -oracle(feedback, setting, lambda prices: -payoff(prices))
        assert cell.converged
        assert max(abs(cell.upper - upper), abs(cell.lower - lower)) <= cell.error + 1e-6


SWEEP = TERMS | {"risk": ["worse_of_two", "mean_variance"], "weight": 0.6, "aversion": 0.5}
SWEEP |= {"feedback": [0, 0.3], "paths": 2000}
