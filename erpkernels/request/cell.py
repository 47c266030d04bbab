"""From the parameters that a user gave to a *cell*: the complete set that fixes one result.

A sweep is a grid of cells, and a single price is one cell.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.books import size_of
from erpkernels.request.catalogue import (
    EXERCISE_TERMS,
    MEASURES,
    WEALTH,
    WORST_CASE,
    exercisable_early,
    measure_in,
    style_of,
)
from erpkernels.request.dividends import cash_by_date
from erpkernels.request.hedging_quotes import refuse_what_cannot_be_hedged
from erpkernels.request.parameters import (
    BUYER_PREFIX,
    PARAMETERS,
    PRICING_PREFIX,
    SECOND_LAW,
    TEST_PREFIX,
    lookup,
)
from erpkernels.request.plugins.declared import MARKET, NO_PLUGINS, Plugins
from erpkernels.request.plugins.registry import registered
from erpkernels.request.read_contract import read_contract
from erpkernels.request.read_curves import read_curve, refuse_curve_of_another_model
from erpkernels.request.read_dates import refuse_dates_it_cannot_take
from erpkernels.request.read_hedges import read_hedges
from erpkernels.request.read_market import read_market
from erpkernels.request.read_quotes import read_quotes
from erpkernels.request.read_second import (
    read_second,
    refuse_what_two_stocks_cannot_take,
    size_of_underlying,
)
from erpkernels.request.read_test_market import read_test_market
from erpkernels.request.read_volatility import read_volatility
from erpkernels.request.reader import Reader
from erpkernels.request.trading import COSTS, HEDGE_TERMS, LIMITS, refuse_what_has_no_meaning

Cell = dict[str, Any]

_OWN_TO_A_PARTY = [n.removeprefix(BUYER_PREFIX) for n in PARAMETERS if n.startswith(BUYER_PREFIX)]


def complete(given: Mapping[str, Any]) -> tuple[Cell, set[str]]:
    """The cell, with defaults filled in, and the names of the given parameters that it used.

    A cell holds only the parameters that affect its result, so equal requests give equal cells.
    """
    reader = Reader(given)
    reader.take_if_given("plugins")
    read_quotes(reader)
    read_market(reader)
    read_second(reader)
    read_contract(reader)
    if "history" in given:
        reader.cell["history"].check(reader.cell["maturity"], reader.cell["periods"])
    read_curve(reader, "rate")
    read_curve(reader, "volatility")
    read_volatility(reader)
    refuse_curve_of_another_model(reader.cell)
    reader.take_if_given("dividend_yield", "dividends", "settlement")
    _read_risk(reader, "")
    _read_trading(reader, "")
    if any(name.startswith(BUYER_PREFIX) for name in given):
        _read_buyer(reader)
    read_hedges(reader)
    refuse_what_has_no_meaning(reader.cell)
    refuse_what_two_stocks_cannot_take(reader.cell)
    reader.take("tolerance", default_tolerance(reader.cell))
    reader.take_if_given("effort")
    for name in ("paths", "seed", "grids"):
        reader.take(name)
    read_test_market(reader)
    refuse_dates_it_cannot_take(reader.cell)
    cash_by_date(reader.cell)
    if reader.read("greeks"):  # a cell without them stays as it was in earlier releases
        reader.take("greeks")
    refuse_what_cannot_be_hedged(reader.cell)
    _keep_only_models_in_use(reader.cell)
    return reader.cell, reader.used


def _keep_only_models_in_use(cell: Cell) -> None:
    """So a cell is the same cell, and can be reused, after any other plug-in has been edited."""
    if plugins := cell.pop("plugins", None):
        names = {style_of(cell), *(cell[key] for key in cell if key.endswith(("risk", "market")))}
        if in_use := plugins.only(names):
            cell["plugins"] = in_use


def pick(cell: Cell, *names: str) -> dict[str, Any]:
    return {name: cell[name] for name in names}


def default_tolerance(cell: Cell) -> float:
    quantity: float = cell.get("quantity", 1.0)
    if "book" in cell:
        return quantity * 1e-4 * size_of(cell)
    return quantity * (1e-3 if style_of(cell) == "digital" else 1e-4 * size_of_underlying(cell))


def cell_from_keywords(keywords: Mapping[str, Any], payoff: Any = None) -> Cell:
    """The checked cell. A keyword that is None counts as not given."""
    plugins = PARAMETERS["plugins"].check(keywords.get("plugins") or registered())
    given = {
        name: lookup(name, plugins).check(value)
        for name, value in {**keywords, "plugins": plugins or None}.items()
        if value is not None
    }
    cell, used = complete(given)
    refuse_unused(given, used, plugins)
    return cell if payoff is None else _with_payoff(cell, payoff)


def _with_payoff(cell: Cell, payoff: Any) -> Cell:
    if not callable(payoff):
        raise InputError(f"payoff is {payoff!r}, but must be a function of an array of prices.")
    if style_of(cell) not in ("european", "american"):
        raise InputError(
            f"payoff cannot be combined with {cell.get('option', 'a book')}. Choose a European or "
            "an American one."
        )
    refuse_what_has_no_meaning(cell := cell | {"payoff": payoff})
    refuse_what_two_stocks_cannot_take(cell)
    return cell


def as_buyer(cell: Cell) -> Cell:
    """The cell with the buyer's risk measure and beliefs in place of the writer's."""
    if f"{BUYER_PREFIX}risk" not in cell:
        return cell
    shared = {name: value for name, value in cell.items() if name not in _OWN_TO_A_PARTY}
    return {name.removeprefix(BUYER_PREFIX): value for name, value in shared.items()}


def refuse_unused(given: Iterable[str], used: set[str], plugins: Plugins = NO_PLUGINS) -> None:
    for name in given:
        if name not in used:
            scope = _scope(name.removeprefix(BUYER_PREFIX).removeprefix(TEST_PREFIX), plugins)
            raise InputError(f"{name} has no effect here: {scope}. Remove it.", name)


def _scope(name: str, plugins: Plugins) -> str:
    """For a message: when a parameter has an effect."""
    if name in HEDGE_TERMS:
        return "it applies only with hedges"
    if name.startswith(PRICING_PREFIX):
        return "it applies only with hedges, and to a parameter of the market's own model"
    owners = [model for model in plugins.models if name in model.parameters]
    if owners and name not in PARAMETERS:
        return f"it applies only to the {owners[0].kind} {' or '.join(m.name for m in owners)}"
    if risks := [risk for risk, entry in MEASURES.items() if name in entry.parameters]:
        risks += [model.name for model in owners]
        unless = ", and the scenarios have no level column" * (name == "level")
        return f"it applies only when the party's risk is {' or '.join(risks)}{unless}"
    if name in (*EXERCISE_TERMS, "exercises", "exercise_dates"):
        return "it applies only to american options"
    if name in ("fixings", "fixing_dates"):
        return "it applies only with a barrier, and to asian and lookback options"
    if name == "second_weight":
        return "it applies only with written_on basket"
    if name in SECOND_LAW:
        return "it applies only with a second stock, and scenarios fix how that moves"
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
    if name in ("history_column", "ticker", "second_ticker", "date_order"):
        return "it applies only to a history that is read from a file"
    if plugins.names(MARKET):
        return "the market, the history or the scenarios fix how the stock moves"
    return "the history or the scenarios fix how the stock moves"


def _read_risk(reader: Reader, party: str) -> None:
    """`party` is the prefix of the party's keys."""
    cell = reader.cell
    risk, periods = reader.take(f"{party}risk"), cell["periods"]
    _refuse_meaningless(cell, f"{party}risk")
    measure = measure_in(cell, f"{party}risk")
    for name in measure.parameters:
        key = party + name
        if name == "level" and "scenarios" in cell and cell["scenarios"].levels:
            if measure.family != WEALTH and not (party and key in reader.given):
                continue
            if not {key, name} & reader.given.keys():
                raise InputError(
                    f"{risk} has one level for all paths, and cannot use the scenarios' column. "
                    f"Give {key}.",
                    "scenarios",
                )
        default = round(math.sqrt(periods)) if name == "blocks" else measure.default(name)
        value = reader.take_for(f"{party}risk", key, default)
        if name == "gamma" and value == "calibrated":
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
    for name in filter(is_given, (*LIMITS, "max_contracts")):
        reader.take(party + name)


def _refuse_meaningless(cell: Cell, key: str) -> None:
    risk, family = cell[key], measure_in(cell, key).family
    if family == WORST_CASE and "volatility_curve" in cell:
        raise InputError(
            f"{key} {risk} is defined for one volatility, and cannot take a volatility_curve. Give "
            "volatility instead, or choose a nested measure such as cvar.",
            key,
        )
    if family == WEALTH and exercisable_early(cell):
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
    theirs, family = cell["buyer_risk"], measure_in(cell, "buyer_risk").family
    if cell.get("commitment") and family == WORST_CASE and theirs != cell["risk"]:
        raise InputError(
            f"commitment cannot combine risk {cell['risk']} with buyer_risk {theirs}: the buyer's "
            "exercise rule is not defined on the paths outside its set. Give both the same risk, "
            "or drop commitment.",
            "commitment",
        )
