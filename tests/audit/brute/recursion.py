"""A party's least risk under a nested or worst-case measure, by recursion over the tree.

With h the shares held on arrival, S a share's value and c the cost of trading,

    hold(h)  = ρ[risk′(h) - h × gain]
    trade(h) = min over h′ of c S |h′ - h| + hold(h′)
    risk(h)  = trade(h), or on exercise the payoff plus the same with nothing owed.

The best h′ is h itself, or a local minimum of hold(h′) ± c S h′. Those targets do not depend on h,
so they are searched for once, and holdings need no grid. Holdings are arrays by (trial, node).
"""

import math

import numpy as np

from tests.audit.brute import contracts
from tests.audit.brute.measures import one_step
from tests.audit.brute.party import Party, UnboundedError, UndecidedError
from tests.audit.brute.search import brackets_of_minima, golden_section
from tests.audit.brute.tree import Tree
from tests.audit.problem import WORST_CASE

_MOST_SHARES = 1e5
_ANY_AMOUNT = -_MOST_SHARES, _MOST_SHARES
_STEPS_FOR_OTHERS = 38, 46  # with limits, and without
_RUINOUS = 10  # spots: a gain this large, with a hedge that wants to grow further, has no limit
_TIES = (1e-7, 1e-9, 1e-8)  # of the spot, by resolution: a price that depends on it is unsettled


class Recursion:
    """`exercises` is the buyer's rule by date, where the writer knows it."""

    def __init__(self, party: Party, tree: Tree, resolution, exercises=None, owed=True):
        self.party, self.tree, self.resolution, self.exercises = party, tree, resolution, exercises
        self.steps = 52 if tree.exact or party.get("commitment") else 34 + 2 * resolution
        self.low = max(party["min_shares"], -_MOST_SHARES)
        self.high = min(party["max_shares"], _MOST_SHARES)
        self.targets, self.payoffs, self.runs_away = {}, {}, False
        self.whatever_is_held = {}  # the next date's risks, where trading is free
        if owed:
            dates = filter(party.may_exercise, range(party.periods + 1))
            self.payoffs = {
                date: contracts.payoff(party, tree.underlying(party, date)) for date in dates
            }
        self.afterwards = Recursion(party, tree, resolution, owed=False) if owed else None

    def least_risk(self):
        risk = self._risk(0, np.zeros((1, 1))).item()
        if self.runs_away or self.afterwards.runs_away:
            if risk < -_RUINOUS * self.party["spot"]:
                raise UnboundedError
            raise UndecidedError("risk is barely unbounded, or only in some states")
        return risk

    def exercise_rule(self):
        tie = _TIES[self.resolution % len(_TIES)] * self.party["spot"]
        needed = -tie if self.party.get("ties") == "exercise" else tie
        rule = {}
        for date, paid in self.payoffs.items():
            none = np.zeros((1, paid.size))
            rule[date] = (self._trade(date, none) - self._exercise(date, none) > needed) & (
                paid > 0
            )
        return rule

    def _exercise(self, date, held):
        party = self.party
        return party.sign * self.payoffs[date] + self.afterwards._trade(date, held + party.delivery)

    def _risk(self, date, held):
        party = self.party
        if date not in self.payoffs:
            return self._trade(date, held)
        exercised = self._exercise(date, held)
        if date == party.periods and not party.physical:
            return exercised
        if self.exercises:
            return np.where(self.exercises[date], exercised, self._trade(date, held))
        return party.sign * np.maximum(party.sign * exercised, party.sign * self._trade(date, held))

    def _hold(self, date, held):
        tree = self.tree
        gains = tree.gains[date]
        if self.party.holding_matters:
            ahead = self._risk(date + 1, held.repeat(gains.shape[1], axis=1))
        elif (ahead := self.whatever_is_held.get(date)) is None:
            ahead = self.whatever_is_held[date] = self._risk(date + 1, np.zeros((1, 1)))
        losses = ahead.reshape(-1, *gains.shape) - held[..., None] * gains
        return self._with_others(date, losses, tree.others[date])

    def _with_others(self, date, losses, others):
        """The least risk over the amounts of those instruments, each searched within the last."""
        if not others:
            return one_step(self.party, losses, self.tree.chances[date], self.tree.memories[date])
        (gains, fees, least, most), *rest = others

        def risk(amounts):
            amounts = amounts[..., None]
            return self._with_others(date, losses - amounts * gains + abs(amounts) * fees, rest)

        low, high = (np.full(losses.shape[:2], x) for x in np.clip([least, most], *_ANY_AMOUNT))
        best = golden_section(risk, low, high, _STEPS_FOR_OTHERS[math.isinf(most - least)])
        self.runs_away |= bool((np.abs(best) > 0.9 * _MOST_SHARES).any())
        return risk(best)

    def _trade(self, date, held):
        fee = self.party.cost(date) * self.tree.share_values[date]
        if date == self.party.periods:
            return fee * np.abs(held)
        if not self.party.trades_on(date):
            return self._hold(date, held)
        if date not in self.targets:
            self.targets[date] = self._find_targets(date, fee)
        targets, risks = self.targets[date]
        moved = (risks + fee * np.abs(targets - held[:, None])).min(axis=1)
        return np.minimum(moved, self._hold(date, held)) if self.party.cost(date) else moved

    def _find_targets(self, date, fee):
        slopes = np.array([fee, -fee] if self.party.cost(date) else [fee])
        # Under cash settlement the last period has no choice ahead of it.
        if self.party.convex or (date == self.party.periods - 1 and not self.party.physical):
            low, high = np.full(slopes.shape, self.low), np.full(slopes.shape, self.high)
        else:
            slopes, low, high = self._scan(date, slopes)
        targets = golden_section(
            lambda held: self._hold(date, held) + slopes * held, low, high, self.steps
        )
        risks = self._hold(date, targets)
        self._watch_for_runaway(date, fee, targets, risks)
        return targets, risks

    def _scan(self, date, slopes):
        """A bracket around each local minimum, with the slope that it belongs to."""
        far = np.geomspace(2.5 * self.party["quantity"], _MOST_SHARES, 16 + 3 * self.resolution)
        near = self.party["quantity"] * np.linspace(-2.2, 2.2, round(60 * 1.5**self.resolution))
        grid = np.unique(np.clip(np.r_[-far, near, far], self.low, self.high))
        risks = np.vstack([self._hold(date, np.full(slopes[:1].shape, held)) for held in grid])
        found = []
        for slope in slopes:
            low, high = brackets_of_minima(grid, risks + slope * grid[:, None], 3 + self.resolution)
            found.append((np.broadcast_to(slope, low.shape), low, high))
        return map(np.vstack, zip(*found, strict=True))

    def _watch_for_runaway(self, date, fee, targets, risks):
        """Whether opening the largest position allowed beats opening half of it."""
        spot = self.party["spot"]
        # Where a share is nearly worthless, a modest stake is a great many of them.
        huge = (np.abs(targets) > 0.9 * _MOST_SHARES) & (self.tree.share_values[date] > spot / 100)
        if huge.any() and self.party["risk"] not in WORST_CASE:
            gained = self._hold(date, targets / 2) - risks - fee * np.abs(targets) / 2
            self.runs_away |= bool((gained[huge] > 1e-7 * spot).any())
