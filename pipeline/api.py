"""The Python entry points."""

import warnings
from collections.abc import Callable
from numbers import Integral
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

import erpkernels
from erpkernels.errors import InputError
from erpkernels.numerics.arrays import Array
from erpkernels.request.documentation import with_parameters_documented
from pipeline.clusters.connector import connector
from pipeline.clusters.profiles import LocalProfile
from pipeline.execution.runner import Choices, finish, prepare
from pipeline.inputs.prices.history_warnings import warn_about
from pipeline.inputs.summaries import shared_by_cells, warn_of_notes
from pipeline.inputs.sweep_file import Source, load_sweep
from pipeline.inputs.values import all_typed
from pipeline.screening import screen_sweep
from pipeline.store.screened import screened
from pipeline.store.store import Location, Store
from pipeline.store.summary import Summary, summarise
from pipeline.store.verify import mend_root
from pipeline.sweep.fixings import note_on_fixings
from pipeline.sweep.origins import pointing_at_legs

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

    from erpkernels import Optimum, Result

Payoff = Callable[[Array], Array]
Solved = TypeVar("Solved", "Result", "Optimum")


def run(
    sweep: Source,
    out: Location,
    client: "Client | None" = None,
    *,
    workers: int | None = None,
    reuse: Location | None = None,
    progress: bool = False,
    verify: bool = False,
    refresh: bool = False,
    fail_fast: bool = False,
) -> Summary:
    """Run a sweep (a path, a shipped sweep's name or a dict) into the store `out`, or resume it.

    With no `client`, `workers` processes start on this machine, by default one a core. Cells that
    the store `reuse` has finished are copied. A cell that fails is recorded in the store and in the
    summary, and raises nothing. Bad input raises erpkernels.InputError.

    `verify` reads the whole store and computes damaged cells again. `refresh` computes again the
    cells of earlier releases. `fail_fast` stops at the first cell that fails.

    >>> import pipeline
    >>> sweep = {"spot": 100, "strike": [95, 105], "periods": 2, "risk": "cvar", "paths": 0}
    >>> pipeline.run(sweep, "calls.zarr", workers=1).done
    2
    """
    with connector(_target(client, workers)) as connect:
        loaded = load_sweep(sweep)
        for history in loaded.histories:
            warn_about(history, calls_deep=1)
        for shared in shared_by_cells(loaded):
            warn_of_notes(shared)
        for note in filter(None, map(note_on_fixings, loaded.studies)):
            warnings.warn(note, stacklevel=2)
        if verify:
            mend_root(out)
        work = prepare(loaded, out, Choices(reuse, verify=verify, refresh=refresh))
        finish(work, connect, progress, fail_fast)
    return summarise(work.store)


def screen(
    quotes: Any,
    out: Location | None = None,
    client: "Client | None" = None,
    *,
    workers: int | None = None,
    progress: bool = False,
    **parameters: Any,
) -> "pd.DataFrame":
    """Compare each quote of an option chain, a file or a DataFrame, with its fair price interval.

    The result has a row for each quote, with `option`, `strike`, `expiry`, `bid`, `ask`, `lower`,
    `price`, `upper`, `verdict` and `break_even`. A verdict is relative to your model.

    Keywords are those of `price`, but for the contract's terms. `expiry`, `min_maturity`,
    `max_maturity`, `min_moneyness` and `max_moneyness` choose the quotes, and `style="american"`
    says that they can be exercised early. It runs as `run` does. With a store `out`, it can resume.

    >>> import pipeline
    >>> chain = [{"option": "call", "strike": 100, "maturity": 0.25, "bid": 9.0, "ask": 9.2}]
    >>> found = pipeline.screen(chain, spot=100, risk="cvar", level=0.5, periods=4, workers=1)
    >>> found.verdict[0]
    'rich'
    """
    with connector(_target(client, workers)) as connect, TemporaryDirectory() as scratch:
        sweep, given, notes = screen_sweep(quotes, parameters)
        for history in sweep.histories:
            warn_about(history, calls_deep=1)
        warn_of_notes(given)
        work = prepare(sweep, out or f"{scratch}/screen.zarr", Choices())
        finish(work, connect, progress, fail_fast=False)
        frame = screened(work.store, work.sweep.studies[0])
    frame.attrs["notes"] = notes
    return frame


def _target(client: "Client | None", workers: int | None) -> "Client | LocalProfile":
    if workers is not None:
        if client is not None:
            raise InputError("client and workers each name a cluster. Give one.")
        if not isinstance(workers, Integral) or not 1 <= workers <= 4096:
            raise InputError(f"workers is {workers!r}, but must be a whole number from 1 to 4096.")
    return client or LocalProfile.model_validate({"workers": workers and int(workers)})


def status(store: Location) -> Summary:
    """How many cells are done, failed and pending. Safe during a run.

    With the store from the example of `run`:

    >>> import pipeline
    >>> summary = pipeline.status("calls.zarr")
    >>> summary.done, summary.pending
    (2, 0)
    """
    return summarise(Store.open(store))


@with_parameters_documented
def price(*, payoff: Payoff | None = None, threads: int = 1, **parameters: Any) -> "Result":
    """As erpkernels.price, with values as a sweep file takes them, such as a file's path.

    >>> import pipeline
    >>> result = pipeline.price(spot=100, volatility="20%", maturity="3m", periods=4, risk="cvar")
    >>> result.parameters["volatility"], result.lower < result.price < result.upper
    (0.2, True)
    """
    return _called(erpkernels.price, all_typed(parameters), payoff=payoff, threads=threads)


@with_parameters_documented
def solve(*, payoff: Payoff | None = None, threads: int = 1, **parameters: Any) -> "Optimum":
    """As erpkernels.solve, with values as pipeline.price takes them.

    >>> import pipeline
    >>> call = pipeline.solve(spot=100, volatility="20%", periods=2, risk="cvar")
    >>> call.holdings([[100, 104, 109], [100, 97, 95]]).shape
    (2, 2)
    """
    return _called(erpkernels.solve, all_typed(parameters), payoff=payoff, threads=threads)


def _called(function: Callable[..., Solved], values: dict[str, Any], **others: Any) -> Solved:
    with pointing_at_legs(values):
        result = function(**others, **values)
    warn_of_notes(result.parameters, calls_deep=2)
    return result
