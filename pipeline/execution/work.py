"""What a worker does: price cells, and hand back their results."""

import logging
import time
from functools import cache
from typing import TYPE_CHECKING, Any

from erpkernels.errors import InputError, NoPriceError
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


def run_cells(
    location: str, identity: str, code: str, numbers: list[int], fail_fast: bool
) -> list[Batch]:
    """One Dask task. It may stop short, and leave its last cells for other tasks."""
    reuse_freed_memory()
    sweep, started = open_store(location, identity, code).sweep, time.monotonic()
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
    from erpkernels.pricing import Kept  # loads numba, which the driver can do without

    return Kept()


def run_cell(study: Study, number: int) -> dict[str, Any]:
    from erpkernels import pricing

    started = time.perf_counter()
    try:
        result = pricing.price_cell(study.cell(number), _kept())
    except (InputError, NoPriceError) as error:
        return failure(str(error))
    except Exception as error:
        _log.exception("Cell %s failed", study.describe(number))
        return failure(f"{type(error).__name__}: {error}")
    return values_of(result) | {"seconds": time.perf_counter() - started} | _ending(DONE)
