"""The mathematics of equal risk pricing (Marzban, Delage and Li, arXiv 2002.02876)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from erpkernels.errors import InputError, NoPriceError
from erpkernels.markets.history import History
from erpkernels.markets.scenarios import Scenarios

if TYPE_CHECKING:
    from erpkernels.advice import Advice, hedge
    from erpkernels.optimum import Optimum, solve
    from erpkernels.pricing import Result, price
    from erpkernels.request.plugins.registry import register
    from erpkernels.solvers.cache import clear_cache

    __version__: str

__all__ = [
    "Advice",
    "History",
    "InputError",
    "NoPriceError",
    "Optimum",
    "Result",
    "Scenarios",
    "clear_cache",
    "hedge",
    "price",
    "register",
    "solve",
]

_LAZY = {
    "Advice": "advice",
    "hedge": "advice",
    "Optimum": "optimum",
    "solve": "optimum",
    "Result": "pricing",
    "price": "pricing",
    "clear_cache": "solvers.cache",
    "register": "request.plugins.registry",
}


def __getattr__(name: str) -> Any:
    """Import numba only when it is needed, so that the command line starts quickly."""
    if name in _LAZY:
        return getattr(import_module(f"erpkernels.{_LAZY[name]}"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("erp-sweep")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """A notebook completes names from this."""
    return sorted({*globals(), *_LAZY, "__version__"})
