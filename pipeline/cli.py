"""The erp command: its flags and exit codes. The work is in pipeline.commands."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from erpkernels.errors import InputError, NoPriceError
from erpkernels.request.parameters import PARAMETERS
from pipeline.commands.flags import (
    PluginFiles,
    WithPluginFlags,
    WithScreenFlags,
    WithStoredFlags,
    cell_from,
    with_parameter_flags,
)
from pipeline.errors import RunError, cause_and_fix, is_full_disk
from pipeline.output.encoding import spell_out_what_cannot_be_printed
from pipeline.sweep.screens import screen_parameters

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Equal risk option prices, one at a time or as a sweep on a cluster.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object")]
SweepName = Annotated[
    str, typer.Argument(metavar="SWEEP", help="A YAML file, or a shipped sweep's name")
]
StoreName = Annotated[str, typer.Argument(metavar="STORE", help="A store's folder or URL")]
Out = Annotated[
    str | None,
    typer.Option(metavar="STORE", help="A folder or URL. By default the sweep's name + .zarr"),
]
ClusterFile = Annotated[Path | None, typer.Option(metavar="FILE", help="By default ./cluster.yaml")]
Reuse = Annotated[
    str | None, typer.Option(metavar="STORE", help="Copy the matching cells of this store")
]
Holding = Annotated[
    str | None,
    typer.Option(
        metavar="SHARES",
        help="The writer's, or the buyer's, shares now. By default what the earlier advice left",
    ),
]
Threads = Annotated[int | None, typer.Option(min=1, max=256, help="By default one a core, up to 8")]
Workers = Annotated[
    int | None, typer.Option(min=1, max=4096, help="Local workers. By default one a core")
]
ProfileName = Annotated[str | None, typer.Option(metavar="NAME", help="A profile of cluster.yaml")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A running scheduler, or its .json file")
]
Refresh = Annotated[
    bool, typer.Option("--refresh", help="Compute again the cells of earlier releases")
]


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"erp {version('erp-sweep')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", help="Print the release", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    pass


def _store_for(sweep: str, out: str | None) -> str:
    return out or f"{Path(sweep).stem}.zarr"


@app.command(cls=WithPluginFlags)
@with_parameter_flags
def price(
    as_json: Json = False,
    threads: Threads = None,
    legs: Annotated[
        bool, typer.Option("--legs", help="Also price each leg of the book alone, and add them up")
    ] = False,
    **flags: Any,
) -> None:
    """Price one contract."""
    cell = cell_from(flags)
    from pipeline.commands.price import price

    price(cell, as_json, threads, legs)


@app.command(cls=WithPluginFlags)
@with_parameter_flags
def hedge(
    store: Annotated[
        str | None,
        typer.Argument(
            metavar="[STORE]", help="Take the contract from a store; flags then choose its cell"
        ),
    ] = None,
    prices: Annotated[
        str | None,
        typer.Option(
            metavar="LIST|FILE",
            help=(
                "One for each rebalancing date, from the spot at date 0; or a file of dates and "
                "prices from that day"
            ),
        ),
    ] = None,
    second_prices: Annotated[
        str | None,
        typer.Option(
            metavar="LIST|FILE",
            help="The same for a second stock, unless --second-ticker gives them",
        ),
    ] = None,
    states: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="At each of those dates, a Markov chain's state, or the volatility under Heston",
        ),
    ] = None,
    study: Annotated[str | None, typer.Option(metavar="NAME", help="Of the store")] = None,
    unexercised: Annotated[
        bool, typer.Option("--unexercised", help="The option is alive, whatever was best")
    ] = False,
    holding: Holding = None,
    buyer_holding: Holding = None,
    as_json: Json = False,
    threads: Threads = None,
    **flags: Any,
) -> None:
    """What each party should hold now, given the prices since the option was written."""
    from pipeline.commands.hedge import hedge

    held = holding, buyer_holding
    hedge(store, study, flags, (prices, second_prices), states, unexercised, held, as_json, threads)


@app.command()
def run(
    sweep: SweepName,
    out: Out = None,
    workers: Workers = None,
    profile: ProfileName = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    shard: Annotated[
        str | None, typer.Option(metavar="I/N", help="Run only share I of N, from 0")
    ] = None,
    reuse: Reuse = None,
    refresh: Refresh = False,
    verify: Annotated[
        bool,
        typer.Option("--verify", help="Read the whole store, and compute again what is damaged"),
    ] = False,
    fail_fast: Annotated[
        bool, typer.Option("--fail-fast", help="Stop at the first cell that fails")
    ] = False,
    as_stored: Annotated[
        bool, typer.Option("--as-stored", help="If the store exists, run the sweep that it records")
    ] = False,
    plugins: PluginFiles = None,
    queued_plugin: Annotated[list[str] | None, typer.Option(hidden=True)] = None,  # by erp submit
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the cells and estimate their cost")
    ] = False,
) -> None:
    """Run a sweep into a store, or resume it."""
    from pipeline.commands.run import Request, choose_profile, parse_shard, run
    from pipeline.execution.runner import Choices

    choices = Choices(reuse, parse_shard(shard), verify, refresh)
    store = _store_for(sweep, out)
    request = Request(sweep, store, choices, as_stored, plugins or (), queued_plugin or ())
    where = choose_profile(workers, profile, scheduler, cluster)
    if not dry_run:
        raise typer.Exit(run(request, where, fail_fast))
    from pipeline.commands.dry_run import dry_run as estimate

    estimate(request, where)


@app.command(cls=WithScreenFlags)
@partial(with_parameter_flags, parameters=screen_parameters(PARAMETERS))
def screen(
    quotes: Annotated[str, typer.Argument(metavar="QUOTES", help="An option chain's file")],
    out: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="By default the chain's name + -screen.zarr"),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default the store's name + .csv")
    ] = None,
    workers: Workers = None,
    profile: ProfileName = None,
    scheduler: Scheduler = None,
    cluster: ClusterFile = None,
    **flags: Any,
) -> None:
    """Compare each quote of an option chain with its fair price interval, or resume doing so."""
    from pipeline.commands.run import choose_profile
    from pipeline.commands.screen import screen

    store = out or f"{Path(quotes.removesuffix('.gz')).stem}-screen.zarr"
    csv = csv or Path(f"{Path(store).stem}.csv")
    where = choose_profile(workers, profile, scheduler, cluster)
    raise typer.Exit(screen(quotes, flags, store, csv, where))


@app.command()
def submit(
    sweep: SweepName,
    profile: Annotated[str, typer.Option(metavar="NAME", help="A batch profile of cluster.yaml")],
    out: Out = None,
    cluster: ClusterFile = None,
    reuse: Reuse = None,
    refresh: Refresh = False,
    plugins: PluginFiles = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print the job script")] = False,
) -> None:
    """Hand a sweep to the batch system as a job array, and return."""
    from pipeline.commands.run import Request
    from pipeline.commands.submit import submit
    from pipeline.execution.runner import Choices

    choices = Choices(reuse, refresh=refresh)
    request = Request(sweep, _store_for(sweep, out), choices, plugins=plugins or ())
    submit(request, profile, cluster, dry_run)


@app.command()
def init(file: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("cluster.yaml")) -> None:
    """Write a starting copy of cluster.yaml."""
    from pipeline.commands.init import init

    init(file)


@app.command()
def pack(
    store: StoreName,
    out: Annotated[
        str | None, typer.Option(metavar="STORE", help="Write a copy, and keep the original")
    ] = None,
) -> None:
    """Rewrite a finished store in the fewest files. xarray opens it as before."""
    from pipeline.store.pack import pack
    from pipeline.store.store import Store

    print(f"Packed store: {pack(Store.open(store), out).location}")


@app.command()
def status(store: StoreName, as_json: Json = False) -> None:
    """Show which cells are done, failed and pending. Safe during a run."""
    from pipeline.commands.status import status

    raise typer.Exit(status(store, as_json))


@app.command(cls=WithStoredFlags)
@with_parameter_flags
def report(
    store: StoreName,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="By default the store's name + -report")
    ] = None,
    study: Annotated[str | None, typer.Option(metavar="NAME", help="Only this study")] = None,
    **flags: Any,
) -> None:
    """Write a store's results as one HTML page, with its figures and tables as files.

    Figures vary one axis at a time, from the middle cell. Flags that name a value of an axis, such
    as --option american_put, choose another cell.
    """
    from pipeline.report import write_report

    print(write_report(store, out or Path(f"{Path(store).stem}-report"), study, **flags))


@app.command()
def export(
    store: StoreName,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default standard output")
    ] = None,
) -> None:
    """Write a store as CSV, with a row for each cell."""
    from pipeline.commands.export import export

    export(store, out)


class _Stopped(BaseException):
    """A signal, raised so that clusters and batch jobs are shut down on the way out."""


def _stop(number: int, _frame: Any) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
    raise _Stopped(number)


def _run_command() -> None:
    """Any command may find the disk full when it prints, or only when its output is flushed."""
    try:
        try:
            app(prog_name="erp")
        except SystemExit:
            if sys.stdout:
                with suppress(BrokenPipeError):
                    sys.stdout.flush()
            raise
    except OSError as error:
        if not is_full_disk(error):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python tries the output again on exit
        what = error.filename or "the output"
        raise InputError(f"Cannot write {what}: {cause_and_fix(error, '')}") from None


def main() -> None:
    spell_out_what_cannot_be_printed()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, _stop)
    atexit.register(gc.freeze)  # or Python spends a third of a second on garbage as it leaves
    drives_a_sweep = {"run", "screen"} & set(sys.argv[1:2])
    if drives_a_sweep:  # it imports much and holds no large array, so garbage can wait
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    resume = "Finished cells are kept: run the same command to resume."
    try:
        _run_command()
    except (InputError, NoPriceError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        print(f"Error: {error} {resume}", file=sys.stderr)
        sys.exit(1)
    except _Stopped as stop:
        print(f"Stopped. {resume if drives_a_sweep else ''}".strip(), file=sys.stderr)
        if "price" in sys.argv[1:2]:
            os._exit(128 + stop.args[0])  # its threads hold nothing, and cannot be interrupted
        sys.exit(128 + stop.args[0])
