"""Which cells one solution can serve.

Under a coherent measure the strike only scales a call or a put. So near the money each is solved
with its strike at the spot, and read at a spot moved in proportion. A cell is solved in that way
whether or not others share the solution, so its numbers never depend on them.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from erpkernels.measures.u1 import U1
from erpkernels.problem import Problem
from erpkernels.state import WRITER

# A chain reaches this far from the spot in log strike, or this many deviations if that is less.
_NEAR_THE_MONEY, _NEAR_IN_DEVIATIONS = 0.15, 2.5
PROBED_STRIKES = -0.7, 0.0, 0.7  # shares of that reach, at which each part's error is probed
_WIDE = 0.25  # in log strike: a wide chain reaches a multiple of this
_FEWEST_PERIODS = 3  # with fewer, a problem is cheap and gains most from its spot being a node


def _scales(problem: Problem) -> bool:
    contract, measure = problem.contract, problem.measure
    plain = contract.hints.convex and not (contract.axes or contract.payouts.cash)
    fixed_to_spot = isinstance(measure, U1) or problem.market.discrete
    return plain and measure.coherent and problem.scales and not (fixed_to_spot or problem.listed)


def in_a_wide_chain(problem: Problem) -> Problem:
    """For work that is sure to be repeated at many strikes, however far, and with few periods."""
    distance = abs(math.log(problem.contract.strike / problem.market.spot))
    return replace(problem, spot_range=_WIDE * (1 + distance // _WIDE) * _scales(problem))


def shared_form(problems: Sequence[Problem]) -> tuple[Problem, ...]:
    """The problems that are really solved for a group, without the terms that cannot matter."""
    contract, market = problems[0].contract, problems[0].market
    ready_for_any_exercise = [problem.party for problem in problems] == [WRITER]
    if ready_for_any_exercise or not contract.hints.exercised_early:
        contract = replace(contract, commitment=False, ties="continue")
    wide = problems[0].spot_range
    near = wide or min(_NEAR_THE_MONEY, _NEAR_IN_DEVIATIONS * market.life_deviation)
    in_reach = abs(math.log(contract.strike / market.spot)) <= near
    pays = wide or contract.periods >= _FEWEST_PERIODS
    if not (in_reach and pays and all(map(_scales, problems))):
        return tuple(replace(problem, contract=contract) for problem in problems)
    contract = replace(contract, strike=market.spot)
    return tuple(replace(problem, contract=contract, spot_range=near) for problem in problems)
