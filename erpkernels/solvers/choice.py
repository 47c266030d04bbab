"""Which scheme solves which measure."""

from erpkernels.contracts.running_strike import RunningStrike
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.measures.u1 import U1
from erpkernels.measures.u2 import U2
from erpkernels.solvers.band.flat_path import FlatPath
from erpkernels.solvers.band.scheme import BandScheme
from erpkernels.solvers.lattice.scheme import LatticeScheme
from erpkernels.solvers.nested.scheme import NestedScheme
from erpkernels.solvers.problem import Problem
from erpkernels.solvers.scheme import Scheme
from erpkernels.solvers.wealth.scheme import WealthScheme
from erpkernels.state import BUYER


def scheme_for(problem: Problem, resolution: float) -> Scheme:
    """Raises NoPriceError where the measure leaves market risk unbounded."""
    contract, market = problem.contract, problem.market
    match measure := problem.measure:
        case U1():
            low, high = measure.bands(market)
            if isinstance(contract, RunningStrike) and contract.convex and problem.party == BUYER:
                return FlatPath(problem, contract)
            return BandScheme(problem, low, high, resolution)
        case U2():
            measure.refuse_unbounded(market)
            return LatticeScheme(problem, measure.limits(market), resolution)
        case Nested():
            by_date = measure.bounded_outcomes(market, resolution, problem.party_name)
            return NestedScheme(problem, measure, by_date, resolution)
        case FinalLoss():
            return WealthScheme(problem, measure, resolution)
    raise TypeError(f"No scheme solves {type(measure).__name__}. Derive it from Nested.")
