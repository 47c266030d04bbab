"""The option priced from the earlier part of a history, and hedged along the later part."""

from dataclasses import dataclass

from erpkernels.errors import NoPriceError
from erpkernels.markets.history import History
from erpkernels.request.assemble import Request, earlier_request_of
from erpkernels.request.cell import Cell
from erpkernels.request.strategies import strategies_of
from erpkernels.simulation.simulate import Simulation, simulate
from erpkernels.simulation.windows import later_windows
from erpkernels.solvers.problem import joint_space
from erpkernels.solvers.solve import solve


@dataclass(frozen=True)
class Backtest:
    """The option priced from the earlier part of a history, and hedged along the later part."""

    price: float
    windows: int  # one starts on every date, so they overlap
    independent: int  # how many fit end to end
    first_date: str
    simulation: Simulation


def _backtest(earlier: Request, history: History) -> Backtest:
    solution = solve(*earlier.parties, valued_dates=())
    windows = later_windows(history, earlier.writer.contract, joint_space(*earlier.parties))
    strategies = strategies_of(earlier, solution)
    simulation = simulate(strategies, earlier.parties, windows.batches, earlier.seed)
    return Backtest(
        solution.price, windows.count, windows.independent, windows.first_date, simulation
    )


def backtest_of(cell: Cell) -> tuple[Backtest | None, list[str]]:
    """The backtest, if the cell has one, and what a user should know about it."""
    if "history" not in cell or not cell["paths"]:
        return None, []
    try:
        return _backtest(earlier_request_of(cell), cell["history"]), []
    except NoPriceError as error:
        return None, [f"There is no backtest, as the earlier history gives no price. {error}"]
