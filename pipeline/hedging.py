"""pipeline.hedge: finds the contract and the prices observed so far, and asks for advice."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.advice import Advice, advise
from erpkernels.errors import InputError
from erpkernels.numerics.threads import using_threads
from erpkernels.request.catalogue import WORST_CASE, measure_in
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.parameter import Parameter
from erpkernels.request.parameters import PARAMETERS, lookup
from erpkernels.request.schedule import CURVES, LIST_OF
from erpkernels.request.series import numbers_by_date, states_by_date
from erpkernels.state import Array
from pipeline.inputs.labels import matching
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.prices.observed import Observed, along, read_observed
from pipeline.inputs.summaries import warn_of_notes
from pipeline.inputs.unread import READING_OPTIONS, options_used
from pipeline.inputs.values import all_typed, checked_cell, plugins_for, typed
from pipeline.store.store import Location, Store
from pipeline.sweep.studies import ROW

_HOLDINGS = [
    Parameter(name, float, None, "", "[-1e15, 1e15]") for name in ("holding", "buyer_holding")
]


@with_parameters_documented
def hedge(
    prices: Any = None,
    *,
    store: Location | None = None,
    study: str | None = None,
    states: Sequence[str | float] = (),
    daily_prices: Sequence[float] = (),
    second_prices: Any = None,
    unexercised: bool = False,
    holding: float | None = None,
    buyer_holding: float | None = None,
    payoff: Callable[[Array], Array] | None = None,
    threads: int = 1,
    **parameters: Any,
) -> Advice:
    """As erpkernels.hedge, with values as pipeline.price takes them.

    `prices` may also be a file or a pandas object of dates and prices. With a `history` and a
    `start` it can be left out: the path so far is then the history's own. Under GARCH such a file
    also gives the `daily_prices`, and with a `second_ticker` the `second_prices`.
    With a `store`, and its `study` if it has several, the parameters choose the cell.

    >>> import pipeline
    >>> advice = pipeline.hedge("100, 104", spot=100, volatility="20%", periods=4, risk="cvar")
    >>> advice.date, advice.writer > 0 > advice.buyer
    (1, True)
    """
    held = typed_holdings(holding, buyer_holding)
    cell, seen = contract_and_path(prices, store, study, parameters, payoff, warn=True)
    seen = with_second_prices(seen, second_prices, cell)
    warn_of_notes(cell)
    for text in seen.warnings:
        warnings.warn(f"{seen.name}: {text}", stacklevel=2)
    names = states_by_date(states)
    with using_threads(threads):
        if daily := numbers_by_date("daily_prices", daily_prices):
            return advise(cell, seen.prices, names, unexercised, held, daily, seen.second_prices)
        return advice_on(cell, seen, names, unexercised, held)


def advice_on(
    cell: Cell, seen: Observed, states: list[Any], unexercised: bool, held: list[float | None]
) -> Advice:
    # The names of states were put in lower case when their file was read.
    if "scenarios" in cell:
        known = cell["scenarios"].states
        states = [name if name in known else plain_name(str(name)) for name in states]
    risks = {measure_in(view).family for view in (cell, as_buyer(cell))}
    # Daily prices serve only to filter the GARCH volatility. That is not needed if the user gave
    # the volatilities, or if both measures are worst cases, whose hedges ignore it.
    filters = not states and risks != {WORST_CASE}
    daily = seen.daily_prices * filters
    return advise(cell, seen.prices, states, unexercised, held, daily, seen.second_prices)


def with_second_prices(seen: Observed, source: Any, cell: Cell) -> Observed:
    """They are given as the first stock's prices are, and replace any that came with those."""
    if source is None:
        return seen
    own = {name: x for name, x in cell.items() if name not in ("barrier", "dividends")}
    own |= {name: cell.get(f"second_{name}", 0.0) for name in ("spot", "dividend_yield")}
    return replace(seen, second_prices=read_observed(source, own).prices)


def typed_holdings(*given: Any) -> list[float | None]:
    """Check the writer's and the buyer's holding, each given as a number, as text, or as None."""
    return [
        None if shares is None else typed(parameter, shares, Path(), listed=True)
        for parameter, shares in zip(_HOLDINGS, given, strict=True)
    ]


def contract_and_path(
    prices: Any,
    store: Location | None,
    study: str | None,
    parameters: dict[str, Any],
    payoff: Callable[[Array], Array] | None = None,
    warn: bool = False,
) -> tuple[Cell, Observed]:
    plugins_for(parameters)  # runs the files that are named, whose models a store's cell may need
    given = {name: value for name, value in parameters.items() if value is not None}
    reading = {n: typed(PARAMETERS[n], given[n], Path()) for n in READING_OPTIONS if n in given}
    if prices is not None and (store or "history" not in given):
        files = () if store else given.keys() & {"book", "dividends", *CURVES, *LIST_OF.values()}
        shared = options_used({n: typed(PARAMETERS[n], given[n], Path()) for n in files})
        for_the_prices_alone = reading.keys() - shared
        given = {name: value for name, value in given.items() if name not in for_the_prices_alone}
    if study and not store:
        raise InputError("--study needs a store to choose from. Name one, or remove it.")
    if store and payoff:
        raise InputError("payoff cannot be combined with a store, which fixes the contract.")
    values = {} if store else all_typed(given, warn)
    cell = stored_cell(Store.open(store), study, given) if store else checked_cell(values, payoff)
    if prices is not None:
        seen = read_observed(prices, cell, **reading)
    elif "history" in values and "start" in cell:
        seen = along(values["history"], cell)
    else:
        return cell, Observed()
    # A spot that differs from the close means that the option was written during the day, so the
    # path starts at that spot.
    if "start" in cell and seen.dates and _is_set(cell, "spot"):
        daily = seen.daily_prices and [cell["spot"], *seen.daily_prices[1:]]
        seen = replace(seen, prices=[cell["spot"], *seen.prices[1:]], daily_prices=daily)
    if "start" in cell and seen.second_prices and _is_set(cell, "second_spot"):
        seen = replace(seen, second_prices=[cell["second_spot"], *seen.second_prices[1:]])
    return cell, seen


def _is_set(cell: Cell, spot: str) -> bool:
    return "history" in cell and cell[spot] != cell["history"].estimates[spot]


def stored_cell(store: Store, study_name: str | None, given: dict[str, Any]) -> Cell:
    """The store's cell whose label on each axis is the given value."""
    studies = [study for study in store.sweep.studies if study_name in (None, study.name)]
    if len(studies) != 1:
        names = ", ".join(study.name for study in store.sweep.studies) or "none"
        raise InputError(f"Choose one of the store's studies with --study. It has {names}.")
    study, position = studies[0], []
    known = [lookup(name, study.plugins).name for name in given if name != "plugins"]
    if extra := [name for name in known if name not in study.varied]:
        raise InputError(
            f"{extra[0]} is not an axis of the store, which fixes the contract. Remove it."
        )
    for axis, labels in study.axes.items():
        found = list(range(len(labels)))
        for name in (name for name in known if study.axis_of(name) == axis):
            equal = matching(lookup(name, study.plugins), study.varied[name], given[name])
            found = [index for index in equal if index in found]
        if len(found) != 1 and axis == ROW:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in study.columns)
            raise InputError(f"{len(found):,} rows match. Choose one with {flags}.")
        if len(found) != 1:
            raise InputError(
                f"Choose the cell with --{axis.replace('_', '-')}, one of "
                f"{', '.join(map(str, labels))}."
            )
        position += found
    return study.cell(study.number(position))
