"""Every stored variable, declared once, with where in a result it comes from."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from erpkernels.dimensions import (
    BOUNDS,
    DATES,
    GREEKS,
    INSTRUMENTS,
    NODES,
    QUANTILES,
    RESAMPLES,
    STATES,
    TAIL_QUANTILES,
)
from erpkernels.request.hedging_quotes import LIMITS_ON_CONTRACTS
from erpkernels.request.trading import has_other_instruments
from pipeline.sweep.studies import Study

PENDING, DONE, FAILED = 0, 1, 2
STATUS_WORDS = ("pending", "done", "failed")  # by status
MONEY = "currency"


@dataclass(frozen=True)
class Variable:
    """One array of a store. `source` gives a number, an array, or a dict whose keys are labels of
    the first of `dims`."""

    name: str  # starts with grids/ for an array in that child group
    dims: tuple[str, ...]  # those that follow the sweep's axes
    long_name: str
    units: str
    source: Callable[[Any], Any] | None = None  # reads a Result; None if the pipeline sets it
    dtype: str = "float64"
    attributes: dict[str, Any] = field(default_factory=dict)
    simulated: bool = False  # it is blank in a cell with no paths

    @property
    def fill(self) -> Any:
        return {"f": math.nan, "b": False, "s": ""}.get(self.dtype[0], 0)

    def blank(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.full(shape, self.fill, object if self.dtype == "str" else self.dtype)

    def blank_rows(self, cells: int, baselines: list[str]) -> np.ndarray:
        labels = coordinates(baselines)
        return self.blank((cells, *(len(labels[dim]) for dim in self.dims)))

    def bytes_a_cell(self, labels: dict[str, list[Any]]) -> int:
        """The size of one cell's value, before compression."""
        return self.blank(()).itemsize * math.prod(len(labels[dim]) for dim in self.dims)


def _plain(name: str, long_name: str, units: str = MONEY, dims: tuple[str, ...] = ()) -> Variable:
    return Variable(name, dims, long_name, units, attrgetter(name))


def _simulated(
    name: str, long_name: str, units: str, *dims: str, dtype: str = "float64"
) -> Variable:
    def source(result: Any) -> Any:
        outcomes = result.simulation.outcomes if result.simulation else {}
        return {label: getattr(outcome, name) for label, outcome in outcomes.items()} or None

    return Variable(
        name, ("strategy", "party", *dims), long_name, units, source, dtype, simulated=True
    )


def _backtested(
    name: str, long_name: str, units: str, *dims: str, source: Callable[[Any], Any] | None = None
) -> Variable:
    read = source or attrgetter(name)
    return Variable(
        f"backtest_{name}",
        dims,
        long_name,
        units,
        lambda result: result.backtest and read(result.backtest),
        simulated=True,
    )


def _gridded(name: str, long_name: str, units: str, dims: str, dtype: str = "float64") -> Variable:
    def source(result: Any) -> Any:
        return getattr(result.grids, name, None)

    return Variable(f"grids/{name}", tuple(dims.split()), long_name, units, source, dtype)


def _sensitivity(result: Any) -> Any:
    return [[own[greek] for greek in GREEKS] for own in result.sensitivity.values()] or None


def _by_instrument(values: Any, fill: Any = math.nan) -> np.ndarray:
    """With the last axis padded to the most instruments that a cell can have."""
    values = np.asarray(values, object if isinstance(fill, str) else None)
    padded = np.full((*values.shape[:-1], INSTRUMENTS), fill, values.dtype)
    padded[..., : values.shape[-1]] = values
    return padded


def _instrument_names(result: Any) -> Any:
    return _by_instrument(list(result.first_positions["writer"]), "")


def _first_positions(result: Any) -> Any:
    return _by_instrument([list(own.values()) for own in result.first_positions.values()])


def _mean_positions(result: Any) -> Any:
    outcomes = result.simulation.outcomes if result.simulation else {}
    return {label: _by_instrument(own.mean_positions) for label, own in outcomes.items()} or None


def _gridded_positions(result: Any) -> Any:
    return result.grids and _by_instrument(result.grids.positions)


