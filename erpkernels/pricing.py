"""Price one contract: solve, compare with the baselines, simulate."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

from erpkernels.backtest import Backtest, backtest_of
from erpkernels.display import result_as_html
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.threads import using_threads
from erpkernels.problem import joint_space
from erpkernels.progress import showing_progress
from erpkernels.request.assemble import (
    Request,
    request_of,
)
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.keywords import Keywords
from erpkernels.request.strategies import strategies_of
from erpkernels.simulation.baselines.implied import implied_volatility
from erpkernels.simulation.check import doubts_about
from erpkernels.simulation.kept_paths import KeptPaths
from erpkernels.simulation.kept_simulations import KeptSimulations
from erpkernels.simulation.ledger import Ledger, first_hedges
from erpkernels.simulation.simulate import Simulation, simulate
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.resample import Grids, resample, shown_dates
from erpkernels.solvers.solve import Solution, solve

_SECOND_TRY = 0.25  # of the tolerance


@dataclass(frozen=True)
class Result:
    """Amounts are in today's money. The names are those of the store's variables."""

    price: float
    lower: float
    upper: float
    equal_risk: float
    error: float  # estimated, the larger of the two bounds'
    converged: bool  # `error` is within the tolerance, and the result passed its own checks
    empty_interval: bool  # lower is above upper: at the price, both parties' risk is negative
    budget: float | None  # the Γ that was used
    buyer_budget: float | None
    baseline_price: dict[str, float]
    replication_error: float | None  # ε, where ε-arbitrage is a baseline
    notes: tuple[str, ...]
    parameters: dict[str, Any] = field(repr=False)
    simulation: Simulation | None = field(repr=False)
    backtest: Backtest | None = field(repr=False)
    grids: Grids | None = field(repr=False)
    implied_volatility: dict[str, float] = field(default_factory=dict)  # by bound; NaN if none
    first_hedge: dict[str, float] = field(default_factory=dict)  # shares at date 0, by party

    def _repr_html_(self) -> str:
        return result_as_html(self)


@with_parameters_documented
def price(
    *,
    payoff: Callable[[Array], Array] | None = None,
    threads: int = 1,
    **parameters: Unpack[Keywords],
) -> Result:
    """The equal risk price of one contract. Keywords are the parameters of a sweep file.

    `payoff` maps an array of prices to the amounts paid, in place of a European or American call
    or put. It need not be convex.
    `threads` share the work, and change no number.

    Raises InputError for a malformed request, and NoPriceError where market risk is unbounded.
    """
    with using_threads(threads), showing_progress():
        return price_cell(cell_from_keywords(parameters, payoff))


@dataclass(frozen=True)
class Kept:
    """What one cell leaves for the next. It changes no number."""

    paths: KeptPaths = field(default_factory=KeptPaths)
    simulations: KeptSimulations = field(default_factory=KeptSimulations)


def _simulated(request: Request, kept: KeptPaths, strategies: dict[str, Strategy]) -> Simulation:
    draws = kept.draws(request.writer.market, request.paths, request.seed)
    paths = map(joint_space(*request.parties).follow, draws)
    return simulate(strategies, request.parties, paths, request.seed)


def _checked(
    request: Request, kept: Kept
) -> tuple[Solution, dict[str, Strategy], Simulation | None]:
    """Solved and simulated. If the paths contradict the solution, once more on finer grids."""
    market, tolerance = request.writer.market, request.writer.tolerance
    valued_dates = shown_dates(market.periods) if request.grids else () if request.paths else None
    for share in (1, _SECOND_TRY):
        writer, buyer = (replace(own, tolerance=share * tolerance) for own in request.parties)
        solution = replace(solve(writer, buyer, valued_dates), tolerance=tolerance)
        strategies = strategies_of(request, solution)
        if not request.paths:
            return solution, strategies, None
        settings = (request.paths, request.seed, valued_dates)
        run = partial(_simulated, request, kept.paths)
        simulation = kept.simulations.kept_or_run(strategies, (writer, buyer), settings, run)
        doubts = doubts_about(solution, simulation.outcomes["equal_risk"], request.paths)
        if not doubts or not solution.converged:
            break
    return replace(solution, doubts=solution.doubts + doubts), strategies, simulation


def price_cell(cell: Cell, kept: Kept | None = None) -> Result:
    """Cells that are given the same `kept` share their paths, and equal simulations."""
    request = request_of(cell)
    backtest, remarks = backtest_of(cell)
    solution, strategies, simulation = _checked(request, kept or Kept(KeptPaths(room=0)))
    contract, spot = request.writer.contract.without_frictions(), request.writer.market.spot
    start = joint_space(*request.parties).start()
    budget, buyer_budget = (getattr(party.measure, "gamma", None) for party in request.parties)
    return Result(
        price=solution.price,
        lower=solution.lower,
        upper=solution.upper,
        equal_risk=solution.equal_risk,
        error=solution.error,
        converged=solution.converged,
        empty_interval=solution.empty,
        budget=budget,
        buyer_budget=buyer_budget,
        baseline_price={name: strategies[name].price for name in request.baselines},
        replication_error=getattr(strategies.get("epsilon_arbitrage"), "replication_error", None),
        notes=(*solution.notes(), *request.remarks, *remarks),
        parameters=cell,
        simulation=simulation,
        backtest=backtest,
        grids=resample(solution.writer, solution.buyer) if request.grids else None,
        implied_volatility={
            bound: implied_volatility(contract, spot, getattr(solution, bound))
            for bound in ("lower", "price", "upper")
        },
        first_hedge=first_hedges(Ledger(strategies["equal_risk"], request.parties, 1), start),
    )
