"""Sweep file -> cells -> Dask -> zarr."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.api import price, run, screen, solve, status
    from pipeline.hedging import hedge
    from pipeline.store.datasets import open

    __version__: str

__all__ = ["hedge", "open", "price", "run", "screen", "solve", "status"]

_LAZY = {
    "__version__": "erpkernels",
    "hedge": "pipeline.hedging",
    "open": "pipeline.store.datasets",
    **dict.fromkeys(("price", "run", "screen", "solve", "status"), "pipeline.api"),
}


def __getattr__(name: str) -> Any:
    """Import Dask and zarr only when they are needed, so that the command line starts quickly."""
    if name in _LAZY:
        return getattr(import_module(_LAZY[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    """A notebook completes names from this."""
    return sorted({*globals(), *_LAZY})
