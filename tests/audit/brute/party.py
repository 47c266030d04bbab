"""One party's view of a problem, and the two ways in which brute force can end without a number."""

import math
from copy import copy
from functools import cached_property

from tests.audit.brute.dates import Dates, accrued
from tests.audit.problem import Problem

WRITER, BUYER = 1, -1  # the sign of the payoff in the party's loss

_DEFAULTS = {
    "rate": 0.0,
    "dividend_yield": 0.0,
    "cost": 0.0,
    "min_shares": -math.inf,
    "max_shares": math.inf,
    "days_per_year": 252,
    "quantity": 1.0,
}


class UnboundedError(Exception):
    """Trading the stock lowers a party's risk without limit."""


class UndecidedError(Exception):
    """Brute force cannot settle this problem, for the reason given."""


class Party(dict):
    """The problem's parameters. For the buyer, its own replace the writer's."""

    def __init__(self, problem: Problem, sign: int):
        super().__init__(_DEFAULTS | problem)
        self.problem, self.sign = problem, sign
        # Both parties see today's volatility, whatever the buyer expects in the long run.
        self.setdefault("initial_volatility", problem.get("volatility"))
        if levels := problem.get("scenarios", {}).get("levels"):
            self["level"] = list(
                dict(zip(problem["scenarios"]["states"], levels, strict=True)).values()
            )
        if sign == BUYER:
            own = (name for name in problem if name.startswith("buyer_"))
            self.update({name.removeprefix("buyer_"): problem[name] for name in own})
        self.dates = Dates(problem)
        self.periods = self.dates.times.size - 1
        self.step = self["maturity"] / self.periods  # the mean, if they differ
        self.american = self.get("option", "").startswith("american")
        self.physical = self.get("settlement") == "physical"
        self.side = -1 if self.get("option", "").endswith("put") else 1

    def discount(self, date):
        return math.exp(-accrued(self, "rate", 1, self.dates.times[date]))

    def in_period(self, date):
        """The same party, with the step, the rate and the volatility of the period from there."""
        own, (start, end) = copy(self), self.dates.times[date : date + 2]
        own.step = float(end - start)
        for name, power in (("rate", 1), ("volatility", 2)):
            if own.pop(f"{name}_curve", None):
                grown = accrued(self, name, power, end) - accrued(self, name, power, start)
                own[name] = (grown / own.step) ** (1 / power)
        if own.get("drift") == "rate":
            own["drift"] = own["rate"]
        return own

    def trades_on(self, date):
        return date in self.dates.rebalancing

    def may_exercise(self, date):
        return date == self.periods or (self.american and date in self.dates.exercises)

    def cost(self, date):
        name = {0: "opening_cost", self.periods: "closing_cost"}.get(date, "cost")
        return self.get(name, self["cost"])

    def cash_dividend(self, date):
        """What is paid after the date before, up to and including this one."""
        dividends, times = self.get("dividends", {}).items(), self.dates.times + 1e-8
        return sum(cash for time, cash in dividends if times.searchsorted(float(time)) == date)

    @property
    def delivery(self):
        """The shares that exercise adds to the party's holding."""
        return -self.sign * self.side * self.physical * self["quantity"]

    @cached_property
    def pays_costs(self):
        return any(self.cost(date) for date in range(self.periods + 1))

    @property
    def holding_matters(self):
        """Whether the shares that it arrives with can change its risk."""
        return self.pays_costs or len(self.dates.rebalancing) <= self.periods

    @property
    def limited(self):
        return math.isfinite(self["min_shares"]) or math.isfinite(self["max_shares"])

    @property
    def convex(self):
        """A buyer who chooses whether to exercise takes the least of two convex risks."""
        return not (self.sign == BUYER and self.pays_costs and (self.american or self.physical))
