"""The Python entry points."""

from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

from distributed import Client

import erpkernels
from pipeline.clusters.connection import Connection, connect
from pipeline.clusters.profiles import LocalProfile
from pipeline.inputs.sweep_file import Source, load_sweep
from pipeline.inputs.values import all_typed
from pipeline.runner import finish, prepare
from pipeline.store.store import Location, Store
from pipeline.summary import Summary, summarise

if TYPE_CHECKING:
    from erpkernels import Result


def run(
    sweep: Source,
    out: Location,
    client: Client | None = None,
    *,
    reuse: Location | None = None,
    progress: bool = False,
) -> Summary:
    """Run a sweep (a path, a shipped sweep's name or a dict) into the store `out`, or resume it.

    With no `client`, workers start on this machine's cores. Cells that the store `reuse` has
    finished are copied. A cell that fails is recorded in the store and in the summary, and raises
    nothing. Bad input raises erpkernels.InputError.
    """
    store, missing, _ = prepare(load_sweep(sweep), out, reuse)
    if client is None:
        finish(
            store,
            missing,
            partial(connect, LocalProfile.model_validate({}), store.location),
            progress,
        )
    else:
        finish(store, missing, lambda _: nullcontext(Connection(client)), progress)
    return summarise(store)


def status(store: Location) -> Summary:
    """How many cells are done, failed and pending. Safe during a run."""
    return summarise(Store.open(store))


def price(**parameters: Any) -> "Result":
    """As erpkernels.price, with values as a sweep file takes them, such as a file's path."""
    own = {name: parameters.pop(name) for name in ("payoff", "threads") if name in parameters}
    return erpkernels.price(**own, **all_typed(parameters))
