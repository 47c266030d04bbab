"""The Python entry points."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from distributed import Client

import erpkernels
from erpkernels.request.documentation import with_parameters_documented
from pipeline.clusters.connection import Connection, connect
from pipeline.clusters.profiles import LocalProfile
from pipeline.execution.runner import Choices, finish, prepare
from pipeline.inputs.prices.history_warnings import warn_about
from pipeline.inputs.sweep_file import Source, load_sweep
from pipeline.inputs.values import all_typed
from pipeline.store.store import Location, Store
from pipeline.store.summary import Summary, summarise
from pipeline.store.verify import mend_root
from pipeline.sweep.origins import pointing_at_legs

if TYPE_CHECKING:
    from erpkernels import Result


def run(
    sweep: Source,
    out: Location,
    client: Client | None = None,
    *,
    reuse: Location | None = None,
    progress: bool = False,
    verify: bool = False,
    refresh: bool = False,
    fail_fast: bool = False,
) -> Summary:
    """Run a sweep (a path, a shipped sweep's name or a dict) into the store `out`, or resume it.

    With no `client`, workers start on this machine's cores. Cells that the store `reuse` has
    finished are copied. A cell that fails is recorded in the store and in the summary, and raises
    nothing. Bad input raises erpkernels.InputError.

    `verify` reads the whole store and computes damaged cells again. `refresh` computes again the
    cells of earlier releases. `fail_fast` stops at the first cell that fails.
    """
    loaded = load_sweep(sweep)
    for history in loaded.histories:
        warn_about(history, calls_deep=1)
    if verify:
        mend_root(out)
    work = prepare(loaded, out, Choices(reuse, verify=verify, refresh=refresh))

    def connected(cells: int) -> AbstractContextManager[Connection]:
        if client is None:
            return connect(LocalProfile.model_validate({}), work.store.location, cells)
        return nullcontext(Connection(client))

    finish(work, connected, progress, fail_fast)
    return summarise(work.store)


def status(store: Location) -> Summary:
    """How many cells are done, failed and pending. Safe during a run."""
    return summarise(Store.open(store))


@with_parameters_documented
def price(**parameters: Any) -> "Result":
    """As erpkernels.price, with values as a sweep file takes them, such as a file's path."""
    own = {name: parameters.pop(name) for name in ("payoff", "threads") if name in parameters}
    values = all_typed(parameters)
    with pointing_at_legs(values):
        return erpkernels.price(**own, **values)
