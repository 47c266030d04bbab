"""The plans for u2: a lattice, which frictions extend in one of three ways."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from erpkernels.measures.u2 import U2, Blocks
from erpkernels.numerics.arrays import Array
from erpkernels.plans.cost import HEDGE_BYTES, VALUE_BYTES, Cost
from erpkernels.plans.holdings import HoldingsPlan, has_shadow_prices, holding_axis, plan_holdings
from erpkernels.plans.plan import Convergence, Plan
from erpkernels.plans.resolution import STEP, Resolution
from erpkernels.plans.searches import EXACT_SEARCH
from erpkernels.plans.u2.densities import Densities, densities_of, densities_with_shadows
from erpkernels.plans.u2.mesh import Mesh
from erpkernels.problem import Problem
from erpkernels.state import BUYER

_SEARCH_SHARE = 0.01  # of the tolerance, which all the envelopes together may miss by

_STEP_COPIES = 5  # of one date's values, which a step holds at once

_THREE_SHADOWS_UP_TO = 2.9  # this resolution. Their error falls as the square of their number
_OWN_SEARCHES = 0.2  # the share of the shadow prices that cannot reuse a neighbour's chord
_SHADOW_BYTES, _BYTES_OF_A_MOVE = 60, 32
_HOLDINGS_SHARE = 0.5  # of the resolution: their error falls faster than the lattice's
_COPIES = 3  # of the next date's values, which are made in reading them at every holding

MOST_DIRECT_PERIODS = 2
# Sizes of returns between two limits, at resolution 1: from the spot, and from the next date.
_DIRECT_SIZES = 100, 4
# The lattice that only gives the hedges and the plots stops growing at this work and memory.
_LATTICE_WORK, _LATTICE_BYTES = 5e8, 2e8


@dataclass(frozen=True, eq=False, kw_only=True)
class LatticePlan(Plan):
    mesh: Mesh
    every_variance: float  # see Densities
    holdings: HoldingsPlan | None = None  # under frictions, unless there are shadow prices
    shadows: Array | None = None  # the shadow prices' places in the bid-ask spread, from -1 to 1


@dataclass(frozen=True, eq=False, kw_only=True)
class DirectPlan(Plan):
    """For recursion from the spot."""

    lattice: LatticePlan
    blocks: Blocks
    sizes: tuple[int, ...]  # by date, of the returns between two limits on the variance
    holdings: HoldingsPlan


def plan_u2(problem: Problem, measure: U2, resolution: Resolution) -> Plan:
    measure.refuse_unbounded(problem.market)
    blocks = measure.limits(problem.market)
    if not problem.frictions:
        return plain_lattice(problem, blocks, resolution, densities_of(problem, resolution))
    lattice = _shadow_lattice if has_shadow_prices(problem) else _lattice_of_holdings
    if problem.contract.periods > MOST_DIRECT_PERIODS:
        return lattice(problem, blocks, resolution)
    affordable = _affordable(partial(lattice, problem, blocks), resolution)
    return _direct(problem, blocks, resolution, affordable)


def plain_lattice(
    problem: Problem, blocks: Blocks, resolution: Resolution, densities: Densities
) -> LatticePlan:
    contract, hints = problem.contract, problem.contract.hints
    mesh = Mesh(problem, blocks, densities, resolution)
    variances = np.diff(mesh.blocks.ends) @ [own.size for own in mesh.rows]
    nodes = max(mesh.memory_counts) * mesh.columns.size * variances
    # The first date has one variance, and for a convex payoff the last date has few moves.
    searched = 1 - (2 if hints.jensen_holds else 1) / max(contract.periods, 2)
    # A tie between exercising and waiting shows only in an envelope that has fully settled.
    settled = hints.exercised_early and contract.ties == "exercise" and problem.party == BUYER
    shared = 0.0 if settled else _SEARCH_SHARE * problem.tolerance / contract.periods
    search_tolerance = max(
        shared, EXACT_SEARCH * contract.quantity * contract.strike * hints.pivot(0)
    )
    operations = {"u2 node": nodes, "u2 move": nodes * searched * mesh.moves_a_node}
    operations["u2 date"] = sum(mesh.memory_counts[:-1])
    date_bytes = VALUE_BYTES * nodes / contract.periods
    return LatticePlan(
        problem=problem,
        mesh=mesh,
        every_variance=densities.every_variance,
        account=(holding_axis(problem),) if problem.frictions else (),
        search_tolerance=search_tolerance,
        convergence=Convergence(slack=search_tolerance * contract.periods, jumps=not hints.convex),
        cost=Cost(operations, HEDGE_BYTES * nodes, date_bytes, _STEP_COPIES * date_bytes),
    )


def _shadow_lattice(problem: Problem, blocks: Blocks, resolution: Resolution) -> LatticePlan:
    plain = plain_lattice(problem, blocks, resolution, densities_with_shadows(problem, resolution))
    contract, mesh, nodes = problem.contract, plain.mesh, plain.cost.hedge_bytes / HEDGE_BYTES
    count = 1 + 2 * math.ceil(math.sqrt(resolution.holding / _THREE_SHADOWS_UP_TO))
    more = count * (1 + _OWN_SEARCHES * count)
    operations = {kind: more * own for kind, own in plain.cost.operations.items()}
    variances = max(own.size for own in mesh.rows) if contract.periods > 2 else 1
    step_bytes = _SHADOW_BYTES * count * nodes / contract.periods
    step_bytes += _BYTES_OF_A_MOVE * variances * 2 * mesh.moves_a_node * count**2
    # A dividend yield narrows the spread within which a share can still be sold.
    narrowing = contract.quantity * abs(1 - contract.payouts.retained(0, contract.periods))
    slack = plain.convergence.slack + problem.frictions.dearest * narrowing * problem.market.spot
    return replace(
        plain,
        shadows=np.linspace(-1, 1, count),
        convergence=replace(plain.convergence, slack=slack),
        cost=Cost(
            operations, 2 * plain.cost.hedge_bytes, count * plain.cost.date_bytes, step_bytes
        ),
    )


def _lattice_of_holdings(problem: Problem, blocks: Blocks, resolution: Resolution) -> LatticePlan:
    plain = plain_lattice(problem, blocks, resolution, densities_of(problem, resolution))
    holdings, mesh = plan_holdings(problem, _HOLDINGS_SHARE * resolution.holding), plain.mesh
    variances = np.repeat([own.size for own in mesh.rows], np.diff(mesh.blocks.ends))
    variances[0] = 1  # nothing has been spent yet
    lines = variances * mesh.memory_counts[:-1]  # of prices, by date
    solved = lines.sum() * (mesh.active[1] - mesh.active[0])
    held = np.sort(lines)[-2:].sum() + _COPIES * variances.max()
    line_bytes = VALUE_BYTES * holdings.nodes.size * mesh.columns.size
    cost = Cost(
        holdings.operations(solved, mesh.moves_a_node, "worst-case trial") | {"run": lines.sum()},
        HEDGE_BYTES * lines.sum() * mesh.columns.size * holdings.hedges_a_node,
        line_bytes * lines.mean(),
        line_bytes * held,
    )
    return replace(plain, holdings=holdings, cost=cost)


def _affordable(plan: Callable[[Resolution], LatticePlan], resolution: Resolution) -> LatticePlan:
    """The finest on the way to that resolution that stays within the limits on a lattice."""
    steps = max(round(math.log(resolution.price, STEP)), 0)
    lattice = plan(resolution.times(STEP**-steps))
    for coarser in reversed(range(steps)):
        finer = plan(resolution.times(STEP**-coarser))
        if finer.cost.work > _LATTICE_WORK or finer.cost.step_bytes > _LATTICE_BYTES:
            break
        lattice = finer
    return lattice


def _direct(
    problem: Problem, blocks: Blocks, resolution: Resolution, lattice: LatticePlan
) -> DirectPlan:
    contract, holdings = problem.contract, plan_holdings(problem, resolution.holding)
    first, later = (math.ceil(count * resolution.quadrature) for count in _DIRECT_SIZES)
    onto_breakpoints = 2 * len(contract.breakpoints) + 2
    by_date = 4 * first + onto_breakpoints, 2 * later + onto_breakpoints
    paths = math.prod(by_date[: contract.periods])
    operations = holdings.operations(1, paths, "worst-case trial")
    return DirectPlan(
        problem=problem,
        lattice=lattice,
        blocks=blocks,
        sizes=(first, later),
        holdings=holdings,
        account=lattice.account,
        search_tolerance=lattice.search_tolerance,
        convergence=Convergence(slack=lattice.search_tolerance * contract.periods),
        cost=lattice.cost + Cost(operations | {"u2 direct read": paths * holdings.nodes.size}),
    )
