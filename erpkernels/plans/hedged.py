"""What changes in a plan when other instruments are traded beside the stock."""

from dataclasses import replace

from erpkernels.plans.cost import Cost
from erpkernels.plans.holdings import HoldingsPlan
from erpkernels.problem import Problem

# Of the tolerance, which all the searches together may use up. It is more than for the stock alone,
# as each digit of a search in several dimensions costs many trials.
SEARCH_SHARE = 0.04
_SETTLED = 1e-10  # of the contract's size: the tolerance of a search that must settle fully
_FEWEST_TOLERANCES = 100  # that a risk is taken to be, however small the time value

# A search's time over that of the stock's: so much, and so much for each column and its square.
_FIXED, _PER_COLUMN, _PER_SQUARE = 1.0, 0.7, 0.15
# Under a nested measure, a purchase and a sale each try so many segments of the holdings. On a fine
# axis they try that share of it, as the no-trade band then spans more segments.
_SEGMENTS_TRIED, _SHARE_TRIED = 6, 0.05
_SHORT_AXIS = 64  # segments, which cost less to walk along than to bisect
_SEARCHES = ("nested node", "nested outcome", "wealth node", "wealth outcome")
_PER_RUN = 4  # times the stock's, for pricing the instruments and laying out their columns


def nested_search_tolerance(problem: Problem, settled: bool) -> float:
    if settled:
        return _SETTLED * problem.large_amount
    return SEARCH_SHARE * problem.tolerance / problem.contract.periods


def relative_gap(problem: Problem, time_value: float) -> float:
    """The share of an expected penalty by which a search may miss it.

    The risk is then overstated by at most that share on each date, and its size is a time value.
    """
    size = max(time_value, _FEWEST_TOLERANCES * problem.tolerance)
    return SEARCH_SHARE * problem.tolerance / size / problem.contract.periods


def bisects_first(segments: int) -> bool:
    """Whether to search for the no-trade band, which a bet can put far from the usual hedge."""
    return segments > _SHORT_AXIS


def with_others(problem: Problem, alone: Cost, plan: HoldingsPlan | None, nested: bool) -> Cost:
    """From the cost of the same grids, with the stock alone and no axis of holdings."""
    holdings = plan.nodes.size if plan else 1
    columns = 1 + sum(1 + (own.cost > 0) for own in problem.others)
    searches = _FIXED + _PER_COLUMN * columns + _PER_SQUARE * columns**2
    tried = max(_SEGMENTS_TRIED, _SHARE_TRIED * holdings) if nested else holdings
    passes = 1 if holdings == 1 else 2 * tried
    factors = dict.fromkeys(_SEARCHES, searches * passes) | {"run": _PER_RUN * passes}
    return replace(
        alone,
        operations={kind: n * factors.get(kind, 1) for kind, n in alone.operations.items()},
        hedge_bytes=alone.hedge_bytes * holdings * len(problem.instruments),
        date_bytes=alone.date_bytes * holdings,
        step_bytes=alone.step_bytes * holdings * (1 + columns / 4),
    )
