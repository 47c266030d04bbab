"""What is known about the shape of a contract's value. All of it is optional.

The defaults here claim nothing, so they are right for any contract. One that knows more names a
subclass as its `hints_class`, and the solvers then need fewer nodes for the same price.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from erpkernels.numerics.arrays import Array
from erpkernels.state import State

_BESIDE = 1e-9  # relative


class Hints:
    def __init__(self, contract: Any) -> None:
        self.contract = contract

    @property
    def convex(self) -> bool:
        """Whether the payoff is convex in the path, and linear far from the pivot."""
        return False

    @property
    def most_paid(self) -> float | None:
        """If it pays between nothing and some amount, that amount."""
        return None

    @property
    def never_negative(self) -> bool:
        """Whether the buyer never has to pay."""
        return self.convex or self.most_paid is not None

    def largest_hedge(self, deviation: float) -> float:
        """If it is convex: the shares that usually cover one, given the final price's deviation."""
        return 1.0

    def superhedge(self, spot: float) -> float:
        """If it is convex and has a memory: the cost of shares and cash that always cover it."""
        return math.inf

    def pivot(self, date: int) -> float:
        """The price, per unit of strike, around which the next date's value curves.

        For a call or a put it is the price whose forward is the strike, cash dividends aside.
        """
        contract = self.contract
        kept = contract.payouts.retained(date, contract.periods)
        return float(contract.discount(contract.periods) / kept)

    def usual_pivot(self, date: int) -> float:
        """The pivot at a usual memory, for a price axis that does not follow a running strike."""
        return self.pivot(date)

    def concentration_points(self, date: int) -> list[float]:
        """If it is not convex, the few prices near which it curves. With none, it may anywhere."""
        return []

    def might_exercise(self, date: int, state: State) -> Array:
        """False where no buyer would. It must cost far less than finding what waiting is worth."""
        return np.ones(state.price.shape, bool)

    def kinks(self, spot: float) -> tuple[float, float]:
        """The range of log(price / pivot) outside which the value on a flat path is linear."""
        payouts = self.contract.payouts
        if not self.convex or payouts.cash or (payouts and self.early_exercise_pays):
            return -math.inf, math.inf
        if not self.early_exercise_pays:
            return 0.0, 0.0
        interest = self.contract.dates.interest
        return interest[-1] - max(interest), interest[-1] - min(interest)

    # A *running strike* is a memory that acts as a strike: the payoff, less what is locked in,
    # scales with the price and the memory together. See `running_strike.py`.

    @property
    def running_strike(self) -> bool:
        return False

    def locked_in(self, state: State) -> Array | float:
        """The part of the payoff that no later price can take away."""
        return 0.0

    @property
    def confined(self) -> tuple[float, float] | None:
        """If its memory keeps price / pivot within a range after date 0, that range."""
        return None

    @property
    def linear_beyond(self) -> float:
        """The next price, in today's pivots, above which the value is linear at every date."""
        return math.inf

    # What follows is derived from the hints above.

    def beside_breakpoints(self, date: int) -> Array:
        """A price just below each breakpoint, and one just above."""
        points = self.contract.breakpoints_at(date)
        return np.outer(points, [1 - _BESIDE, 1 + _BESIDE]).ravel() if points.size else points

    @cached_property
    def jensen_holds(self) -> bool:
        """Whether, once hedged, every move of the price helps the buyer (Jensen's inequality)."""
        return self.convex and self.contract.freely_hedged

    @cached_property
    def early_exercise_pays(self) -> bool:
        """On a convex payoff, only interest or dividends can make exercise beat waiting."""
        contract = self.contract
        side, payouts = contract.side, contract.payouts
        for_dividends = side * payouts.dividend_yield > 0 or bool(side > 0 and payouts.cash)
        for_interest = any(side * period.rate < 0 for period in contract.dates.distinct_periods)
        return contract.american and (not self.jensen_holds or for_interest or for_dividends)

    @cached_property
    def exercised_early(self) -> bool:
        """Whether the buyer ever does. With no interest, exercise can be as good as waiting."""
        contract = self.contract
        may_tie = any(period.rate == 0 for period in contract.dates.distinct_periods)
        on_a_tie = contract.american and contract.ties == "exercise" and may_tie
        return self.early_exercise_pays or on_a_tie
