"""Settings of the searches inside the operators, which are the same for every problem.

Kernels have these compiled in, so an edit to this file recompiles them.
"""

VALUES_AT_ONCE = 200_000  # that one call of a kernel reads: about what a core's cache holds

# The first step of a line search for a hedge, until neighbouring nodes suggest a better one.
NESTED_STRIDE = 1e-3  # of the position that would offset a typical residual loss
NEXT_STRIDE = 0.5  # of the distance by which the last node's guess missed
REBALANCING_STRIDE = 1e-3  # of a segment of the holdings
WEALTH_STRIDE = 0.02  # of the position whose standard deviation is one segment of surplus
TRADE_STRIDE, LEAST_TRADE_STRIDE = 0.02, 0.005  # shares, with both wealth and a cost
STRIDE_SHARE = 0.25  # of the distance between two neighbouring edges of a no-trade band

# A surplus this many times a small one is rare. Beyond it, a search may miss by more in proportion.
RARE_SURPLUS = 100

# Under u2, the value has a kink where its slope turns this many times more than at the next node.
SHARP_TURN = 6.0
# With no variance left, a move of this share of the lattice's spacing still gives the hedge.
NUDGE = 1e-3

# Beside a committed buyer's exercise boundary, the writer's hedge is trusted while it changes by at
# most this multiple of its last change.
SMOOTH_HEDGE = 2.0

# The search for a CVaR's threshold zooms in this often, and this many times closer each time.
ZOOMS, NARROWING = 5, 8
# A risk that still falls at the deepest debts is unbounded, and not merely noisy, if it has this
# slope there or loses this share of the tolerance.
FALLING, VISIBLE_FALL = 1e-4, 0.02
# The bracket for the capital that brings a risk to zero is widened this often, and by this factor.
WIDENINGS, WIDER = 6, 7
# Times the option's time value: risks whose capital must settle too, as the price depends on them.
WATCHED_RISKS = (0.1, 0.5, 2.0)

EXACT_SEARCH = 1e-13  # of the strike: the tolerance of a search that must settle fully

# Under u2 with a cost, moves are ruled out this many at a time. A move is passed over if it could
# be worse than the worst so far by only that share of the search's tolerance.
MOVES_IN_A_BUNDLE, TIED_MOVES = 16, 0.01
