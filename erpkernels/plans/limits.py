"""When refinement may stop, and when it must. Work is in the nanoseconds of `cost.py`."""

SAFETY = 2.0  # every estimate of an error is multiplied by this
BEST_ORDER = 2.0  # no convergence is taken to be faster, whatever the values show

# A cautious estimate assumes the plan's order, compares this many levels, and needs that many.
COMPARED_LEVELS, CAUTIOUS_LEVELS = 6, 5
# An estimate at the observed order compares this many, where the value is smooth and elsewhere.
SMOOTH_LEVELS, ROUGH_LEVELS = 4, 5
# A value creeps if that many levels all move it one way, at less than the first of these orders.
# Its error is then judged at the order that they show, but at least at the second.
CREEPING_LEVELS, CREEPING_ORDER, SLOWEST_ORDER = 6, 0.5, 0.25
# Convergence is regular if every change has the same sign, and is this share of the one before.
REGULAR_SHARES = 0.15, 0.8

# Coarse levels can agree by luck, and a cheap problem can afford to rule that out. A level with
# less work than this is never the last, unless its estimate is already below that share of the
# tolerance.
LEAST_WORK, SETTLED = 1e7, 1e-6
CAUTIOUS_WORK = 1e8  # below this, irregular convergence is judged cautiously even if it is smooth
# Rather than solve a level with more work than this only to have enough to compare, coarser ones
# are solved. And if more than this is still to come, the parts are probed one by one.
DEAR_WORK = 3e8
# A level is not dear if it has at most this many times the work of the one before. Its work is then
# mostly per date, so a coarser level would save little, and is likelier to agree by luck.
LITTLE_DEARER = 1.25

# A part of the discretisation is frozen at its resolution once its own error is below the first
# share of the tolerance, as long as all such errors together stay below the second.
FROZEN_ERROR, ALL_FROZEN_ERRORS = 0.25, 0.5
# A frozen part goes back to a probed resolution only if its error there is within this share of the
# tolerance, since the other parts must make up for it.
ERROR_ON_GOING_BACK = 0.125
WORTH_FREEZING = 0.85  # it must save more than this: its work at half the resolution, as a share
NEAR_THE_MEMORY_LIMIT = 0.15  # from this share of it on, such a saving of memory counts too
# No error falls faster than this, even with cubics or extrapolation. A tolerance is not given up
# while that pace could still reach it.
FASTEST_ORDER = 4.0

MAX_WORK, MAX_BYTES = 4e10, 9e8  # of one level, at an `effort` of 1
FINEST_LEVEL = 20  # level 0 has resolution 1
WORTH_A_TRY = 0.02  # of MAX_WORK, which is spent even on a tolerance that is out of reach
