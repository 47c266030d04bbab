"""What a worker does: price cells, and hand back their results."""

import logging
import time
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from erpkernels.errors import InputError, NoPriceError
from erpkernels.request.plugins.declared import File
from erpkernels.request.plugins.registry import run_files
from pipeline.errors import RunError
from pipeline.execution.allocator import reuse_freed_memory
from pipeline.execution.fingerprint import fingerprint
from pipeline.execution.schedule import LONGEST_TASK
from pipeline.store.batch import FINISHED_AT, Batch
from pipeline.store.releases import this_release
from pipeline.store.store import Store
from pipeline.store.variables import DONE, FAILED, values_of
from pipeline.sweep.studies import Study

if TYPE_CHECKING:
    from erpkernels.pricing import Kept

_log = logging.getLogger(__name__)
_stores: dict[tuple[str, str], Store] = {}


def open_store(location: str, identity: str, code: str) -> Store:
    """The run's store, once this worker is known to have the driver's code and to see its store.

    Every task calls this, as a worker may join at any time.
    """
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


def _run_plugins(files: Sequence[File]) -> None:
    """These come from the driver. The text that the store records is never run here."""
    try:
        if files:
            run_files(files)
    except InputError as error:
        raise RunError(
            f"A worker cannot run a plug-in: {str(error).rstrip('.')}. Install there what it needs."
        ) from None


def check_worker(location: str, identity: str, code: str, plugins: Sequence[File]) -> None:
    open_store(location, identity, code)
    _run_plugins(plugins)


def run_cells(
    location: str,
    identity: str,
    code: str,
    plugins: Sequence[File],
    numbers: list[int],
    fail_fast: bool,
) -> list[Batch]:
    """One Dask task. If it runs long it stops early, and the driver sends the rest again."""
    reuse_freed_memory()
    sweep = open_store(location, identity, code).sweep
    _run_plugins(plugins)
    started = time.monotonic()
    records: dict[str, dict[int, dict[str, Any]]] = {}
    for overall in numbers:
        study, number = sweep.locate(overall)
        record = records.setdefault(study.name, {})[number] = run_cell(study, number)
        if time.monotonic() - started > LONGEST_TASK or (fail_fast and record["status"] == FAILED):
            break
    return [
        Batch.of(study, records[study.name]) for study in sweep.studies if study.name in records
    ]


def failure(message: str) -> dict[str, Any]:
    return {"message": message} | _ending(FAILED)


def _ending(status: int) -> dict[str, Any]:
    return {"status": status, "release": this_release(), FINISHED_AT: time.time()}


@cache
def _kept() -> "Kept":
    """The paths and simulations that this worker keeps from one cell to the next."""
    from erpkernels.pricing import Kept  # slow to import, and only workers need it

    return Kept()


def run_cell(study: Study, number: int) -> dict[str, Any]:
    from erpkernels import break_even, pricing

    started = time.perf_counter()
    try:
        cell = study.cell(number)
        if study.has_quotes:
            row = study.coordinates(number)
            values = values_of(pricing.price_cell(cell, _kept(), quoted=True))
            values["break_even"] = break_even.break_even(cell, row["bid"], row["ask"])
        else:
            values = values_of(pricing.price_cell(cell, _kept()))
    except (InputError, NoPriceError) as error:
        return failure(str(error))
    except Exception as error:
        _log.exception("Cell %s failed", study.describe(number))
        return failure(f"{type(error).__name__}: {error}")
    return values | {"seconds": time.perf_counter() - started} | _ending(DONE)