_FLAGS = {"flag_values": [PENDING, DONE, FAILED], "flag_meanings": " ".join(STATUS_WORDS)}

# fmt: off
VARIABLES = {variable.name: variable for variable in (
    _plain("price", "equal risk price"),
    _plain("lower", "lower bound of the fair price interval"),
    _plain("upper", "upper bound of the fair price interval"),
    _plain("equal_risk", "risk that each party bears at the equal risk price"),
    _plain("error", "estimated numerical error, the larger of the two bounds'"),
    Variable("converged", (), "the error is within the tolerance, and the result passed its checks",
             "1", attrgetter("converged"), "bool"),
    _plain("implied_volatility", "Black–Scholes implied volatility", "1/sqrt(year)", ("bound",)),
    _plain("first_hedge", "holding of the stock at date 0", "share", ("party",)),
    Variable("instrument_name", ("instrument",), "a stock, or one of the cell's hedges", "1",
             _instrument_names, "str"),
    Variable("first_positions", ("party", "instrument"), "amount of each instrument at date 0",
             "contract", _first_positions),
    _plain("indifference", "premium at which the party's risk is as with no contract",
           dims=("party",)),
    Variable("sensitivity", ("bound", "greek"), "derivative of the price, or of a bound",
             "currency per unit of what moves", _sensitivity),
    Variable("break_even", (), "level, weight or aversion at which trading the quote has no risk",
             "1"),
    Variable("trades", (), "the static hedges in listed options, as JSON", "1",
             lambda result: json.dumps(result.trades) if result.trades else None, "str"),
    _plain("budget", "size Γ of the uncertainty set", "1"),
    _plain("buyer_budget", "size Γ of the buyer's uncertainty set", "1"),
    Variable("empty_interval", (), "lower is above upper", "1", attrgetter("empty_interval"),
             "bool"),
    _plain("baseline_price", "price under the baseline model", dims=("baseline",)),
    _plain("replication_error", "worst replication error of the ε-arbitrage hedge"),
    _simulated("loss", "simulated loss quantile", MONEY, "quantile"),
    _simulated("loss_resamples", "bootstrap resamples of the loss quantile", MONEY,
               "tail_quantile", "resample", dtype="float32"),
    _simulated("loss_mean", "mean of the simulated loss", MONEY),
    _simulated("loss_std", "standard deviation of the simulated loss: the hedging error", MONEY),
    _simulated("cvar", "realised CVaR of the loss", MONEY),
    _simulated("cvar_error", "standard error of the realised CVaR", MONEY),
    Variable("cvar_level", ("party",), "level of the realised CVaR", "1",
             lambda result: getattr(result.simulation, "cvar_level", None), simulated=True),
    _simulated("worst_loss_inside", "largest loss on a test path in the uncertainty set", MONEY),
    _simulated("mean_position", "mean holding of the stock", "share"),
    Variable("mean_positions", ("strategy", "party", "instrument"),
             "mean amount of each instrument", "contract", _mean_positions, simulated=True),
    _simulated("mean_turnover", "mean size of a rebalancing trade", "share"),
    _simulated("mean_cost", "mean cost of all the trades", MONEY),
    _simulated("turnover_resamples", "bootstrap resamples of the mean turnover", "share",
               "resample", dtype="float32"),
    _simulated("portfolio_mean", "mean final value of the premium and its hedge", MONEY),
    _simulated("portfolio_std", "standard deviation of the premium and its hedge", MONEY),
    Variable("coverage_reached", ("party",), "share of test paths in the uncertainty set", "1",
             lambda result: getattr(result.simulation, "coverage_reached", None), simulated=True),
    _backtested("price", "price from the earlier history", MONEY),
    _backtested("windows", "overlapping windows of the later history", "1"),
    _backtested("independent", "windows of the later history that fit end to end", "1"),
    _backtested("coverage", "share of the later windows in the uncertainty set", "1", "party",
                source=attrgetter("simulation.coverage_reached")),
    _backtested("loss", "loss quantile on the later windows", MONEY, "strategy", "party",
                "quantile", source=lambda b: {k: o.loss for k, o in b.simulation.outcomes.items()}),
    _gridded("value", "value of the option to the party, in today's money", MONEY,
             "party date state node", "float32"),
    _gridded("hedge", "holding of the stock while the option lives", "share",
             "party date state node", "float32"),
    Variable("grids/positions", ("party", "date", "state", "node", "instrument"),
             "amount of each instrument while the option lives", "contract", _gridded_positions,
             "float32"),
    _gridded("exercise", "the buyer exercises, at the buyer's states", "1",
             "date state node", "bool"),
    _gridded("period", "rebalancing date k", "period", "date", "int32"),
    _gridded("time", "time of the rebalancing date", "year", "date"),
    _gridded("underlying", "price of the stock on the date", MONEY, "node"),
    _gridded("state_value", "second state variable, such as the holding or the variance spent", "1",
             "party date state"),
    Variable("seconds", (), "time that the cell took", "s"),
    Variable("message", (), "why the cell failed, or remarks on its result", "1", dtype="str"),
    Variable("release", (), "release of erp-sweep that computed the cell", "1", dtype="str"),
    Variable("status", (), "progress of the cell", "1", dtype="int8", attributes=_FLAGS),
)}
# fmt: on

