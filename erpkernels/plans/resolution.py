"""How fine each part of a discretisation is, relative to the coarsest that a plan would use."""

import math
from collections.abc import Collection
from typing import NamedTuple

STEP = math.sqrt(2)  # in resolution, from one level of refinement to the next


class Resolution(NamedTuple):
    """Doubling an entry halves that part's spacing, and lengthens its tails."""

    price: float = 1.0
    quadrature: float = 1.0  # the outcomes of one period; under u2, the moves that are tried
    path: float = 1.0  # the contract's own axes, and the variance spent under u2
    factor: float = 1.0  # the market's axis, and whatever its law is estimated from
    holding: float = 1.0
    wealth: float = 1.0

    @classmethod
    def uniform(cls, value: float) -> "Resolution":
        return cls(*[value] * len(cls._fields))

    def times(self, factor: float, parts: Collection[str] | None = None) -> "Resolution":
        """With those parts, or else all, finer by that factor."""
        scaled = {part: getattr(self, part) for part in (self._fields if parts is None else parts)}
        # Rounded, so that two routes to one resolution find the same solution in the cache.
        return self._replace(**{part: _on_a_step(factor * own) for part, own in scaled.items()})


def _on_a_step(value: float) -> float:
    nearest = 2.0 ** (round(2 * math.log2(value)) / 2)
    return nearest if math.isclose(value, nearest) else value
