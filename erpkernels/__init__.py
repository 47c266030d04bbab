"""The mathematics of equal risk pricing (Marzban, Delage and Li, arXiv 2002.02876)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from erpkernels.errors import InputError, NoPriceError
from erpkernels.tables import Scenarios

if TYPE_CHECKING:
    from erpkernels.pricing import Result, price

__all__ = ["InputError", "NoPriceError", "Result", "Scenarios", "price"]


def __getattr__(name: str) -> Any:
    """Import numba only when it is needed, so that the command line starts quickly."""
    if name in __all__:
        return getattr(import_module("erpkernels.pricing"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
