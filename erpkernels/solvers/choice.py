"""Which scheme solves which measure."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from erpkernels.contracts.nothing import Nothing
from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.errors import NoPriceError
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.measures.u1 import U1
from erpkernels.measures.u2 import U2
from erpkernels.solvers.band.flat_path import FlatPath
from erpkernels.solvers.band.scheme import BandScheme
from erpkernels.solvers.induction import Policy, induct
from erpkernels.solvers.lattice.scheme import LatticeScheme
from erpkernels.solvers.lattice.shadow import ShadowLattice, has_shadow_prices
from erpkernels.solvers.lattice.trading import TradingLattice
from erpkernels.solvers.nested.bets import bounded_moves
from erpkernels.solvers.nested.scheme import NestedScheme
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Scheme
from erpkernels.solvers.wealth.costs import CostlyWealthScheme
from erpkernels.solvers.wealth.scheme import WealthScheme
from erpkernels.state import BUYER

_MOST_TRIAL_WORK = 2e9


def scheme_for(problem: Problem, resolution: float) -> Scheme:
    """Raises NoPriceError where the measure leaves market risk unbounded."""
    contract, market = problem.contract, problem.market
    match measure := problem.measure:
        case U1():
            low, high = measure.bands(market)
            if (
                isinstance(contract, RunningStrike)
                and contract.jensen_holds
                and problem.party == BUYER
            ):
                return FlatPath(problem, contract)
            return BandScheme(problem, low, high, resolution)
        case U2():
            measure.refuse_unbounded(market)
            lattice = LatticeScheme
            if problem.frictions:
                lattice = ShadowLattice if has_shadow_prices(problem) else TradingLattice
            return lattice(problem, measure.limits(market), resolution)
        case Nested():
            moves = bounded_moves(problem, measure, resolution)
            return NestedScheme(problem, measure, moves, resolution)
        case FinalLoss():
            return _wealth_scheme(problem, measure, resolution, _hedges(problem, measure))
    raise TypeError(f"No scheme solves {type(measure).__name__}. Derive it from Nested.")


def _wealth_scheme(problem: Problem, measure: FinalLoss, resolution: float, hedged: bool) -> Scheme:
    scheme = CostlyWealthScheme if problem.frictions.costly else WealthScheme
    return scheme(problem, measure, resolution, hedged)


@lru_cache(maxsize=4)
def _hedges(problem: Problem, measure: FinalLoss) -> bool:
    """Which anchor suits the party. Interpolation overstates a risk, so the lower one wins."""
    if problem.contract.running_strike or not (problem.party == BUYER or problem.frictions):
        return True
    trials = [Policy(_wealth_scheme(problem, measure, 1.0, hedged)) for hedged in (True, False)]
    if trials[0].scheme.work > _MOST_TRIAL_WORK:
        return True
    risks = [math.inf, math.inf]
    for n, policy in enumerate(trials):
        with suppress(NoPriceError):  # which is for the real grids to say
            induct([policy], None)
            risks[n] = policy.opening(problem.market.spot).bound
    return risks[0] <= risks[1]


def policy_for(problem: Problem, resolution: float, buyer: Policy | None = None) -> Policy:
    """Not yet solved."""
    unwinding = None
    if problem.frictions and problem.contract.american:
        alone = replace(problem, contract=Nothing.after(problem.contract))
        unwinding = Policy(scheme_for(alone, resolution))
    return Policy(scheme_for(problem, resolution), buyer, unwinding)
