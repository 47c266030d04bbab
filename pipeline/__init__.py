"""Sweep file -> cells -> Dask -> zarr."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.api import price, run, status

__all__ = ["price", "run", "status"]


def __getattr__(name: str) -> Any:
    """Import Dask and zarr only when they are needed, so that the command line starts quickly."""
    if name in __all__:
        from pipeline import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
