"""What trading costs a party, how much of the stock it may hold, and when it may trade."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Frictions:
    """Costs are proportional to the value traded. It is false if there are no frictions."""

    cost: float = 0.0
    opening_cost: float = 0.0
    closing_cost: float = 0.0
    min_shares: float = -math.inf
    max_shares: float = math.inf
    held_through: frozenset[int] = frozenset()  # fixings that are no rebalancing dates

    def __bool__(self) -> bool:
        return self.costly or self.limited or bool(self.held_through)

    @property
    def costly(self) -> bool:
        """A party who may hold no share never pays a cost."""
        return self.dearest > 0 and self.min_shares < self.max_shares

    @property
    def dearest(self) -> float:
        return max(self.cost, self.opening_cost, self.closing_cost)

    @property
    def limited(self) -> bool:
        return math.isfinite(self.min_shares) or math.isfinite(self.max_shares)

    @property
    def open_sides(self) -> tuple[int, ...]:
        """The sides with no limit: 1 for long holdings, and -1 for short ones."""
        limits = ((1, self.max_shares), (-1, self.min_shares))
        return tuple(side for side, limit in limits if math.isinf(limit))

    def rebalancing_dates(self, periods: int) -> list[int]:
        """From today to maturity."""
        return [date for date in range(periods + 1) if date not in self.held_through]

    def cost_at(self, date: int, periods: int) -> float:
        return self.closing_cost if date == periods else self.cost if date else self.opening_cost


FREE = Frictions()
