"""The price and its bounds when each party also holds its best position in listed options.

With the amounts fixed, a party just has another contract, which `solve.py` solves as any other. So
the reported risk is that of a real hedge, and the search's gap says how much better one might be.
"""

import math
from dataclasses import replace
from typing import Any

from erpkernels.contracts.listed import StaticallyHedged
from erpkernels.plans import static_hedge as plans
from erpkernels.problem import Problem
from erpkernels.solvers.indifference import indifference_of, without_contract
from erpkernels.solvers.induction import Dates
from erpkernels.solvers.solve import Solution, solve, solve_together
from erpkernels.solvers.static_search import best_static_hedge


def _hedged(problem: Problem, risk: float = 0.0) -> tuple[Problem, float]:
    """With the position that needs the least capital for that risk, and the search's gap."""
    plain = replace(problem, listed=None)
    if not problem.listed:
        return plain, 0.0
    found = best_static_hedge(
        plain, problem.listed, 0.0 if problem.measure.cash_invariant else risk
    )
    held = [own for own in zip(problem.listed.quotes, found.amounts, strict=True) if own[1]]
    if held:
        quotes, amounts = zip(*held, strict=True)
        contract = StaticallyHedged.of(problem.contract, problem.party, quotes, amounts)
        plain = replace(plain, contract=contract)
    return plain, found.gap


def _solved_at(writer: Problem, buyer: Problem, risk: float, valued_dates: Dates) -> Solution:
    hedged, tolerance = [_hedged(own, risk) for own in (writer, buyer)], writer.tolerance
    gap = max(its for _, its in hedged)
    rest = tolerance - min(gap, plans.GAP_SHARE * tolerance)
    writer, buyer = (replace(own, tolerance=rest) for own, _ in hedged)
    solution = solve(writer, buyer, valued_dates)
    remark = (
        f"The search for a static hedge left a gap of {gap:.2g}, which counts in the error. Fewer "
        "quotes, or more effort, would narrow it."
    )
    return replace(
        solution,
        error=solution.error + gap,
        tolerance=tolerance,
        remarks=(remark,)
        * bool(solution.error + gap > tolerance and gap > plans.GAP_SHARE * tolerance),
    )


def solve_with_quotes(writer: Problem, buyer: Problem, valued_dates: Dates) -> Solution:
    """As `solve`, for parties who may have listed options to trade.

    Unless a measure is cash invariant, the best position depends on the premium. A bound then has
    its own. Those at the price are found by turns with the price, which they move only a little.
    """
    if not (writer.listed or buyer.listed):
        return solve(writer, buyer, valued_dates)
    if all(own.measure.cash_invariant or not own.listed for own in (writer, buyer)):
        return _solved_at(writer, buyer, 0.0, valued_dates)
    latest = bounds = _solved_at(writer, buyer, 0.0, None)
    for _ in range(plans.MOST_PRICE_SEARCHES):
        earlier, latest = latest, _solved_at(writer, buyer, latest.equal_risk, valued_dates)
        if (moved := abs(latest.price - earlier.price)) <= writer.tolerance:
            break
    error = max(latest.error, moved * (moved > writer.tolerance))
    if writer.measure.has_bound or buyer.measure.has_bound:
        error = max(error, bounds.error)
    return replace(latest, lower=bounds.lower, upper=bounds.upper, error=error)


def trades_of(solution: Solution) -> list[dict[str, Any]]:
    return [
        {
            "party": own.problem.party_name,
            "option": "call" if quote.leg.side > 0 else "put",
            "strike": quote.strike,
            "expiry": quote.expiry,
            "contracts": amount,
            "price": quote.price(amount),
        }
        for own in (solution.writer, solution.buyer)
        if isinstance(own.contract, StaticallyHedged)
        for quote, amount in own.contract.held
    ]


def _risk_with_no_contract(problem: Problem) -> float:
    """Infinite if the party would then buy and sell no listed option."""
    alone, _ = _hedged(without_contract(problem))
    if not isinstance(alone.contract, StaticallyHedged):
        return math.inf
    return solve_together([alone], None).level.parties[0].bound


def indifference_with_quotes(
    parties: tuple[Problem, Problem], solution: Solution
) -> tuple[dict[str, float], list[str]]:
    """By party, with a note on any that finds the quotes a bargain.

    It is NaN for a party with quotes whose measure is not cash invariant.
    """
    premiums, gains = indifference_of(solution), {}
    for problem, bound in zip(parties, (solution.upper, solution.lower), strict=True):
        name = problem.party_name
        if problem.listed and problem.measure.has_bound:
            stock_alone = problem.party * (bound - premiums[name])
            gains[name] = max(min(stock_alone, 0.0) - _risk_with_no_contract(problem), 0.0)
            premiums[name] += problem.party * gains[name]
        if problem.listed and not problem.measure.cash_invariant:
            premiums[name] = math.nan
    found = [f"the {name} gains {x:.4g}" for name, x in gains.items() if x > solution.tolerance]
    note = (
        f"The quotes are a bargain under this model: with no contract, {' and '.join(found)} by "
        "trading them. The bounds include that gain, and indifference removes it. With fit: heston "
        "or fit: merton the model would be nearer to the quotes."
    )
    return premiums, [note] * bool(found)
