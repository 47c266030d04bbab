"""Price one contract: solve, compare with the baselines, simulate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from erpkernels.assemble import beliefs_of, contract_of
from erpkernels.baselines import baseline
from erpkernels.catalogue import baseline_names
from erpkernels.cell import Cell, check_values, complete, refuse_unused, with_payoff
from erpkernels.grids import Grids, resample, shown_dates
from erpkernels.measures.base import Problem
from erpkernels.paths import Stream, batches
from erpkernels.simulation import Simulation, simulate
from erpkernels.solver import Solution, solve
from erpkernels.state import BUYER, WRITER, Array
from erpkernels.strategy import Strategy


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
    grids: Grids | None = field(repr=False)


def price(*, payoff: Callable[[Array], Array] | None = None, **parameters: Any) -> Result:
    """The equal risk price of one contract. Keywords are the parameters of a sweep file.

    `payoff` maps an array of prices to the amounts paid, in place of a European or American call
    or put. It need not be convex. A price at which it jumps or bends is best given as `strike`.

    Raises InputError for a malformed request, and NoPriceError where market risk is unbounded.
    """
    given = check_values(parameters)
    cell, used = complete(given)
    refuse_unused(given, used)
    return price_cell(cell if payoff is None else with_payoff(cell, payoff))


def price_cell(cell: Cell) -> Result:
    contract, beliefs, tolerance = contract_of(cell), beliefs_of(cell), cell["tolerance"]
    measure, market = beliefs[0]  # paths and baselines follow the writer's beliefs
    writer, buyer = (
        (Problem(contract, believed, party, tolerance), own)
        for party, (own, believed) in zip((WRITER, BUYER), beliefs, strict=True)
    )
    valued_dates = shown_dates(contract.periods) if cell["grids"] else [] if cell["paths"] else None
    solution = solve(writer, buyer, valued_dates)
    baselines = {
        name: baseline(name, contract, market, measure, tolerance) for name in baseline_names(cell)
    }

    simulation = None
    if cell["paths"]:
        exerciser = solution.buyer if contract.american else None
        ours = Strategy(solution.price, solution.writer, solution.buyer, exerciser)
        paths = batches(market, cell["paths"], cell["seed"], Stream.TEST, contract)
        simulation = simulate(
            {"equal_risk": ours, **baselines}, contract, beliefs, paths, cell["seed"]
        )

    return Result(
        price=solution.price,
        lower=solution.lower,
        upper=solution.upper,
        equal_risk=solution.equal_risk,
        error=solution.error,
        converged=solution.error <= cell["tolerance"],
        empty_interval=solution.empty,
        budget=getattr(measure, "gamma", None),
        buyer_budget=getattr(beliefs[1][0], "gamma", None),
        baseline_price={name: model.price for name, model in baselines.items()},
        replication_error=getattr(baselines.get("epsilon_arbitrage"), "replication_error", None),
        notes=(
            *dict.fromkeys(r for m, believed in beliefs for r in m.remarks(believed)),
            *_remarks(solution, tolerance),
        ),
        parameters=cell,
        simulation=simulation,
        grids=resample(solution.writer, solution.buyer) if cell["grids"] else None,
    )


def _remarks(solution: Solution, tolerance: float) -> list[str]:
    remarks = []
    if solution.error > tolerance:
        remarks.append(
            f"The tolerance of {tolerance:.3g} was not reached: on the finest grid allowed the "
            f"error is about {solution.error:.3g}. Accept that, or use fewer periods."
        )
    if solution.empty:
        remarks.append(
            "The fair price interval is empty, as lower is above upper. The price still exists, "
            "and leaves both parties with negative risk."
        )
    return remarks
