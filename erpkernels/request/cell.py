"""From the parameters that a user gave to the complete set that fixes one result."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.books import size_of
from erpkernels.request.catalogue import MEASURES, STYLES, WEALTH, WORST_CASE, style_of
from erpkernels.request.dividends import cash_by_date
from erpkernels.request.parameters import BUYER_PREFIX, PARAMETERS, lookup
from erpkernels.request.read_contract import read_contract
from erpkernels.request.read_market import read_market
from erpkernels.request.read_volatility import read_volatility
from erpkernels.request.reader import Reader
from erpkernels.request.trading import COSTS, LIMITS, refuse_what_has_no_meaning

Cell = dict[str, Any]

_OWN_TO_A_PARTY = [n.removeprefix(BUYER_PREFIX) for n in PARAMETERS if n.startswith(BUYER_PREFIX)]


def complete(given: Mapping[str, Any]) -> tuple[Cell, set[str]]:
    """The cell, which holds exactly the parameters that matter, and the given names it used."""
    reader = Reader(given)
    read_market(reader)
    read_contract(reader)
    if "history" in given:
        reader.cell["history"].check(reader.cell["maturity"], reader.cell["periods"])
    read_volatility(reader)
    reader.take_if_given("dividend_yield", "dividends", "settlement")
    cash_by_date(reader.cell)
    _read_risk(reader, "")
    _read_trading(reader, "")
    if any(name.startswith(BUYER_PREFIX) for name in given):
        _read_buyer(reader)
    refuse_what_has_no_meaning(reader.cell)
    reader.take("tolerance", default_tolerance(reader.cell))
    for name in ("paths", "seed", "grids"):
        reader.take(name)
    return reader.cell, reader.used


def pick(cell: Cell, *names: str) -> dict[str, Any]:
    return {name: cell[name] for name in names}


def default_tolerance(cell: Cell) -> float:
    if "book" in cell:
        return 1e-4 * size_of(cell)
    return 1e-3 if style_of(cell) == "digital" else 1e-4 * cell["spot"]


def cell_from_keywords(keywords: Mapping[str, Any], payoff: Any = None) -> Cell:
    """Checked in full. None stands for a parameter that was not given."""
    given = {
        name: lookup(name).check(value) for name, value in keywords.items() if value is not None
    }
    cell, used = complete(given)
    refuse_unused(given, used)
    return cell if payoff is None else _with_payoff(cell, payoff)


def _with_payoff(cell: Cell, payoff: Any) -> Cell:
    if not callable(payoff):
        raise InputError(f"payoff is {payoff!r}, but must be a function of an array of prices.")
    if style_of(cell) not in ("european", "american"):
        raise InputError(
            f"payoff cannot be combined with {cell.get('option', 'a book')}. Choose a European or "
            "an "
            "American one."
        )
    refuse_what_has_no_meaning(cell := cell | {"payoff": payoff})
    return cell


def as_buyer(cell: Cell) -> Cell:
    """The cell with the buyer's risk measure and beliefs in place of the writer's."""
    if f"{BUYER_PREFIX}risk" not in cell:
        return cell
    shared = {name: value for name, value in cell.items() if name not in _OWN_TO_A_PARTY}
    return {name.removeprefix(BUYER_PREFIX): value for name, value in shared.items()}


def refuse_unused(given: Iterable[str], used: set[str]) -> None:
    for name in given:
        if name not in used:
            scope = _scope(name.removeprefix(BUYER_PREFIX))
            raise InputError(f"{name} has no effect here: {scope}. Remove it.", name)


def _scope(name: str) -> str:
    if risks := [risk for risk, entry in MEASURES.items() if name in entry.parameters]:
        unless = ", and the scenarios have no level column" * (name == "level")
        return f"it applies only when the party's risk is {' or '.join(risks)}{unless}"
    if styles := [style for style, entry in STYLES.items() if name in entry.parameters]:
        return f"it applies only to {' or '.join(styles)} options"
    if name == "knock":
        return "it applies only with a barrier"
    if name == "coverage":
        return "it applies only to u1 or u2 with a calibrated gamma"
    if name in ("jump_mean", "jump_volatility"):
        return "it applies only with a jump_intensity above 0"
    if name == "initial_volatility":
        return "it applies only with the garch or the heston parameters, or with fit"
    if name == "days_per_year":
        return "it applies only with the garch parameters, or with fit"
    if name in ("history_column", "ticker", "date_order"):
        return "it applies only to a history that is read from a file"
    return "the history or the scenarios fix how the stock moves"


def _read_risk(reader: Reader, party: str) -> None:
    """`party` is the prefix of the party's keys."""
    cell = reader.cell
    risk, periods = reader.take(f"{party}risk"), cell["periods"]
    _refuse_meaningless(cell, f"{party}risk")
    for name in MEASURES[risk].parameters:
        key = party + name
        if name == "level" and "scenarios" in cell and cell["scenarios"].levels:
            if MEASURES[risk].family != WEALTH and not (party and key in reader.given):
                continue
            if not {key, name} & reader.given.keys():
                raise InputError(
                    f"{risk} has one level for all paths, and cannot use the scenarios' column. "
                    f"Give {key}.",
                    "scenarios",
                )
        value = reader.take(key, round(math.sqrt(periods)) if name == "blocks" else None)
        if value is None:
            raise InputError(
                f"{party}risk {risk} needs {key}, which has no default. Give it.", f"{party}risk"
            )
        if value == "calibrated":
            reader.take(f"{party}coverage")
        if name == "blocks" and value > periods:
            raise InputError(f"{key} is {value}, but must be at most periods, {periods}.", key)


def _read_trading(reader: Reader, party: str) -> None:
    def is_given(name: str) -> bool:
        return name in reader.given or party + name in reader.given

    if any(map(is_given, COSTS)):
        cost = reader.take(f"{party}cost")
        for name in COSTS[1:]:
            reader.take(party + name, cost)
    for name in filter(is_given, LIMITS):
        reader.take(party + name)


def _refuse_meaningless(cell: Cell, key: str) -> None:
    risk, family = cell[key], MEASURES[cell[key]].family
    if family == WEALTH and style_of(cell) == "american":
        raise InputError(
            f"{key} {risk} cannot price option {cell['option']}: it does not take early exercise. "
            "Choose a European option, or a nested measure such as cvar.",
            key,
        )


def _read_buyer(reader: Reader) -> None:
    cell = reader.cell
    _read_risk(reader, BUYER_PREFIX)
    _read_trading(reader, BUYER_PREFIX)
    for name in ("drift", "volatility"):
        if name in cell:
            reader.take(BUYER_PREFIX + name, cell[name])
    theirs = cell["buyer_risk"]
    if cell.get("commitment") and MEASURES[theirs].family == WORST_CASE and theirs != cell["risk"]:
        raise InputError(
            f"commitment cannot combine risk {cell['risk']} with buyer_risk {theirs}: the buyer's "
            "exercise rule is not defined on the paths outside its set. Give both the same risk, "
            "or drop commitment.",
            "commitment",
        )
