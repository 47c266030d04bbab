"""A problem is the keywords of `erpkernels.price` as plain data, so that it can be hashed.

`scenarios` and `history` map field names to columns. `payoff` lists the (price, amount) knots of a
broken line, which jumps where a price comes twice and is flat beyond its ends.
"""

from typing import Any

import numpy as np

Problem = dict[str, Any]

WORST_CASE = ("u1", "u2")
NESTED = ("cvar", "mean_cvar", "semideviation", "expectile", "entropic")
FINAL_LOSS = ("static_cvar", "disutility", "shortfall")
RISKS = (*WORST_CASE, *NESTED, *FINAL_LOSS)


def broken_line(knots):
    prices, amounts = np.transpose(knots)
    return lambda at: np.interp(at, prices, amounts)
