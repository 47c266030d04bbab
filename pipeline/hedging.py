"""A contract and its path so far, from a store, files or pandas objects."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.advice import Advice, advise
from erpkernels.errors import InputError
from erpkernels.request.catalogue import MEASURES, WORST_CASE
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.parameters import PARAMETERS, Parameter, lookup
from erpkernels.state import Array
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.prices.observed import Observed, along, read_observed
from pipeline.inputs.unread import READING_OPTIONS, options_used
from pipeline.inputs.values import all_typed, checked_cell, typed
from pipeline.store.store import Location, Store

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
    unexercised: bool = False,
    holding: float | None = None,
    buyer_holding: float | None = None,
    payoff: Callable[[Array], Array] | None = None,
    **parameters: Any,
) -> Advice:
    """As erpkernels.hedge, with values as pipeline.price takes them.

    `prices` may also be a file or a pandas object of dates and prices. With a `history` and a
    `start` it can be left out: the path so far is then the history's own. Under GARCH such a file
    also gives the `daily_prices`.
    With a `store`, and its `study` if it has several, the parameters choose the cell.
    """
    held = typed_holdings(holding, buyer_holding)
    cell, seen = contract_and_path(prices, store, study, parameters, payoff, warn=True)
    for text in seen.warnings:
        warnings.warn(f"{seen.name}: {text}", stacklevel=2)
    if len(daily_prices):
        return advise(cell, seen.prices, list(states), unexercised, held, daily_prices)
    return advice_on(cell, seen, list(states), unexercised, held)


def advice_on(
    cell: Cell, seen: Observed, states: list[Any], unexercised: bool, held: list[float | None]
) -> Advice:
    if "scenarios" in cell:  # a file's states have lost their case
        known = cell["scenarios"].states
        states = [name if name in known else plain_name(str(name)) for name in states]
    risks = {MEASURES[view["risk"]].family for view in (cell, as_buyer(cell))}
    filters = not states and risks != {WORST_CASE}  # whose hedge knows of no volatility
    return advise(cell, seen.prices, states, unexercised, held, seen.daily_prices * filters)


def typed_holdings(*given: Any) -> list[float | None]:
    """The writer's shares and the buyer's, each a number, its text, or None."""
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
    given = {lookup(name).name: value for name, value in parameters.items() if value is not None}
    reading = {n: typed(PARAMETERS[n], given[n], Path()) for n in READING_OPTIONS if n in given}
    if prices is not None and (store or "history" not in given):
        files = () if store else given.keys() & {"book", "dividends"}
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
    if "start" in cell and seen.dates and _spot_is_set(cell):  # it was written during the day
        daily = seen.daily_prices and [cell["spot"], *seen.daily_prices[1:]]
        seen = replace(seen, prices=[cell["spot"], *seen.prices[1:]], daily_prices=daily)
    return cell, seen


def _spot_is_set(cell: Cell) -> bool:
    return "history" in cell and cell["spot"] != cell["history"].quoted[-1]


def stored_cell(store: Store, study_name: str | None, given: dict[str, Any]) -> Cell:
    """The given values choose a label on each axis."""
    studies = [study for study in store.sweep.studies if study_name in (None, study.name)]
    if len(studies) != 1:
        names = ", ".join(study.name for study in store.sweep.studies) or "none"
        raise InputError(f"Choose one of the store's studies with --study. It has {names}.")
    study, position = studies[0], []
    if extra := [name for name in given if name not in study.axes]:
        raise InputError(
            f"{extra[0]} is not an axis of the store, which fixes the contract. Remove it."
        )
    for axis, labels in study.axes.items():
        value, parameter = given.get(axis), PARAMETERS[axis]
        wanted = value if value is None or parameter.is_table else typed(parameter, value, Path())
        found = [i for i, label in enumerate(labels) if wanted is None or str(wanted) == str(label)]
        if len(found) != 1:
            raise InputError(
                f"Choose the cell with --{axis.replace('_', '-')}, one of "
                f"{', '.join(map(str, labels))}."
            )
        position += found
    return study.cell(study.number(position))
