"""What a cell is likely to cost, and which cells can share work. The model is in `plans/`."""

from collections.abc import Hashable

from erpkernels.dimensions import KEPT_PATHS_BYTES, KEPT_SOLUTIONS_BYTES
from erpkernels.markets.moving import MovingVariance
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.plans.chains import shared_form
from erpkernels.plans.cost import Cost
from erpkernels.plans.forecast import forecast
from erpkernels.plans.group import groups_of
from erpkernels.plans.static_hedge import likely_search_seconds
from erpkernels.problem import Problem
from erpkernels.request.assemble import parties_of
from erpkernels.request.cell import Cell
from erpkernels.request.hedging_quotes import hedges_statically
from erpkernels.request.parameters import PARAMETERS
from erpkernels.request.schedule import LIST_OF, timeline_of

_PROCESS_BYTES = 3.2e8  # Python, the libraries and the compiled kernels
# The most that building a fine joint law and its outcomes was seen to take, on drawn contracts.
_SAMPLING_BYTES = 6e8
_CELL_SECONDS, _SIMULATION_SECONDS, _GRIDS_SECONDS = 1.5e-3, 0.02, 0.01  # whatever the problem
_FOR_GREEKS = 3  # solutions that they are worth; see docs/performance.md
# Of a cell's estimated time, spent on drawing its paths. The real share is several times as large
# in a cell that reuses a solution.
_WORTH_SHARING = 0.025
_DRAWN_FROM = {"maturity", "paths", "seed", *LIST_OF, *LIST_OF.values()} | {
    name for name, own in PARAMETERS.items() if own.group in ("Market", "Volatility", "Test market")
}


def groups_in(cell: Cell) -> list[tuple[Problem, ...]]:
    """As they would be solved, but with only a guess at a calibrated Γ."""
    return [shared_form(group) for group in groups_of(*parties_of(cell, roughly=True))]


def _keeps_hedges(cell: Cell) -> bool:
    return bool(cell["grids"] or cell["paths"])


def solution_key(cell: Cell) -> Hashable:
    """Equal for cells that one solution serves."""
    calibrated = {"coverage", "buyer_coverage"} & cell.keys()
    return *groups_in(cell), cell["grids"], _keeps_hedges(cell), bool(calibrated) and cell["seed"]


def simulation_cost(cell: Cell) -> Cost:
    writer, _ = parties_of(cell, roughly=True)
    market = getattr(writer.market, "source", writer.market)
    shocks = market.periods
    if isinstance(market, MovingVariance):
        shocks = sum(map(market.shocks, market.dates.by_period))
    slow = isinstance(writer.measure, FinalLoss) or writer.contract.axes or market.factor
    steps = {"slow path step" if slow else "path step": cell["paths"] * market.periods}
    return Cost(steps | {"path shock": cell["paths"] * shocks})


def paths_key(cell: Cell) -> Hashable:
    """Equal for cells that draw the same paths. None if drawing them is little of a cell's time."""
    drawing = Cost({"path shock": simulation_cost(cell).operations["path shock"]})
    if 1e-9 * drawing.work < _WORTH_SHARING * seconds(cell):
        return None
    return frozenset(item for item in cell.items() if item[0] in _DRAWN_FROM)


def solving_seconds(cell: Cell) -> float:
    return sum(forecast(group).seconds for group in groups_in(cell))


def seconds(cell: Cell) -> float:
    """If it shares nothing. A history is solved a second time, for the backtest."""
    total = _CELL_SECONDS + _GRIDS_SECONDS * cell["grids"]
    solutions = 1 + bool(cell["paths"] and "history" in cell) + _FOR_GREEKS * ("greeks" in cell)
    total += solving_seconds(cell) * solutions
    if hedges_statically(cell):
        total += sum(map(likely_search_seconds, parties_of(cell, roughly=True)))
    if cell["paths"]:
        total += _SIMULATION_SECONDS + 1e-9 * simulation_cost(cell).work
    return float(total)


def peak_bytes(cell: Cell) -> float:
    """That a worker holds, with the solutions and the paths that it keeps for later cells."""
    solving = sum(forecast(group).peak_bytes(_keeps_hedges(cell)) for group in groups_in(cell))
    sampling = _SAMPLING_BYTES * any(own.market.sampled for own in parties_of(cell, roughly=True))
    paths = 8.0 * cell["paths"] * timeline_of(cell).periods
    return float(
        _PROCESS_BYTES
        + KEPT_SOLUTIONS_BYTES
        + max(solving, sampling)
        + paths * (paths <= KEPT_PATHS_BYTES)
    )
