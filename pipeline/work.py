"""What a worker does: price cells, and write each to the store."""

import logging
import time
from functools import cache
from typing import TYPE_CHECKING

from erpkernels.errors import InputError, NoPriceError
from pipeline.allocator import reuse_freed_memory
from pipeline.errors import RunError
from pipeline.fingerprint import fingerprint
from pipeline.store.store import Store
from pipeline.store.variables import values_of

if TYPE_CHECKING:
    from erpkernels.simulation.kept_paths import KeptPaths

_log = logging.getLogger(__name__)
_stores: dict[tuple[str, str], Store] = {}


def open_store(location: str, identity: str, code: str) -> Store:
    """Every task checks, as workers may join at any time."""
    if code != fingerprint():
        raise RunError(
            f"A worker runs other code ({fingerprint()}) than this command ({code}). Install the "
            "same erp-sweep everywhere, and restart the workers."
        )
    if (location, identity) not in _stores:
        try:
            store = Store.find(location)
        except InputError:
            store = None
        if store is None or store.identity != identity:
            raise RunError(
                f"A worker cannot see the store at {location}. Put it on a file system that all "
                "nodes share, or at a URL that they have credentials for."
            )
        _stores.clear()
        _stores[location, identity] = store
    return _stores[location, identity]


def check_worker(location: str, identity: str, code: str) -> None:
    open_store(location, identity, code)


def run_cells(location: str, identity: str, code: str, numbers: list[int]) -> int:
    """One Dask task. Returns how many of its cells failed."""
    reuse_freed_memory()
    store = open_store(location, identity, code)
    try:
        return sum(not _run_cell(store, number) for number in numbers)
    except OSError as error:
        raise RunError(
            f"Cannot write to {location}: {error}. Make room or restore access."
        ) from None


@cache
def _kept_paths() -> "KeptPaths":
    from erpkernels.simulation.kept_paths import (
        KeptPaths,  # loads numba, which the driver can do without
    )

    return KeptPaths()


def _run_cell(store: Store, number: int) -> bool:
    from erpkernels import pricing

    study, number = store.sweep.locate(number)
    started = time.perf_counter()
    try:
        result = pricing.price_cell(study.cell(number), _kept_paths())
    except (InputError, NoPriceError) as error:
        store.write_failure(study, number, str(error))
    except Exception as error:
        _log.exception("Cell %s failed", study.describe(number))
        store.write_failure(study, number, f"{type(error).__name__}: {error}")
    else:
        store.write_cell(
            study, number, values_of(result) | {"seconds": time.perf_counter() - started}
        )
        return True
    return False
