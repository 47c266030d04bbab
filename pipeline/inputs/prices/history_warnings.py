"""What looks wrong in a history, though it may be right."""

import math
import warnings
from itertools import pairwise
from statistics import median

from erpkernels.markets.history import History

_SPLITS = [(5, 4), (4, 3), (3, 2), (5, 2)] + [
    (shares, 1) for shares in (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50)
]
_SMALLEST_SPLIT = 0.17  # as a log return: a split of 5 for 4, on a day when the stock rose 5%
_ALWAYS_ODD = 0.35  # a log return that is worth a warning however volatile the stock is
# In standard deviations: the least move that stands out, and the most by which the stock's own
# move that day may take it away from a split's exact ratio.
_ODD, _ORDINARY = 4.5, 3.5
_DEVIATIONS_A_MEDIAN = 1.4826  # a normal standard deviation, over the median absolute move
_LISTED = 5


def warn_about(history: History, calls_deep: int = 2) -> None:
    """For Python, where nothing is printed. Each warning points at the user's own call."""
    for text in (*history.remarks, *warnings_about(history)):
        warnings.warn(f"{history}: {text}", stacklevel=2 + calls_deep)


def warnings_about(history: History) -> list[str]:
    if len(history.prices) < 2:
        return []
    found = _splits(history)
    gaps = (after - before for before, after in pairwise(history.days))
    gap, date = max(zip(gaps, history.dates, strict=False))
    if gap > 10 + 5 * 365 / history.per_year:
        found.append(f"there is no price for {gap} days after {date}.")
    return found


def _splits(history: History) -> list[str]:
    usual = _DEVIATIONS_A_MEDIAN * median(map(abs, history.log_returns))
    found = []
    for move, date in zip(history.log_returns, history.dates[1:], strict=True):
        size = abs(move)
        if size <= min(_ALWAYS_ODD, max(_SMALLEST_SPLIT, _ODD * usual)):
            continue
        more, fewer = min(_SPLITS, key=lambda ratio: abs(size - math.log(ratio[0] / ratio[1])))
        if abs(size - math.log(more / fewer)) <= max(0.02, _ORDINARY * usual):
            ratio = f"{more} for {fewer}" if move < 0 else f"{fewer} for {more}"
            question = f"Is that an unadjusted {'reverse ' * (move > 0)}split of {ratio}?"
        elif size > _ALWAYS_ODD:
            question = "Is that an unadjusted split?"
        else:
            continue
        found.append(
            (size, f"the price moves by a factor of {math.exp(size):.3g} on {date}. {question}")
        )
    largest = [f"{text} If so, use adjusted prices." for _, text in sorted(found, reverse=True)]
    if len(largest) > _LISTED:
        largest[_LISTED:] = [f"{len(largest) - _LISTED} smaller moves look like splits too."]
    return largest
