"""Price one contract: solve, compare with the baselines, simulate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from erpkernels.contracts.base import Contract
from erpkernels.errors import NoPriceError
from erpkernels.markets.base import Market
from erpkernels.markets.bootstrap import later_windows, on_earlier_history
from erpkernels.markets.paths import follow
from erpkernels.numerics.threads import using_threads
from erpkernels.request.assemble import beliefs_of, contract_of
from erpkernels.request.catalogue import baseline_names
from erpkernels.request.cell import Cell, cell_from_keywords
from erpkernels.simulation.baselines.choice import baseline
from erpkernels.simulation.kept_paths import KeptPaths
from erpkernels.simulation.simulate import Beliefs, Simulation, simulate
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.grids import Grids, resample, shown_dates
from erpkernels.solvers.induction import Policy
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.solve import Dates, Solution, solve
from erpkernels.state import BUYER, WRITER, Array, State


@dataclass(frozen=True)
class Backtest:
    """The option priced from the earlier part of a history, and hedged along the later part."""

    price: float
    windows: int  # one starts on every date, so they overlap
    independent: int  # how many fit end to end
    first_date: str
    simulation: Simulation


@dataclass(frozen=True)
class Result:
    """Amounts are in today's money. The names are those of the store's variables."""

    price: float
    lower: float
    upper: float
    equal_risk: float
    error: float  # estimated, the larger of the two bounds'
    converged: bool  # whether `error` is within the tolerance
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


@dataclass(frozen=True)
class Solved:
    cell: Cell
    contract: Contract
    beliefs: Beliefs
    solution: Solution

    @property
    def market(self) -> Market:
        """Paths and baselines follow the writer's beliefs."""
        return self.beliefs[0][1]

    @property
    def strategy(self) -> Strategy:
        writer, buyer = self.solution.writer, self.solution.buyer
        exerciser = buyer if isinstance(buyer, Policy) and buyer.decides_exercise else None
        return Strategy(self.solution.price, writer, buyer, exerciser)

    def baselines(self) -> dict[str, Strategy]:
        setting = (self.contract, self.market, self.beliefs[0][0], self.cell["tolerance"])
        return {name: baseline(name, *setting) for name in baseline_names(self.cell)}

    def simulate(
        self, baselines: dict[str, Strategy], paths: Iterator[Iterator[State]]
    ) -> Simulation:
        strategies = {"equal_risk": self.strategy, **baselines}
        return simulate(strategies, self.contract, self.beliefs, paths, self.cell["seed"])

    def notes(self) -> list[str]:
        solution, tolerance = self.solution, self.cell["tolerance"]
        notes = list(
            dict.fromkeys(note for m, market in self.beliefs for note in m.remarks(market))
        )
        if solution.error > tolerance:
            notes.append(
                f"The tolerance of {tolerance:.3g} was not reached: on the finest grid allowed the "
                f"error is about {solution.error:.3g}. Accept that, or use fewer periods."
            )
        if solution.empty:
            notes.append(
                "The fair price interval is empty, as lower is above upper. The price still "
                "exists, and leaves both parties with negative risk."
            )
        return notes


def price(
    *, payoff: Callable[[Array], Array] | None = None, threads: int = 1, **parameters: Any
) -> Result:
    """The equal risk price of one contract. Keywords are the parameters of a sweep file.

    `payoff` maps an array of prices to the amounts paid, in place of a European or American call
    or put. It need not be convex.
    `threads` share the work, and change no number.

    Raises InputError for a malformed request, and NoPriceError where market risk is unbounded.
    """
    with using_threads(threads):
        return price_cell(cell_from_keywords(parameters, payoff))


def solve_cell(cell: Cell, valued_dates: Dates) -> Solved:
    contract, beliefs = contract_of(cell), beliefs_of(cell)
    writer, buyer = (
        Problem(contract, market, measure, party, cell["tolerance"])
        for party, (measure, market) in zip((WRITER, BUYER), beliefs, strict=True)
    )
    return Solved(cell, contract, beliefs, solve(writer, buyer, valued_dates))


def _backtest(cell: Cell) -> Backtest:
    solved = solve_cell(on_earlier_history(cell), valued_dates=())
    windows = later_windows(cell["history"], solved.contract, solved.market)
    simulation = solved.simulate(solved.baselines(), windows.batches)
    return Backtest(
        solved.solution.price, windows.count, windows.independent, windows.first_date, simulation
    )


def price_cell(cell: Cell, kept: KeptPaths | None = None) -> Result:
    """Cells that are given the same `kept` share their paths, which changes no number."""
    backtest, remarks = None, []
    if "history" in cell and cell["paths"]:
        try:
            backtest = _backtest(cell)
        except NoPriceError as error:
            remarks.append(f"There is no backtest, as the earlier history gives no price. {error}")

    solved = solve_cell(
        cell, shown_dates(cell["periods"]) if cell["grids"] else () if cell["paths"] else None
    )
    solution, baselines = solved.solution, solved.baselines()
    draws = (kept or KeptPaths()).draws(solved.market, cell["paths"], cell["seed"])
    paths = (follow(solved.market.spot, moves, solved.contract) for moves in draws)
    budget, buyer_budget = (getattr(measure, "gamma", None) for measure, _ in solved.beliefs)
    return Result(
        price=solution.price,
        lower=solution.lower,
        upper=solution.upper,
        equal_risk=solution.equal_risk,
        error=solution.error,
        converged=solution.error <= cell["tolerance"],
        empty_interval=solution.empty,
        budget=budget,
        buyer_budget=buyer_budget,
        baseline_price={name: model.price for name, model in baselines.items()},
        replication_error=getattr(baselines.get("epsilon_arbitrage"), "replication_error", None),
        notes=(*solved.notes(), *remarks),
        parameters=cell,
        simulation=solved.simulate(baselines, paths) if cell["paths"] else None,
        backtest=backtest,
        grids=resample(solution.writer, solution.buyer) if cell["grids"] else None,
    )
