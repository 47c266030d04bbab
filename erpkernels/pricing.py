"""Price one contract: solve, compare with the baselines, simulate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

from erpkernels.backtest import Backtest, backtest_of
from erpkernels.dimensions import BOUNDS
from erpkernels.display import result_as_html
from erpkernels.greeks import sensitivity_of
from erpkernels.markets.instruments import STOCK
from erpkernels.numerics.arrays import Array
from erpkernels.numerics.threads import using_threads
from erpkernels.plans.chains import in_a_wide_chain
from erpkernels.problem import Problem, joint_space
from erpkernels.progress import showing_progress
from erpkernels.request.assemble import (
    Request,
    request_of,
)
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.request.documentation import with_parameters_documented
from erpkernels.request.keywords import Keywords
from erpkernels.request.plugins.guard import guarded
from erpkernels.request.strategies import strategies_of
from erpkernels.simulation.baselines.implied import implied_volatility
from erpkernels.simulation.check import doubts_about
from erpkernels.simulation.kept_paths import KeptPaths
from erpkernels.simulation.kept_simulations import KeptSimulations
from erpkernels.simulation.ledger import Ledger, first_hedges
from erpkernels.simulation.simulate import Simulation, simulate
from erpkernels.simulation.static_hedges import with_static_hedges
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.resample import Grids, resample, shown_dates
from erpkernels.solvers.solve import Solution
from erpkernels.solvers.static_hedges import indifference_with_quotes, solve_with_quotes, trades_of

_SECOND_TRY = 0.25  # the share of the tolerance that a second attempt aims for


@dataclass(frozen=True)
class Result:
    """A price with its bounds, its error and its simulated losses. `price` returns it.

    `lower` is the most that the buyer should pay, and `upper` the least that the writer should
    accept. At `price`, both have the same risk, `equal_risk`. Amounts are in today's money, and the
    names are those of the store's variables.

    Two scenarios make the market complete, so the bounds meet at the binomial price:

    >>> from erpkernels import Scenarios, price
    >>> result = price(scenarios=Scenarios([-0.1, 0.1]), spot=100, periods=1, risk="cvar")
    >>> round(result.lower, 2), round(result.upper, 2), round(result.first_hedge["writer"], 2)
    (5.0, 5.0, 0.5)
    """

    price: float
    lower: float
    upper: float
    equal_risk: float
    error: float  # an estimate of the numerical error: the larger of the two bounds'
    converged: bool  # `error` is within the tolerance, and the result passed its own checks
    empty_interval: bool  # lower is above upper: at the price, both parties' risk is negative
    budget: float | None  # the Γ of the writer's uncertainty set, under u1 or u2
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
    # By party: the premium at which its risk is what it would be with no contract.
    indifference: dict[str, float] = field(default_factory=dict)
    # With `greeks`: by bound, and then by delta, gamma, vega, theta and rho.
    sensitivity: dict[str, dict[str, float]] = field(default_factory=dict)
    # With `max_contracts`: each with its party, option, strike, expiry, contracts and price.
    trades: list[dict[str, Any]] = field(default_factory=list)
    # By party, and then by instrument: the amount held at date 0 of the stock and of each hedge.
    first_positions: dict[str, dict[str, float]] = field(default_factory=dict)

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

    `payoff` maps an array of prices to the amounts paid, in place of a European or American call or
    put. It need not be convex. `threads` share the work, and change no number.

    Raises InputError for a malformed request, and NoPriceError where market risk is unbounded.

    >>> from erpkernels import price
    >>> result = price(spot=100, strike=100, volatility=0.2, periods=4, risk="cvar", level=0.5)
    >>> round(result.price), result.lower < result.price < result.upper, result.converged
    (7, True, True)
    """
    with using_threads(threads), showing_progress():
        return price_cell(cell_from_keywords(parameters, payoff))


