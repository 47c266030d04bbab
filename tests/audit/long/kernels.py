"""The compiled inner loops: a nested measure, and the search for the best stake in the stock.

A stake is money held in the stock. `table[children[node, outcome]]` is the row of values that
follows an outcome, and `returns` are the outcomes' discounted total returns.
"""

import numpy as np
from numba import njit

kernel = njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})

MEAN_CVAR, SEMIDEVIATION, EXPECTILE, ENTROPIC = range(4)
MEAN, ORIGIN, VARIANCE, SCALE, PENALTIES = range(5)  # the columns of `least_penalties`

_MOST_TRIALS = 100  # a search that needs more is running away, and gives NaN
_FLAT = 1e-13  # a slope that is only rounding


@kernel
def _quantile(losses, chances, tail, scratch):
    """The loss that is passed with a chance of at most `tail`, by selection around a pivot."""
    kept, weights, count = scratch[0], scratch[1], losses.size
    for j in range(count):
        kept[j], weights[j] = losses[j], chances[j]
    place = 0.0
    while True:
        place = (place + 0.3819660112501051) % 1.0  # the golden section never repeats a place
        pivot, above, at = kept[int(place * count)], 0.0, 0.0
        for j in range(count):
            above += weights[j] * (kept[j] > pivot)
            at += weights[j] * (kept[j] == pivot)
        if above <= tail <= above + at:
            return pivot
        side = 1.0 if above > tail else -1.0
        if side < 0:
            tail -= above + at
        left = 0
        for j in range(count):
            loss = kept[j]
            kept[left], weights[left] = loss, weights[j]
            left += side * (loss - pivot) > 0
        if left == 0:
            return pivot
        count = left


@kernel
def _tail_means(losses, chances, returns, tail, scratch):
    """The mean loss and the mean return over the worst outcomes, whose chances add up to `tail`."""
    quantile = _quantile(losses, chances, tail, scratch)
    excess = above = at = return_above = return_at = 0.0
    for j in range(losses.size):
        over, on = chances[j] * (losses[j] > quantile), chances[j] * (losses[j] == quantile)
        excess += over * (losses[j] - quantile)
        above, return_above = above + over, return_above + over * returns[j]
        at, return_at = at + on, return_at + on * returns[j]
    return quantile + excess / tail, (return_above + (tail - above) * return_at / at) / tail


@kernel
def _expectile(losses, chances, returns, level, mean):
    """Reweighing from the mean only raises the estimate, and ends in a few rounds."""
    risk = mean
    while True:
        total = weighed_loss = weighed_return = 0.0
        for j in range(losses.size):
            weight = chances[j] * (level if losses[j] > risk else 1 - level)
            total += weight
            weighed_loss += weight * losses[j]
            weighed_return += weight * returns[j]
        if not weighed_loss / total > risk:
            return risk, -weighed_return / total
        risk = weighed_loss / total


@kernel
def _risk(losses, chances, returns, measure, scratch):
    """The risk, and its slope in the stake. `measure` is a kind, its setting and a weight."""
    kind, setting, weight = measure
    mean = mean_return = 0.0
    for j in range(losses.size):
        mean += chances[j] * losses[j]
        mean_return += chances[j] * returns[j]
    if kind == MEAN_CVAR:
        loss, gain = _tail_means(losses, chances, returns, 1 - setting, scratch)
        return mean + weight * (loss - mean), -mean_return - weight * (gain - mean_return)
    if kind == EXPECTILE:
        return _expectile(losses, chances, returns, setting, mean)
    total = pull = 0.0
    if kind == ENTROPIC:
        worst = losses.max()
        for j in range(losses.size):
            term = chances[j] * np.exp(setting * (losses[j] - worst))
            total, pull = total + term, pull + term * returns[j]
        return worst + np.log(total) / setting, -pull / total
    for j in range(losses.size):
        excess = losses[j] - mean
        if excess > 0:
            term = chances[j] * (excess if setting == 2 else excess ** (setting - 1))
            total, pull = total + term * excess, pull + term * (returns[j] - mean_return)
    if total == 0:
        return mean, -mean_return
    norm = total ** (1 / setting)
    return mean + weight * norm, -mean_return - weight * norm * pull / total


@kernel
def _next_stake(tangents, stake, value, slope, stride, low, high, gap):
    """Where to try a convex function next, or NaN once its least value is known within `gap`.

    `tangents` keeps the nearest falling and rising ones. They cross below the least value.
    """
    if abs(slope) < _FLAT or (stake <= low if slope > 0 else stake >= high):
        return np.nan
    side = int(slope > 0)
    tangents[side, 0], tangents[side, 1], tangents[side, 2] = stake, value, slope
    if np.isnan(tangents[1 - side, 0]):
        return max(stake - stride, low) if side else min(stake + stride, high)
    left, at_left, falling = tangents[0, 0], tangents[0, 1], tangents[0, 2]
    right, at_right, rising = tangents[1, 0], tangents[1, 1], tangents[1, 2]
    ahead = (at_left - at_right + rising * (right - left)) / (rising - falling)
    known = min(at_left, at_right) - (at_left + falling * ahead) <= gap
    return np.nan if known or not left < left + ahead < right else left + ahead


@kernel
def _least_squares(owed, chances, returns, low, high):
    """The stake that leaves the least variance, the mean loss with it, and that variance.

    Last comes the variance of the returns.
    """
    mean = mean_return = covariance = variance = left_over = 0.0
    for j in range(owed.size):
        mean += chances[j] * owed[j]
        mean_return += chances[j] * returns[j]
    for j in range(owed.size):
        covariance += chances[j] * (owed[j] - mean) * (returns[j] - mean_return)
        variance += chances[j] * (returns[j] - mean_return) ** 2
    stake = min(max(covariance / variance, low), high)
    for j in range(owed.size):
        left_over += chances[j] * (owed[j] - mean - stake * (returns[j] - mean_return)) ** 2
    return stake, mean - stake * mean_return, left_over, variance


