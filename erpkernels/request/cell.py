"""From the parameters that a user gave to the complete set that fixes one result."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.books import dates_of_legs, size_of, years_of_legs
from erpkernels.request.calendar import periods_at, years_to_expiry
from erpkernels.request.catalogue import MEASURES, STYLES, WEALTH, WORST_CASE, style_of
from erpkernels.request.dividends import cash_by_date
from erpkernels.request.parameters import BUYER_PREFIX, PARAMETERS, lookup
from erpkernels.request.trading import COSTS, LIMITS, refuse_what_has_no_meaning

Cell = dict[str, Any]

_STRIKE_STEP = {"ITM": -0.05, "ATM": 0.0, "OTM": 0.05}  # of the spot, for a call
_OWN_TO_A_PARTY = [n.removeprefix(BUYER_PREFIX) for n in PARAMETERS if n.startswith(BUYER_PREFIX)]


class _Reader:
    """Copies parameters into a cell, and remembers which of the given ones had any effect."""

    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.cell: Cell = {}
        self.used: set[str] = set()

    def read(self, name: str, default: Any = None) -> Any:
        self.used.add(name)
        if name in self.given:
            follows_rate = name.endswith("drift") and self.given[name] == "rate"
            return self.read("rate") if follows_rate else self.given[name]
        if name.startswith(BUYER_PREFIX):
            return self.read(name.removeprefix(BUYER_PREFIX), default)
        return PARAMETERS[name].default if default is None else default

    def take(self, name: str, default: Any = None) -> Any:
        self.cell[name] = self.read(name, default)
        return self.cell[name]

    def take_if_given(self, *names: str) -> None:
        """Cells of earlier releases lack these, and must stay as they are."""
        for name in names:
            if name in self.given:
                self.take(name)

    def derive(self, name: str, value: Any, source: str, fix: str) -> None:
        """Set a parameter that follows from `source`, within the parameter's own limits."""
        self.used.add(name)
        try:
            self.cell[name] = PARAMETERS[name].check(value)
        except InputError:
            raise InputError(
                f"{source} {self.read(source)} makes {name} {value:.5g}, outside its limits of "
                f"{PARAMETERS[name].bounds}. {fix}",
                source,
            ) from None

    def refuse_both(self, one: str, other: str) -> None:
        if one in self.given and other in self.given:
            first, second = (
                f"{value:g}" if isinstance(value, float) else value
                for value in (self.given[one], self.given[other])
            )
            raise InputError(
                f"Both {one} ({first}) and {other} ({second}) are given. Keep one of them.", other
            )


def complete(given: Mapping[str, Any]) -> tuple[Cell, set[str]]:
    """The cell, which holds exactly the parameters that matter, and the given names it used."""
    reader = _Reader(given)
    _read_market(reader)
    _read_contract(reader)
    if "history" in given:
        reader.cell["history"].check(reader.cell["maturity"], reader.cell["periods"])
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
    if name in ("history_column", "ticker", "date_order"):
        return "it applies only to a history that is read from a file"
    return "the history or the scenarios fix how the stock moves"


def _read_market(reader: _Reader) -> None:
    reader.take("rate")
    if "history" in reader.given:
        _read_history(reader)
        return
    reader.take("spot")
    if "scenarios" in reader.given:
        reader.take("scenarios")
        return
    reader.take("drift")
    reader.take("volatility")
    if reader.read("jump_intensity") > 0:
        for name in ("jump_intensity", "jump_mean", "jump_volatility"):
            reader.take(name)
        if reader.cell["jump_mean"] == reader.cell["jump_volatility"] == 0:
            raise InputError(
                "jump_intensity is given, but the jumps have no size. Give jump_mean or "
                "jump_volatility.",
                "jump_intensity",
            )


def _read_history(reader: _Reader) -> None:
    history = reader.take("history")
    if start := reader.read("start"):
        history = reader.cell["history"] = history.as_of(start)
        if "spot" not in reader.given:
            history.check_reaches(start)
    for name, estimate in history.estimates.items():
        if name in reader.given:
            reader.take(name)
        else:
            reader.derive(name, estimate, "history", f"Check its prices, or set {name}.")


def _read_contract(reader: _Reader) -> None:
    if "book" in reader.given:
        for name in ("option", "strike", "moneyness", "barrier"):
            reader.refuse_both("book", name)
        reader.take("book")
        _read_term(reader)
        dates_of_legs(reader.cell)
        return
    style, side = reader.take("option").split("_")
    _read_strike(reader, side)
    _read_term(reader)
    for name in STYLES[style].parameters:
        reader.take(name)
    if "barrier" in reader.given:
        _read_barrier(reader, style)


def _read_barrier(reader: _Reader, style: str) -> None:
    level, spot = reader.take("barrier"), reader.cell["spot"]
    if style not in ("european", "american", "digital"):
        raise InputError(
            f"barrier cannot be combined with option {reader.cell['option']}. Choose a call, a put "
            "or a digital.",
            "barrier",
        )
    if math.isclose(level, spot, rel_tol=1e-9):
        raise InputError(
            f"barrier is {level:g}, the same as the spot, so it is neither up nor down. Put it "
            "above or below.",
            "barrier",
        )
    if reader.take("knock") is None:
        raise InputError("barrier needs knock. Give out, or in.", "barrier")


def _read_strike(reader: _Reader, side: str) -> None:
    reader.refuse_both("strike", "moneyness")
    spot = reader.cell["spot"]
    if "strike" in reader.given:
        reader.take("strike")
    elif (moneyness := reader.read("moneyness")) in _STRIKE_STEP:
        reader.cell["strike"] = (
            spot + _STRIKE_STEP[moneyness] * (1 if side == "call" else -1) * spot
        )
    else:  # rounded, so that 1.1 of 100 is the same contract as a strike of 110
        reader.cell["strike"] = spot if moneyness == 1 else float(f"{moneyness * spot:.15g}")


def _read_term(reader: _Reader) -> None:
    """The dates enter the cell only where one of them is given."""
    cell = reader.cell
    reader.refuse_both("maturity", "expiry")
    if "start" in reader.given or "expiry" in reader.given:
        reader.take("start", cell["history"].dates[-1] if "history" in cell else None)
    if "expiry" in reader.given:
        years = years_to_expiry(cell["start"], reader.take("expiry"))
        reader.derive("maturity", years, "expiry", "Give an earlier one.")
    else:
        reader.take("maturity", max(years_of_legs(cell)) if "book" in cell else None)
    if isinstance(frequency := reader.take("periods"), str):
        periods = periods_at(frequency, cell["maturity"], cell.get("start"), cell.get("expiry"))
        reader.derive("periods", periods, "periods", "Hedge less often.")


def _read_risk(reader: _Reader, party: str) -> None:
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


def _read_trading(reader: _Reader, party: str) -> None:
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
    for market in ("scenarios", "jump_intensity"):
        if family == WORST_CASE and market in cell:
            raise InputError(
                f"{key} {risk} cannot be combined with {market}: its set of paths is built on "
                "drift and volatility alone. Choose another risk, such as cvar.",
                market,
            )
    if family == WEALTH and style_of(cell) == "american":
        raise InputError(
            f"{key} {risk} cannot price option {cell['option']}: it does not take early exercise. "
            "Choose a European option, or a nested measure such as cvar.",
            key,
        )


def _read_buyer(reader: _Reader) -> None:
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