@dataclass(frozen=True)
class Kept:
    """The paths and simulations that one cell of a sweep leaves for the next to reuse."""

    paths: KeptPaths = field(default_factory=KeptPaths)
    simulations: KeptSimulations = field(default_factory=KeptSimulations)


def _simulated(
    request: Request, kept: Kept, strategies: dict[str, Strategy], solution: Solution
) -> Simulation:
    def on_the_paths(missing: Mapping[str, Strategy], parties: Sequence[Problem]) -> Simulation:
        moves = request.test_moves(
            partial(kept.paths.draws, paths=request.paths, seed=request.seed)
        )
        paths = map(request.test_space.follow, moves)
        return simulate(missing, parties, paths, request.seed)

    run = partial(with_static_hedges, on_the_paths, parties=request.parties, solution=solution)
    settings = (request.paths, request.seed, request.grids, request.stress)
    return kept.simulations.kept_or_run(strategies, request.parties, settings, run)


def checked_solution(
    request: Request, kept: Kept | None = None
) -> tuple[Solution, dict[str, Strategy], Simulation | None]:
    """Solve and simulate. If the paths contradict the solution, try finer grids once."""
    kept = kept or Kept(KeptPaths(room=0))
    tolerance = request.writer.tolerance
    valued_dates = shown_dates(request.writer) if request.grids else () if request.paths else None
    for share in (1, _SECOND_TRY):
        writer, buyer = (replace(own, tolerance=share * tolerance) for own in request.parties)
        solution = replace(solve_with_quotes(writer, buyer, valued_dates), tolerance=tolerance)
        strategies = strategies_of(request, solution)
        if not request.paths:
            return solution, strategies, None
        # A solution can be judged only on the paths of the market that it was solved for.
        unstressed = replace(request, writer=writer, buyer=buyer, stress=None)
        judged = {"equal_risk": strategies["equal_risk"]} if request.stress else strategies
        simulation = _simulated(unstressed, kept, judged, solution)
        doubts = doubts_about(solution, simulation.outcomes["equal_risk"], request.paths)
        if not doubts or not solution.converged:
            break
    if request.stress:
        simulation = _simulated(
            replace(request, writer=writer, buyer=buyer), kept, strategies, solution
        )
    return replace(solution, doubts=solution.doubts + doubts), strategies, simulation


@guarded
def price_cell(cell: Cell, kept: Kept | None = None, quoted: bool = False) -> Result:
    """Cells that are given the same `kept` share their paths, and equal simulations.

    A `quoted` contract is one of an option chain, whose far strikes share a solution too.
    """
    request = request_of(cell)
    if quoted:
        writer, buyer = map(in_a_wide_chain, request.parties)
        request = replace(request, writer=writer, buyer=buyer)
    backtest, remarks = backtest_of(cell)
    solution, strategies, simulation = checked_solution(request, kept)
    contract, spot = request.writer.contract.without_frictions(), request.writer.market.spot
    start = joint_space(*request.parties).start()
    first_positions = first_hedges(Ledger(strategies["equal_risk"], request.parties, 1), start)
    budget, buyer_budget = (getattr(party.measure, "gamma", None) for party in request.parties)
    sensitivity, on_greeks = sensitivity_of(cell, solution) if cell.get("greeks") else ({}, [])
    indifference, on_bargains = indifference_with_quotes(request.parties, solution)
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
        notes=(*solution.notes(), *request.remarks, *remarks, *on_greeks, *on_bargains),
        parameters=cell,
        simulation=simulation,
        backtest=backtest,
        grids=resample(solution.writer, solution.buyer) if request.grids else None,
        implied_volatility={
            bound: implied_volatility(contract, spot, getattr(solution, bound)) for bound in BOUNDS
        },
        first_hedge={party: own[STOCK] for party, own in first_positions.items()},
        first_positions=first_positions,
        indifference=indifference,
        sensitivity=sensitivity,
        trades=trades_of(solution),
    )
