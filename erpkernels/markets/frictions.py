"""What trading costs a party, and how much of the stock it may hold."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Frictions:
    """Costs are shares of the value that is traded."""

    cost: float = 0.0
    opening_cost: float = 0.0
    closing_cost: float = 0.0
    min_shares: float = -math.inf
    max_shares: float = math.inf

    def __bool__(self) -> bool:
        return self.costly or self.limited

    @property
    def costly(self) -> bool:
        return self.dearest > 0

    @property
    def dearest(self) -> float:
        return max(self.cost, self.opening_cost, self.closing_cost)

    @property
    def limited(self) -> bool:
        return math.isfinite(self.min_shares) or math.isfinite(self.max_shares)

    @property
    def open_sides(self) -> tuple[int, ...]:
        """1 if a long position may be of any size, and -1 if a short one may."""
        limits = ((1, self.max_shares), (-1, self.min_shares))
        return tuple(side for side, limit in limits if math.isinf(limit))

    def cost_at(self, date: int, periods: int) -> float:
        return self.closing_cost if date == periods else self.cost if date else self.opening_cost


FREE = Frictions()