_BY_INSTRUMENT = [name for name, own in VARIABLES.items() if "instrument" in own.dims]
GRID_COORDINATES = ("period", "time", "underlying", "state_value")

COORDINATE_NAMES = {
    "bound": "the price, or an end of its interval",
    "greek": "derivative in the spot, the volatility, time or the rate",
    "party": "side of the contract",
    "instrument": "the stock, any second stock, and then the cell's hedges in their order",
    "strategy": "how the option is priced and hedged",
    "baseline": "model to compare with",
    "quantile": "probability level, 1.0 being the maximum",
    "tail_quantile": "probability level",
    "resample": "number of the bootstrap resample",
    "date": "fraction of the option's life",
    "state": "number of the state, whose value is state_value",
    "node": "number of the price, whose value is underlying",
}


def coordinates(baselines: list[str]) -> dict[str, list[Any]]:
    """The labels of the dimensions that follow a study's axes."""
    return {
        "bound": list(BOUNDS),
        "greek": list(GREEKS),
        "party": ["writer", "buyer"],
        "instrument": list(range(INSTRUMENTS)),
        "strategy": ["equal_risk", *baselines],
        "baseline": baselines,
        "quantile": list(QUANTILES),
        "tail_quantile": list(TAIL_QUANTILES),
        "resample": list(range(RESAMPLES)),
        "date": np.linspace(0, 1, DATES).tolist(),
        "state": list(range(STATES)),
        "node": list(range(NODES)),
    }


def variables_of(study: Study) -> list[Variable]:
    """The variables of a study's group in a new store. It may lack grids, a backtest or Greeks."""
    absent = ["grids/"] * (not study.resolved["grids"])
    absent += ["backtest_"] * ("history" not in study.fixed | study.varied)
    absent += ["trades"] * (not any(map(study.given, LIMITS_ON_CONTRACTS)))
    absent += ["break_even"] * (not study.has_quotes)
    absent += ["sensitivity"] * (not study.resolved.get("greeks"))
    absent += _BY_INSTRUMENT * (not study.has_other_instruments)
    return [variable for name, variable in VARIABLES.items() if not name.startswith(tuple(absent))]


def filled_variables(study: Study) -> list[Variable]:
    """The variables that can hold values. With `paths: 0`, the simulated ones stay blank."""
    simulated = study.resolved.get("paths") != 0
    return [v for v in variables_of(study) if simulated or not v.simulated]


def bytes_a_cell(study: Study) -> int:
    labels = coordinates(study.baselines)
    return sum(variable.bytes_a_cell(labels) for variable in filled_variables(study))


def values_of(result: Any) -> dict[str, Any]:
    """A Result's values by variable, leaving out those that it lacks."""
    lacking = () if has_other_instruments(result.parameters) else _BY_INSTRUMENT
    values = {n: v.source(result) for n, v in VARIABLES.items() if v.source and n not in lacking}
    return {name: value for name, value in values.items() if value is not None} | {
        "message": " ".join(result.notes)
    }
