"""The erp command: its flags and exit codes. The work is in pipeline.commands."""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from erpkernels.errors import InputError, NoPriceError
from pipeline.commands.flags import cell_from, with_parameter_flags
from pipeline.errors import RunError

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


def _store_for(sweep: str, out: str | None) -> str:
    return out or f"{Path(sweep).stem}.zarr"


@app.command()
@with_parameter_flags
def price(as_json: Json = False, **flags: Any) -> None:
    """Price one contract."""
    cell = cell_from(flags)
    from pipeline.commands.price import price

    price(cell, as_json)


@app.command()
def run(
    sweep: SweepName,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local workers. By default one a core")
    ] = None,
) -> None:
    """Run a sweep into a store, or resume it."""
    from pipeline.commands.run import run

    raise typer.Exit(run(sweep, _store_for(sweep, out), workers))


@app.command()
def status(store: StoreName, as_json: Json = False) -> None:
    """Show which cells are done, failed and pending. Safe during a run."""
    from pipeline.commands.status import status

    raise typer.Exit(status(store, as_json))


@app.command()
def report(
    store: StoreName,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="By default the store's name + -report")
    ] = None,
) -> None:
    """Write a store's results as one HTML page, with its figures and tables as files."""
    from pipeline.report import write_report

    print(write_report(store, out or Path(f"{Path(store).stem}-report")))


class _Stopped(BaseException):
    """A signal, raised so that clusters and batch jobs are shut down on the way out."""


def _stop(number: int, _frame: Any) -> None:
    signal.signal(number, signal.SIG_DFL)  # a second one ends the process at once
    raise _Stopped(number)


def main() -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, _stop)
    resume = "Finished cells are kept: run the same command to resume."
    try:
        app(prog_name="erp")
    except (InputError, NoPriceError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        print(f"Error: {error} {resume}", file=sys.stderr)
        sys.exit(1)
    except _Stopped as stop:
        print(f"Stopped. {resume if 'run' in sys.argv[1:2] else ''}".strip(), file=sys.stderr)
        sys.exit(128 + stop.args[0])
