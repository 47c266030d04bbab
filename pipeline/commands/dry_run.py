"""erp run --dry-run"""

import math
from dataclasses import dataclass

import numpy as np

from erpkernels.errors import InputError
from pipeline.clusters.profiles import Profile
from pipeline.commands.profile_warnings import warn_about_profile
from pipeline.commands.run import Request
from pipeline.execution.runner import missing_cells, share_of
from pipeline.execution.schedule import Schedule
from pipeline.output.terminal import table
from pipeline.store.reuse import matches
from pipeline.store.store import Store
from pipeline.store.tiling import Tiling, new_tilings
from pipeline.store.variables import coordinates, filled_variables, variables_of
from pipeline.sweep.estimates import estimated_memory, estimated_sharing
from pipeline.sweep.studies import Study, Sweep

_SHOWN_CELLS = 500
_LOADING_SECONDS = 1.5  # to import the solver and load its compiled kernels
_BLOCK = 4096  # bytes that even the smallest file takes on a disk
_GRID_COMPRESSION = 0.15  # a grid's compressed size over its raw size
_OWN_RECORDS = [4.0, 8.0]  # bytes of a cell's checksum and finishing time
_METADATA_BYTES = 1900  # for each array, with its copy in zarr's consolidated metadata


@dataclass(frozen=True)
class Foreseen:
    sweep: Sweep  # the store's own if it exists, as cells are numbered in its order
    tilings: dict[str, Tiling]
    schedule: Schedule
    missing: np.ndarray  # the cells that would run


def foresee(request: Request) -> Foreseen:
    """Work out which cells a run would compute, without creating or changing the store."""
    sweep, choices = request.sweep(), request.choices
    if choices.verify:
        raise InputError("--verify mends the store, and --dry-run writes nothing. Give one.")
    if store := Store.find(request.out):
        store.require(sweep)
    sweep, tilings = (store.sweep, store.tilings) if store else (sweep, new_tilings(sweep))
    schedule = Schedule.of(sweep, tilings)
    missing = share_of(schedule, choices.shard)
    if store:
        missing = missing_cells(store, missing, choices.refresh)
    if choices.reuse:
        sources = matches(Store.open(choices.reuse), sweep, missing, choices.refresh)
        missing = missing[sources[missing] < 0]
    return Foreseen(sweep, tilings, schedule, missing)


def dry_run(request: Request, profile: Profile) -> None:
    seen = foresee(request)
    sweep, numbers, costs = seen.sweep, seen.missing, seen.schedule.costs
    located = ((sweep.locate(int(number)), costs[number]) for number in numbers[:_SHOWN_CELLS])
    print(
        table(
            ("cell", "seconds alone"), ((s.describe(n), f"{cost:.2f}") for (s, n), cost in located)
        )
    )
    if numbers.size > _SHOWN_CELLS:
        print(f"... and {numbers.size - _SHOWN_CELLS:,} more")
    data, on_disk, files = np.sum(
        [_size(study, seen.tilings[study.name]) for study in sweep.studies], axis=0
    )
    sharing, saved = estimated_sharing(sweep, seen.schedule.order(numbers))
    hours = (max(costs[numbers].sum() - saved, 0) + _LOADING_SECONDS * bool(numbers.size)) / 3600
    print(
        f"\nCells to run: {numbers.size:,} of {sweep.size:,}\n"
        f"Cells that reuse another's solution: about {sharing:,}\n"
        f"Core-hours: {hours:.2g}, once the kernels are compiled\n"
        f"Memory a worker: {estimated_memory(sweep) / 1e6:.0f} MB\n"
        f"Store size: {data / 1e6:.2f} MB in {files:,.0f} files ({on_disk / 1e6:.1f} MB of disk "
        "blocks)"
    )
    warn_about_profile(profile, request.out, sweep, seen.schedule, numbers)


def _size(study: Study, tiling: Tiling) -> tuple[float, float, int]:
    """Estimates of the study's bytes of data, its bytes in disk blocks, and its count of files."""
    labels = coordinates(study.baselines)
    a_cell = [
        variable.bytes_a_cell(labels) * (_GRID_COMPRESSION if "/" in variable.name else 1)
        for variable in filled_variables(study)
    ] + _OWN_RECORDS
    arrays = len(variables_of(study)) + len(labels) + 2 * len(study.axes | study.along_rows)
    a_tile = sum(math.ceil(size * study.size / tiling.count / _BLOCK) for size in a_cell)
    return (
        study.size * sum(a_cell) + arrays * _METADATA_BYTES,
        _BLOCK * (tiling.count * a_tile + 3 * arrays),
        tiling.count * len(a_cell) + arrays + len(labels),
    )
