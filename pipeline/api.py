"""The Python entry points."""

from contextlib import nullcontext

from distributed import Client

from pipeline.clusters.local import local_client
from pipeline.inputs.sweep_file import Source, load_sweep
from pipeline.runner import finish
from pipeline.store.store import Location, Store
from pipeline.summary import Summary, summarise


def run(
    sweep: Source, out: Location, client: Client | None = None, *, progress: bool = False
) -> Summary:
    """Run a sweep (a path, a shipped sweep's name or a dict) into the store `out`, or resume it.

    With no `client`, workers start on this machine's cores. A cell that fails is recorded in the
    store and in the summary, and raises nothing. Bad input raises erpkernels.InputError.
    """
    store = Store.ensure(out, load_sweep(sweep))
    finish(store, local_client if client is None else lambda _: nullcontext(client), progress)
    return summarise(store, store.statuses())


def status(store: Location) -> Summary:
    """How many cells are done, failed and pending. Safe during a run."""
    opened = Store.open(store)
    return summarise(opened, opened.statuses())
