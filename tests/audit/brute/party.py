"""One party's view of a problem, and the two ways in which brute force can end without a number."""

import math
from functools import cached_property

from tests.audit.problem import Problem

WRITER, BUYER = 1, -1  # the sign of the payoff in the party's loss

_DEFAULTS = {
    "rate": 0.0,
    "dividend_yield": 0.0,
    "cost": 0.0,
    "min_shares": -math.inf,
    "max_shares": math.inf,
    "days_per_year": 252,
}


class UnboundedError(Exception):
    """Trading the stock lowers a party's risk without limit."""


class UndecidedError(Exception):
    """Brute force cannot settle this problem, for the reason given."""


class Party(dict):
    """The problem's parameters. For the buyer, its own replace the writer's."""

    def __init__(self, problem: Problem, sign: int):
        super().__init__(_DEFAULTS | problem)
        self.sign = sign
        # Both parties see today's volatility, whatever the buyer expects in the long run.
        self.setdefault("initial_volatility", problem.get("volatility"))
        if levels := problem.get("scenarios", {}).get("levels"):
            self["level"] = list(
                dict(zip(problem["scenarios"]["states"], levels, strict=True)).values()
            )
        if sign == BUYER:
            own = (name for name in problem if name.startswith("buyer_"))
            self.update({name.removeprefix("buyer_"): problem[name] for name in own})
        self.periods = self["periods"]
        self.step = self["maturity"] / self.periods
        self.american = self.get("option", "").startswith("american")
        self.physical = self.get("settlement") == "physical"
        self.side = -1 if self.get("option", "").endswith("put") else 1

    def discount(self, date):
        return math.exp(-self["rate"] * self.step * date)

    def cost(self, date):
        name = {0: "opening_cost", self.periods: "closing_cost"}.get(date, "cost")
        return self.get(name, self["cost"])

    def cash_dividend(self, date):
        """What is paid after the date before, up to and including this one."""
        dividends = self.get("dividends", {}).items()
        return sum(
            cash for time, cash in dividends if math.ceil(float(time) / self.step - 1e-9) == date
        )

    @property
    def delivery(self):
        """The shares that exercise adds to the party's holding."""
        return -self.sign * self.side * self.physical

    @cached_property
    def pays_costs(self):
        return any(self.cost(date) for date in range(self.periods + 1))

    @property
    def limited(self):
        return math.isfinite(self["min_shares"]) or math.isfinite(self["max_shares"])

    @property
    def convex(self):
        """A buyer who chooses whether to exercise takes the least of two convex risks."""
        return not (self.sign == BUYER and self.pays_costs and (self.american or self.physical))
