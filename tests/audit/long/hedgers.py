"""What a party does in one period, and the columns of values that it needs at each node.

`money` names the columns to which a payment is added. `risk` turns today's row into the party's
risk as a function of its initial wealth.
"""

import math

import numpy as np

from tests.audit.brute.party import Party, UndecidedError
from tests.audit.long import kernels

SEARCH_GAP = 1e-3  # of the tolerance: the most that all of a party's searches leave together
_DEFICITS = 8  # points of wealth on either side of the centre, for each unit of fineness
_CALL = 15  # work is counted in outcomes weighed, and this many stand for a call's overhead
_PROHIBITIVE = 100.0  # a cost at which nobody trades
_HOLDINGS = 12  # holdings to a share, for each unit of fineness
_SMALL_HOLDINGS = 10  # on either side of zero, within the first step


def _measure(party: Party, state):
    level = party.get("level", 0)
    level = level[state] if isinstance(level, list) else level
    kind, setting, weight = {
        "cvar": (kernels.MEAN_CVAR, level, 1),
        "mean_cvar": (kernels.MEAN_CVAR, level, party.get("weight")),
        "semideviation": (kernels.SEMIDEVIATION, party.get("order"), party.get("weight")),
        "expectile": (kernels.EXPECTILE, level, 1),
        "entropic": (kernels.ENTROPIC, party.get("aversion"), 1),
    }[party["risk"]]
    return kind, float(setting), float(weight)


def certain_loss(party: Party, penalty):
    """The sure loss that has this disutility."""
    return 2 * penalty / (1 + math.sqrt(1 + 4 * party["aversion"] * max(penalty, 0)))


class Free:
    """A nested measure with no cost: the one column is the least risk."""

    money = slice(None)
    trials = 5  # of a stake, in a typical search

    def __init__(self, party: Party, fineness):
        self.party, self.work = party, 0
        self.doubt = 0.0  # an error that a change of fineness may not show
        self.gap = SEARCH_GAP * party["tolerance"] / party.periods

    def at_maturity(self, prices):
        return np.zeros((prices.size, 1))

    def step(self, market, date, ahead):
        shares, rows = market.solved_prices[date] * self.party.discount(date), []
        for state, branch in enumerate(market.branches(date, ahead)):
            rows.append(self.solve(date, state, branch, shares))
            self.work += (branch.children.size + _CALL * shares.size) * ahead.shape[2] * self.trials
        return np.stack(rows)

    def stakes(self, shares):
        return self.party["min_shares"] * shares, self.party["max_shares"] * shares

    def solve(self, date, state, branch, shares):
        measure = _measure(self.party, state)
        return kernels.least_risks(*branch, *self.stakes(shares), measure, self.gap)

    def risk(self, row):
        return lambda wealth: row[0] - wealth


class Neutral(Free):
    """With no caution and no drift, no hedge changes the risk, which is the mean."""

    def step(self, market, date, ahead):
        self.work += _CALL * ahead.size
        return market.expected(date, ahead)


