"""The values of a measure's parameter that the search for a break-even tries.

They are the same for every quote, so that one solution at each serves a whole chain of strikes.
Each is a *rung*, on a scale along which a bound changes about evenly.
"""

import math
from dataclasses import fields
from typing import NamedTuple

from erpkernels.measures.base import Measure
from erpkernels.measures.expectile import Expectile
from erpkernels.problem import Problem

_RUNGS = 8  # whole ones. Each leaves 1/e of the tail, up to a level of about 0.9997
_RUNGS_OF_AVERSION = -8, 4  # each is a factor of e on the user's own
FINEST_RUNG = 1 / 64
KEPT_RUNGS = 4096  # whose resolutions a process remembers
_WATCHED_DEVIATIONS = 0.5, 1.0, 2.0, 4.0  # of the final price, either side of the strike


class Ladder(NamedTuple):
    name: str  # of the parameter
    base: float  # its value on rung 0
    lowest: int
    start: int  # the rung nearest to the user's own value
    highest: int

    def value(self, rung: float) -> float:
        if self.name == "level":
            return 1 - (1 - self.base) * math.exp(-rung)
        return self.base * math.exp(rung) if self.name == "aversion" else rung / self.highest


def watched_spots(shared: Problem) -> list[float]:
    """Beside its own: those at which a chain's one solution must be within the tolerance."""
    market, reach = shared.market, shared.spot_range
    distances = {reach, *(min(n * market.life_deviation, reach) for n in _WATCHED_DEVIATIONS)}
    return [market.spot * math.exp(way * x) for x in sorted(distances - {0}) for way in (1, -1)]


def ladder_for(measure: Measure) -> Ladder | None:
    """None unless the measure has one level, weight or aversion."""
    own = {each.name: getattr(measure, each.name) for each in fields(measure)}  # type: ignore[arg-type]
    if isinstance(level := own.get("level"), float):
        least = 0.5 if isinstance(measure, Expectile) else 0.0
        start = round(math.log((1 - least) / (1 - level)))
        return Ladder("level", least, 0, start, max(start, _RUNGS))
    if isinstance(weight := own.get("weight"), float):
        return Ladder("weight", 0.0, 0, round(weight * _RUNGS), _RUNGS)
    if isinstance(aversion := own.get("aversion"), float):
        return Ladder("aversion", aversion, _RUNGS_OF_AVERSION[0], 0, _RUNGS_OF_AVERSION[1])
    return None
