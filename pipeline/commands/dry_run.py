"""erp run --dry-run"""

import math

import numpy as np

from pipeline.commands.run import Request
from pipeline.estimates import estimated_costs, estimated_memory
from pipeline.schedule import shard_of_each
from pipeline.store.reuse import matches
from pipeline.store.store import Store
from pipeline.store.variables import DONE, coordinates, variables_of
from pipeline.sweep import Study, Sweep
from pipeline.terminal import table

_SHOWN_CELLS = 500
_LOADING_SECONDS = 1.5
_BLOCK = 4096  # bytes that even the smallest file takes on a disk
_GRID_COMPRESSION = 0.15
_METADATA_BYTES = 1900  # for each array, consolidated copy included


def still_to_run(request: Request, sweep: Sweep) -> tuple[Sweep, np.ndarray]:
    """The sweep as the store would number it, and which cells would run. Nothing is written."""
    missing = np.ones(sweep.size, bool)
    if store := Store.find(request.out):
        store.require(sweep)
        sweep, missing = store.sweep, store.statuses() != DONE
    if request.reuse:
        for number, _ in matches(Store.open(request.reuse), enumerate(sweep.cells())):
            missing[number] = False
    return sweep, missing


def dry_run(request: Request) -> None:
    sweep, missing = still_to_run(request, request.sweep())
    costs = estimated_costs(sweep)
    if request.shard:
        missing &= shard_of_each(costs, request.shard[1]) == request.shard[0]
    numbers = np.flatnonzero(missing)
    located = ((sweep.locate(int(number)), costs[number]) for number in numbers[:_SHOWN_CELLS])
    print(table(("cell", "seconds"), ((s.describe(n), f"{cost:.2f}") for (s, n), cost in located)))
    if numbers.size > _SHOWN_CELLS:
        print(f"... and {numbers.size - _SHOWN_CELLS:,} more")
    data, on_disk, files = np.sum([_size(study) for study in sweep.studies], axis=0)
    print(
        f"\nCells to run: {numbers.size:,} of {sweep.size:,}\n"
        f"Core-hours: {(costs[missing].sum() + _LOADING_SECONDS * missing.any()) / 3600:.2g}, once "
        "the kernels are compiled\n"
        f"Memory a worker: {estimated_memory(sweep) / 1e6:.0f} MB\n"
        f"Store size: {data / 1e6:.2f} MB in {files:,.0f} files ({on_disk / 1e6:.1f} MB of disk "
        "blocks)"
    )


def _size(study: Study) -> tuple[float, float, int]:
    """Bytes of data, bytes on a disk, and files."""
    labels, cell = coordinates(study.baselines), study.cell(study.size - 1)
    chunks = []
    for variable in variables_of(study):
        gridded = "/" in variable.name
        if variable.dtype != "str" and (gridded or cell["paths"] or "party" not in variable.dims):
            values = math.prod(len(labels[dim]) for dim in variable.dims)
            chunks.append(
                np.dtype(variable.dtype).itemsize * values * (_GRID_COMPRESSION if gridded else 1)
            )
    arrays = len(variables_of(study)) + len(labels) + 2 * len(study.axes)
    blocks = study.size * sum(math.ceil(size / _BLOCK) for size in chunks) + 3 * arrays
    return (
        study.size * sum(chunks) + arrays * _METADATA_BYTES,
        _BLOCK * blocks,
        study.size * len(chunks) + 2 * arrays,
    )
