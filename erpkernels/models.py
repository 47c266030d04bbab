"""What a measure, a contract or a market of your own is built from. See erpkernels.register."""

from erpkernels.contracts.base import Contract
from erpkernels.contracts.memory import Memory
from erpkernels.markets.base import Factor, Market
from erpkernels.markets.outcomes import Outcomes
from erpkernels.measures.expected_penalty import ExpectedPenalty
from erpkernels.measures.nested import Nested
from erpkernels.numerics.jit import kernel
from erpkernels.state import Axis, Move

__all__ = [
    "Axis",
    "Contract",
    "ExpectedPenalty",
    "Factor",
    "Market",
    "Memory",
    "Move",
    "Nested",
    "Outcomes",
    "kernel",
]
