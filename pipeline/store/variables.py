"""Every stored variable, declared once, with where in a result it comes from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from erpkernels.dimensions import DATES, NODES, QUANTILES, RESAMPLES, STATES, TAIL_QUANTILES
from pipeline.sweep.studies import Study

PENDING, DONE, FAILED = 0, 1, 2
STATUS_WORDS = ("pending", "done", "failed")  # by status
MONEY = "currency"


@dataclass(frozen=True)
class Variable:
    """A value is an array, or a dict by the labels of the first dimension."""

    name: str  # with the prefix grids/ in the child group
    dims: tuple[str, ...]  # after the sweep's axes
    long_name: str
    units: str
    source: Callable[[Any], Any] | None = None  # from a Result; None if the pipeline sets it
    dtype: str = "float64"
    attributes: dict[str, Any] = field(default_factory=dict)
    simulated: bool = False  # it is blank in a cell with no paths

    @property
    def fill(self) -> Any:
        return {"f": math.nan, "b": False, "s": ""}.get(self.dtype[0], 0)

    def blank(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.full(shape, self.fill, object if self.dtype == "str" else self.dtype)

    def bytes_a_cell(self, labels: dict[str, list[Any]]) -> int:
        """Before compression."""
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
    _plain("budget", "size Γ of the uncertainty set", "1"),
    _plain("buyer_budget", "size Γ of the buyer's uncertainty set", "1"),
    Variable("empty_interval", (), "lower is above upper", "1", attrgetter("empty_interval"),
             "bool"),
    _plain("baseline_price", "price under the baseline model", dims=("baseline",)),
    _plain("replication_error", "worst replication error of the ε-arbitrage hedge"),
    _simulated("loss", "simulated loss quantile", MONEY, "quantile"),
    _simulated("loss_resamples", "bootstrap resamples of the loss quantile", MONEY,
               "tail_quantile", "resample", dtype="float32"),
    _simulated("cvar", "realised CVaR of the loss", MONEY),
    _simulated("cvar_error", "standard error of the realised CVaR", MONEY),
    Variable("cvar_level", ("party",), "level of the realised CVaR", "1",
             lambda result: getattr(result.simulation, "cvar_level", None), simulated=True),
    _simulated("worst_loss_inside", "largest loss on a test path in the uncertainty set", MONEY),
    _simulated("mean_position", "mean holding of the stock", "share"),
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

GRID_COORDINATES = ("period", "time", "underlying", "state_value")

COORDINATE_NAMES = {
    "bound": "the price, or an end of its interval",
    "party": "side of the contract",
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
        "bound": ["lower", "price", "upper"],
        "party": ["writer", "buyer"],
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
    """Grids and backtests are left out of a study that has none."""
    absent = ["grids/"] * (not study.resolved["grids"])
    absent += ["backtest_"] * ("history" not in study.fixed | study.axes)
    return [variable for name, variable in VARIABLES.items() if not name.startswith(tuple(absent))]


def filled_variables(study: Study) -> list[Variable]:
    """Those that the study's cells may fill: without paths, nothing is simulated."""
    simulated = study.resolved.get("paths") != 0
    return [v for v in variables_of(study) if simulated or not v.simulated]


def bytes_a_cell(study: Study) -> int:
    labels = coordinates(study.baselines)
    return sum(variable.bytes_a_cell(labels) for variable in filled_variables(study))


def values_of(result: Any) -> dict[str, Any]:
    """By variable, whatever the result has."""
    values = {name: v.source(result) for name, v in VARIABLES.items() if v.source}
    return {name: value for name, value in values.items() if value is not None} | {
        "message": " ".join(result.notes)
    }