@kernel
def least_risks(table, children, chances, returns, lows, highs, measure, gap):
    """Each node's least risk over its stakes, when trading is free."""
    risks, tangents = np.full((len(children), 1), np.nan), np.empty((2, 3))
    owed, losses = np.empty(chances.size), np.empty(chances.size)
    scratch = np.empty((2, chances.size))
    for node in range(len(children)):
        low, high = lows[node], highs[node]
        for j in range(chances.size):
            owed[j] = table[children[node, j], 0]
        stake, _, left_over, variance = _least_squares(owed, chances, returns, low, high)
        stride, least = (np.sqrt(left_over) / 4 + gap) / np.sqrt(variance), np.inf
        tangents[0, 0] = tangents[1, 0] = np.nan
        for _ in range(_MOST_TRIALS):
            for j in range(chances.size):
                losses[j] = owed[j] - stake * returns[j]
            risk, slope = _risk(losses, chances, returns, measure, scratch)
            stake = _next_stake(tangents, stake, risk, slope, stride, low, high, gap)
            least, stride = min(least, risk), 4 * stride
            if np.isnan(stake):
                risks[node, 0] = least
                break
    return risks


@kernel
def risks_by_holding(table, children, chances, returns, holdings, shares, cost, measure):
    """Each node's least risk on arriving with each holding, and trading only to another of them.

    `shares` is the value of one share at each node.
    """
    risks = np.empty((len(children), holdings.size))
    losses, scratch = np.empty(chances.size), np.empty((2, chances.size))
    for node in range(len(children)):
        row, fee = risks[node], cost * shares[node]
        for k in range(holdings.size):
            for j in range(chances.size):
                losses[j] = table[children[node, j], k] - holdings[k] * shares[node] * returns[j]
            row[k] = _risk(losses, chances, returns, measure, scratch)[0]
        for k in range(1, holdings.size):
            row[k] = min(row[k], row[k - 1] + fee * (holdings[k] - holdings[k - 1]))
        for k in range(holdings.size - 2, -1, -1):
            row[k] = min(row[k], row[k + 1] + fee * (holdings[k + 1] - holdings[k]))
    return risks


@kernel
def deficit_grid(count):
    """An odd number of points, u / (1 - |u|) for even steps of u: dense at 0, and reaching far."""
    steps = (np.arange(count) - count // 2) / (count // 2 + 1)
    return steps / (1 - np.abs(steps))


@kernel
def _placed(grid, mean, variance, least_scale, worst):
    """An origin near `mean` and a scale, such that a point of the grid is `worst` from the origin.

    A party that holds the contract's worst loss in cash need not hedge, and its penalty has a kink
    there. Between points of the grid, that kink would leave an error of first order.
    """
    scale = 2 * np.sqrt(variance) + least_scale
    nearest = grid[np.abs(grid - (mean - worst) / scale).argmin()]
    if nearest == 0:
        return worst, scale
    return mean, (mean - worst) / nearest if abs(nearest) < 4 else scale


@kernel
def least_penalties(table, children, chances, returns, lows, highs, grid, least_scale, worst, gap):
    """Each node's least expected penalty, at each loss so far of `grid` × scale - origin.

    Ahead of the penalties, a row has the columns that place the grid. MEAN and VARIANCE are those
    of the loss still to come under a least-squares hedge.
    """
    rows, tangents = np.full((len(children), PENALTIES + grid.size), np.nan), np.empty((2, 3))
    ahead = deficit_grid(table.shape[1] - PENALTIES)
    middle, per_width = ahead.size // 2, 1 / (ahead[1:] - ahead[:-1])
    means, origins, per_scale = np.empty((3, chances.size))
    for node in range(len(children)):
        low, high, later = lows[node], highs[node], 0.0
        for j, child in enumerate(children[node]):
            means[j], origins[j] = table[child, MEAN], table[child, ORIGIN]
            per_scale[j] = 1 / table[child, SCALE]
            later += chances[j] * table[child, VARIANCE]
        best, mean, left_over, variance = _least_squares(means, chances, returns, low, high)
        origin, scale = _placed(grid, mean, later + left_over, least_scale, worst)
        rows[node, :PENALTIES] = mean, origin, later + left_over, scale
        least_stride, moved = scale / grid.size / np.sqrt(variance), 0.0
        for k in range(grid.size):
            stake, before, stride, least = best, best, least_stride + moved, np.inf
            so_far, tangents[0, 0], tangents[1, 0] = grid[k] * scale - origin, np.nan, np.nan
            for _ in range(_MOST_TRIALS):
                penalty = slope = 0.0
                for j in range(chances.size):
                    point = (so_far + origins[j] - stake * returns[j]) * per_scale[j]
                    place = int(middle + (middle + 1) * point / (1 + abs(point)))
                    cell, child = min(max(place, 0), ahead.size - 2), children[node, j]
                    start = table[child, PENALTIES + cell]
                    rise = (table[child, PENALTIES + cell + 1] - start) * per_width[cell]
                    penalty += chances[j] * (start + rise * (point - ahead[cell]))
                    slope -= chances[j] * rise * per_scale[j] * returns[j]
                if penalty < least:
                    least, best = penalty, stake
                stake = _next_stake(tangents, stake, penalty, slope, stride, low, high, gap)
                stride *= 4
                if np.isnan(stake):
                    rows[node, PENALTIES + k], moved = least, abs(best - before)
                    break
    return rows
