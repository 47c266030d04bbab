"""Slow, direct solutions of the definitions. They share no code with the product."""

from itertools import product

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, linprog, minimize_scalar
from scipy.special import logsumexp


def best_chord(returns, values):
    """min over the hedge of max over outcomes, by trying every pair. The last axis is outcomes."""
    if returns.shape[-1] > 500:
        return _best_stake(returns, values)
    down, up = returns[..., :, None], returns[..., None, :]
    spans = (down <= 0) & (up >= 0)
    weight = -down / np.where(up > down, up - down, 1.0)
    chords = values[..., :, None] + weight * (values[..., None, :] - values[..., :, None])
    return np.where(spans, chords, -np.inf).max(axis=(-1, -2))


def _best_stake(returns, values):
    """The same by bisection, where the pairs are too many: hold more while a rise is the worst."""
    low, high = -4e3, 4e3
    for _ in range(50):
        stake = (low + high) / 2
        worst = (values - stake * returns).argmax(axis=-1, keepdims=True)
        rises = np.take_along_axis(returns, worst, axis=-1) > 0
        low, high = np.where(rises, stake, low), np.where(rises, high, stake)
    return (values - low * returns).max(axis=-1)


def worst_case_tree(next_returns, payoff, periods, sign, spot, american=False):
    """A party's bound on the whole tree of paths.

    `next_returns(date, prices)` and `payoff(prices)` take discounted prices by (path, date).
    """

    def risk(prices):
        date = prices.shape[1] - 1
        if date == periods:
            return sign * payoff(prices)
        returns = next_returns(date, prices)
        following = (prices[:, -1:] * (1 + returns)).reshape(-1, 1)
        longer = np.hstack([np.repeat(prices, returns.shape[1], axis=0), following])
        hold = best_chord(returns, risk(longer).reshape(returns.shape))
        return sign * np.maximum(sign * hold, payoff(prices)) if american else hold

    return sign * risk(np.array([[float(spot)]]))[0]


def superhedge_with_costs(next_returns, payoff, periods, cost, spot, american=False):
    """The writer's least capital on the whole tree, as one linear programme.

    Column 0 is the capital. Each node has two more: the shares that it buys, and those it sells.
    """
    prices, rows, paid = np.array([[float(spot)]]), [], []
    cash, held = sparse.eye(1, format="csr"), sparse.csr_matrix((1, 1))  # as sums of the columns
    for date in range(periods):
        now, each = sparse.diags(prices[:, -1]), sparse.eye(len(prices))
        cash = sparse.hstack([cash, -(1 + cost) * now, (1 - cost) * now], "csr")
        held = sparse.hstack([held, each, -each], "csr")
        returns = next_returns(date, prices)
        parents = np.repeat(np.arange(len(prices)), returns.shape[1])
        prices = np.c_[prices[parents], prices[parents, -1] * (1 + returns.ravel())]
        cash, held = cash[parents], held[parents]
        if american or date + 1 == periods:
            for closing in (1 - cost, 1 + cost):
                rows.append(cash + sparse.diags(closing * prices[:, -1]) @ held)
                paid.append(payoff(prices))
    for wealth in rows:
        wealth.resize(wealth.shape[0], cash.shape[1])
    return linprog(np.eye(1, cash.shape[1])[0], -sparse.vstack(rows), -np.hstack(paid)).fun


def u2_returns(gamma, ends, periods, counts, volatility=0.1283, spread=0.0):
    """`counts[date]` sizes of move, evenly from the least allowed to the most, up and down.

    With a bid-ask `spread`, there is also the move that leaves just enough to cross it.
    """

    def next_returns(date, prices):
        spent = ((prices[:, 1:] / prices[:, :-1] - 1) ** 2).sum(axis=1)
        end = min(end for end in ends if end > date)
        centre, width = volatility**2 * end / periods, gamma * np.sqrt(end)
        most = np.sqrt(np.maximum(centre + width - spent, 0))
        least = np.sqrt(np.maximum(centre - width - spent, 0)) * (end == date + 1)
        sizes = np.linspace(least, most, counts[date], axis=1)
        if spread:
            sizes = np.c_[sizes, np.sqrt(np.maximum(most**2 - spread**2, least**2))]
        return np.hstack([-sizes, sizes])

    return next_returns


def u1_returns(gamma, periods, count, rate=0.0, drift=0.0718, volatility=0.1283):
    """To `count` prices across the next date's band, or nowhere."""
    times = np.arange(1, periods + 1) / periods
    centres, widths = (drift - rate - volatility**2 / 2) * times, gamma * volatility * times**0.5

    def next_returns(date, prices):
        low, high = (centres - widths)[date:].max(), (centres + widths)[date:].min()
        targets = prices[:, :1] * np.exp(np.linspace(low, high, count))
        return np.hstack([targets, prices[:, -1:]]) / prices[:, -1:] - 1

    return next_returns


