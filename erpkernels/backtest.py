"""The option priced from the earlier part of a history, and hedged along the later part."""

from dataclasses import dataclass

from erpkernels.errors import InputError, NoPriceError
from erpkernels.markets.garch import Garch
from erpkernels.markets.heston import Heston
from erpkernels.markets.history import History
from erpkernels.problem import joint_space
from erpkernels.request.assemble import Request, request_of
from erpkernels.request.cell import Cell
from erpkernels.request.earlier import earlier_cell, what_was_seen
from erpkernels.request.hedging_quotes import hedges_statically
from erpkernels.request.schedule import sessions_in
from erpkernels.request.strategies import strategies_of
from erpkernels.simulation.repricing import repriced
from erpkernels.simulation.simulate import Simulation, simulate
from erpkernels.simulation.windows import Windows
from erpkernels.solvers.solve import solve

_SAME_DAYS = 0.2  # relative: by how much a day of GARCH may differ in length from the history's


@dataclass(frozen=True)
class Backtest:
    """The option priced from the earlier part of a history, and hedged along the later part."""

    price: float  # under GARCH, that of the first window, since each has its own
    windows: int  # how many option lives were tested. One starts on every date, so they overlap
    independent: int  # how many of them fit end to end
    first_date: str
    simulation: Simulation


def _garch_of(request: Request, history: History) -> Garch | None:
    """The GARCH market that filters each day's volatility, if a hedge depends on that."""
    for market in (party.market for party in request.parties):
        if isinstance(market, Heston):
            raise InputError("Under Heston, prices do not show each day's volatility.")
        if isinstance(market, Garch):
            if abs(market.day * history.per_year - 1) > _SAME_DAYS:
                raise InputError(
                    f"It has {history.per_year:.0f} prices a year, but days_per_year is "
                    f"{1 / market.day:.0f}. Make them agree."
                )
            return market
    return None


def _backtest(earlier: Request, history: History, sessions: list[int]) -> Backtest:
    garch = _garch_of(earlier, history)
    windows = Windows(history, earlier.writer.contract, garch, sessions)
    if not windows.count:
        raise InputError("The later part is shorter than the option's life. Give a longer one.")
    if garch:
        starts = windows.first_volatilities
        ends = float(starts.min()), float(starts.max())
        earlier = earlier.starting_from(float(starts[0]), ends)
    solution = solve(*earlier.parties, valued_dates=())
    strategies = strategies_of(earlier, solution)
    if garch:
        strategies["equal_risk"] = repriced(solution, *ends)
    paths = windows.batches(joint_space(*earlier.parties))
    simulation = simulate(strategies, earlier.parties, paths, earlier.seed)
    return Backtest(
        solution.price, windows.count, windows.independent, windows.first_date, simulation
    )


def backtest_of(cell: Cell) -> tuple[Backtest | None, list[str]]:
    """The backtest, if the cell has one, and what a user should know about it."""
    if "history" not in cell or not cell["paths"]:
        return None, []
    if hedges_statically(cell):
        return None, ["There is no backtest, as the history has no quotes for a static hedge."]
    try:
        backtest = _backtest(request_of(earlier_cell(cell)), cell["history"], sessions_in(cell))
    except NoPriceError as error:
        return None, [f"There is no backtest, as the earlier history gives no price. {error}"]
    except InputError as error:
        return None, [f"There is no backtest on this history. {error}"]
    return backtest, [what_was_seen(cell)]
