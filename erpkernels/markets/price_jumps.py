"""Jumps in a series of prices that are faults of the data, and no move of a market."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

# Pence in place of pounds is a factor of about 100, and a real crash is less than 20.
_WILD_FACTOR = 60
_LISTED = 8


def off_scale(prices: Sequence[float]) -> list[int]:
    """The indices of prices that seem to be in another unit than most of the others."""
    wild, offset, scales = math.log(_WILD_FACTOR), 0.0, [0]
    for before, after in pairwise(map(math.log, prices)):
        # The jump back to the usual unit may be a little smaller than the jump away from it.
        if abs(after - before) > wild or abs(offset) - abs(offset + after - before) > wild / 2:
            offset += after - before
            offset *= abs(offset) > wild / 2
        scales.append(round(offset / math.log(100)))
    usual = Counter(scales).most_common(1)[0][0]
    return [index for index, scale in enumerate(scales) if scale != usual]


def describe_off_scale(places: Sequence[str]) -> str:
    """`places` say where each such price is."""
    more = f" and {len(places) - _LISTED:,} more" if len(places) > _LISTED else ""
    return (
        f"prices are over {_WILD_FACTOR} times too large or too small beside the others: "
        f"{', '.join(places[:_LISTED])}{more}. Correct them, or leave them out. If the unit "
        "changed, or the stock was split, use adjusted prices."
    )
