"""How much of a number may be rounding error."""

from erpkernels.numerics.jit import kernel

# A return is computed as a growth minus one, so its error is that of a number near 1, however
# small the return itself is.
_OF_A_GROWTH = 2e-15
_OF_A_DEVIATION = 1e-11


@kernel
def negligible_return(deviation: float) -> float:
    """The largest mean return that is only rounding error, among returns of that deviation.

    It must count as zero. Otherwise a risk-neutral party would bet on it without limit.
    """
    return _OF_A_DEVIATION * deviation + _OF_A_GROWTH