class Costly(Free):
    """A nested measure with a cost: a column for each holding on arrival."""

    trials = 1

    def __init__(self, party: Party, fineness):
        super().__init__(party, fineness)
        bets = party["risk"] == "entropic" and party.get("drift") != party["rate"]
        jumps = "barrier" in party or party["option"].startswith("digital")
        if (bets or jumps) and not math.isfinite(party["max_shares"] - party["min_shares"]):
            raise UndecidedError("the best holding may be far beyond the grid")
        # Without limits, holdings go a margin beyond the deltas of a plain option. The margin
        # grows with the fineness, so the answer does not settle if the best hedge lies outside.
        delta, margin = party.sign * party.side, math.log2(fineness) / 10
        low, high = party["min_shares"], party["max_shares"]
        low = low if math.isfinite(low) else min(delta, 0) - margin
        high = high if math.isfinite(high) else max(delta, 0) + margin
        # One more, or the grids would share points and could all stop at the same wrong one.
        count = self.count = _HOLDINGS * fineness + 1
        even = np.arange(math.floor(low * count), math.ceil(high * count) + 1) / count
        # Deep in the money, the best holding also hedges the cost of closing it.
        exact = delta / (1 + party.cost(party.periods) * np.array([-1, 1]))
        # An option that seldom pays is hedged with less than one step, at every fineness.
        small = np.outer([-1, 1], 0.7 ** np.arange(1, _SMALL_HOLDINGS + 1)).ravel() / count
        self.holdings = np.unique(np.clip(np.r_[even, exact, small], low, high))

    def _smooth(self, outcomes):
        """Whether the risk of so many outcomes has a slope at every holding."""
        curved = self.party["risk"] == "semideviation" and self.party["order"] > 1
        return self.party["risk"] == "entropic" or (curved and outcomes > 2)

    def at_maturity(self, prices):
        last = self.party.periods
        fees = self.party.cost(last) * self.party.discount(last) * prices
        return np.outer(fees, np.abs(self.holdings))

    def solve(self, date, state, branch, shares):
        if not date and "scenarios" in self.party and not self._smooth(branch.chances.size):
            # The best holding is at a kink, up to half a step from the nearest on the grid.
            self.doubt = shares[0] * (branch.chances @ np.abs(branch.returns)) / self.count / 2
        cost = float(self.party.cost(date)) if self.party.trades_on(date) else _PROHIBITIVE
        measure = _measure(self.party, state)
        return kernels.risks_by_holding(*branch, self.holdings, shares, cost, measure)

    def risk(self, row):
        return super().risk(row[self.holdings == 0])


class Wealthy(Free):
    """A measure of the final loss: the least expected penalty, at each loss so far.

    `static_cvar` is the least of z + E (loss - z)⁺ / (1 - level), so its penalty is the loss⁺.
    """

    money = slice(kernels.ORIGIN + 1)

    def __init__(self, party: Party, fineness):
        super().__init__(party, fineness)
        self.gap *= 1 - party["level"] if party["risk"] == "static_cvar" else 1
        self.grid = kernels.deficit_grid(2 * _DEFICITS * fineness + 1)
        self.todays_grid = kernels.deficit_grid(16 * _DEFICITS * fineness + 1)
        digital = party["option"].startswith("digital")
        self.least_scale = 0.02 if digital else party["spot"] / 500
        # The contract's worst loss. The writer of a call or a put has none within reach.
        self.worst = (
            0.0 if party.sign < 0 else party.discount(party.periods) if digital else math.inf
        )
        if party["risk"] == "disutility":
            self.least_scale += 0.2 / party["aversion"]  # the size of its bets on the drift
            self.worst = math.inf  # its penalty has no kink there

    def at_maturity(self, prices):
        losses = self.grid * self.least_scale
        penalties = np.maximum(losses, 0)
        if self.party["risk"] == "disutility":
            penalties = losses + self.party["aversion"] * penalties**2
        return np.tile(np.r_[0, 0, 0, self.least_scale, penalties], (prices.size, 1))

    def solve(self, date, state, branch, shares):
        grid = self.grid if date else self.todays_grid
        placing = grid, self.least_scale, self.worst
        return kernels.least_penalties(*branch, *self.stakes(shares), *placing, self.gap)

    def risk(self, row):
        losses = self.todays_grid * row[kernels.SCALE] - row[kernels.ORIGIN]
        penalties = row[kernels.PENALTIES :]
        if self.party["risk"] == "disutility":
            return lambda wealth: certain_loss(self.party, np.interp(-wealth, losses, penalties))
        risks = penalties / (1 - self.party["level"]) - losses
        if risks.argmin() in (0, risks.size - 1):
            raise UndecidedError("risk is barely unbounded, or only in some states")
        return lambda wealth: risks.min() - wealth