def option_payoff(option, strike, periods, rate=0.0):
    """In today's money, on a one-year option, at the last date of the paths given."""
    style, side = option.split("_")
    sign = 1 if side == "call" else -1

    def payoff(prices):
        growth = np.exp(rate * np.arange(prices.shape[1]) / periods)
        actual = prices * growth
        if style == "asian":
            level = actual[:, 1:].mean(axis=1)
        elif style == "lookback":
            level = sign * (sign * actual[:, 1:]).max(axis=1)
        else:
            level = actual[:, -1]
        return np.maximum(sign * (level - strike), 0) / growth[-1]

    return payoff


def committed_tree(next_returns, payoff, periods, spot, eager):
    """Both bounds, when the writer knows the buyer's rule. An eager buyer exercises on a tie."""

    def risks(prices):
        date, now = prices.shape[1] - 1, payoff(prices)
        if date == periods:
            return -now, now
        returns = next_returns(date, prices)
        following = (prices[:, -1:] * (1 + returns)).reshape(-1, 1)
        longer = np.hstack([np.repeat(prices, returns.shape[1], axis=0), following])
        buyer, writer = (best_chord(returns, r.reshape(returns.shape)) for r in risks(longer))
        exercise = (now + buyer > (-1e-9 if eager else 1e-9)) & (now > 0)
        return np.where(exercise, -now, buyer), np.where(exercise, now, writer)

    buyer, writer = risks(np.array([[float(spot)]]))
    return -buyer[0], writer[0]


def cvar(level):
    """Rockafellar and Uryasev's formula. The best threshold is one of the losses."""

    def risk(losses, chances, state):
        tail = 1 - (level[state] if isinstance(level, dict) else level)
        return min(t + chances @ np.maximum(losses - t, 0) / tail for t in losses)

    return risk


def entropic(aversion):
    return lambda losses, chances, _: logsumexp(aversion * losses, b=chances) / aversion


def semideviation(weight, order):
    def risk(losses, chances, _):
        mean = chances @ losses
        return mean + weight * (chances @ np.maximum(losses - mean, 0) ** order) ** (1 / order)

    return risk


def expectile(level):
    def risk(losses, chances, _):
        def balance(e):
            return chances @ (np.where(losses > e, level, 1 - level) * (losses - e))

        return brentq(balance, losses.min() - 1, losses.max() + 1, xtol=1e-13)

    return risk


def nested_tree(chain, measure, payoff, periods, sign, american=False, rate=0.0):
    """A party's bound, from a spot of 100. `chain` maps states to (return, chance, next state)."""

    def risk(prices, state, exercised):
        due = not exercised and (american or len(prices) > periods)
        paid = sign * payoff(np.array([prices]))[0] if due else 0.0
        if len(prices) > periods:
            return paid
        returns, chances, following = zip(*chain[state], strict=True)
        moved = prices[-1] * (1 + np.array(returns)) * np.exp(-rate / periods)
        ahead = np.array(
            [risk([*prices, p], s, exercised) for p, s in zip(moved, following, strict=True)]
        )
        hold = minimize_scalar(
            lambda shares: measure(ahead - shares * (moved - prices[-1]), np.array(chances), state),
            bounds=(-20, 20), options={"xatol": 1e-10},
        ).fun  # fmt: skip
        if american and not exercised:
            return sign * max(sign * hold, sign * (paid + risk(prices, state, True)))
        return hold

    return sign * risk([100.0], next(iter(chain)), False)


def least_static_cvar(returns, chances, payoff, periods, sign, level, spot=100.0):
    """One linear programme over every path, at a zero rate."""
    taken = np.array(list(product(range(returns.size), repeat=periods)))
    prices = spot * np.cumprod(np.column_stack([np.ones(len(taken)), 1 + returns[taken]]), axis=1)
    nodes = sorted({tuple(path[:date]) for path in taken for date in range(periods)})
    gains = np.zeros((len(taken), len(nodes)))
    for (row, path), date in product(enumerate(taken), range(periods)):
        gains[row, nodes.index(tuple(path[:date]))] = prices[row, date + 1] - prices[row, date]
    costs = np.r_[np.zeros(len(nodes)), 1, chances[taken].prod(axis=1) / (1 - level)]
    limits = [(None, None)] * (len(nodes) + 1) + [(0, None)] * len(taken)
    constraints = -np.hstack([gains, np.ones((len(taken), 1)), np.eye(len(taken))])
    return linprog(costs, constraints, -sign * payoff(prices), bounds=limits).fun
