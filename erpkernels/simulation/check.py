"""Whether each party's hedge, run along the test paths, realises the risk that was computed."""

from erpkernels.markets.bootstrap import Bootstrap
from erpkernels.measures.final_loss import StaticCVaR
from erpkernels.measures.worst_case import WorstCase
from erpkernels.problem import Problem
from erpkernels.simulation.simulate import Outcome
from erpkernels.solvers.solve import Solution

_FEWEST_PATHS = 2_000  # below which a standard error is itself too noisy
# The realised risk may exceed the computed one by this many standard errors, plus this many
# tolerances.
_STANDARD_ERRORS = 6
_TOLERANCES = 3  # an interpolated hedge is a little worse than the value that it belongs to
_TOLERANCES_ON_ONE_PATH = 10  # for a worst case, where no averaging hides that error
_UNSEEN_PATHS = 10  # an event that is expected on this many paths is taken to occur on at least one


def doubts_about(solution: Solution, outcome: Outcome, paths: int) -> tuple[str, ...]:
    doubts = []
    drawn_from = solution.writer.market
    for n, policy in enumerate((solution.writer, solution.buyer)):
        problem = policy.problem
        realised, noise = outcome.risk[n], _STANDARD_ERRORS * outcome.risk_error[n]
        allowed = noise + _TOLERANCES * max(
            solution.tolerance, solution.error, policy.gap_to_its_hedges
        )
        if isinstance(problem.measure, WorstCase):
            # In the segment that holds a jump in the value, the hedge mixes those of its two sides,
            # so the worst path proves nothing.
            if not problem.contract.hints.convex or problem.contract.commitment:
                continue
            realised = outcome.worst_loss_inside[n]
            allowed *= _TOLERANCES_ON_ONE_PATH / _TOLERANCES
        # The paths prove nothing if they follow other beliefs, or if they are blocks of a history
        # whose periods were solved as independent.
        elif problem.market != drawn_from or isinstance(drawn_from, Bootstrap):
            continue
        excess = realised - solution.equal_risk
        too_little = -excess > allowed + _may_go_unseen(problem, paths)
        if paths >= _FEWEST_PATHS and (excess > allowed or too_little):
            doubts.append(
                f"On the test paths the {problem.party_name}'s hedge realises a risk of "
                f"{realised:.4g}, where {solution.equal_risk:.4g} was computed, and finer grids "
                "did not close the gap. Do not rely on this price."
            )
    return tuple(doubts)


def _may_go_unseen(problem: Problem, paths: int) -> float:
    """How far the simulated risk may fall short, because the paths miss rare losses.

    A shortfall is checked only under static CVaR.
    """
    if not isinstance(problem.measure, StaticCVaR):
        return float("inf")
    largest = problem.contract.quantity * (problem.market.spot + problem.contract.strike)
    return _UNSEEN_PATHS / paths * largest * problem.measure.leverage
