"""`kernel` compiles the `weigh` function of a risk measure of your own."""

from erpkernels.numerics.jit import kernel

__all__ = ["kernel"]
