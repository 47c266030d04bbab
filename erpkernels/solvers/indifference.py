"""The premium at which a party is no worse off than if it traded the stock with no contract.

This is the indifference price of Hodges and Neuberger (Review of Futures Markets, 1989). It differs
from the party's bound only where trading alone has a negative risk, the paper's V(1).
"""

import math
from dataclasses import replace
from functools import cache

from erpkernels.contracts.nothing import Nothing
from erpkernels.measures.final_loss import StaticCVaR
from erpkernels.measures.nested import Nested
from erpkernels.measures.worst_case import WorstCase
from erpkernels.numerics.rounding import negligible_return
from erpkernels.plans.resolution import Resolution
from erpkernels.plans.unbounded import never_above, some_bet_pays
from erpkernels.problem import Problem
from erpkernels.solvers.party_solution import PartySolution
from erpkernels.solvers.solve import Level, Solution
from erpkernels.state import WRITER

_ANY_PRICES = 0.35  # the resolution of a price axis along which nothing changes


def indifference_of(solution: Solution) -> dict[str, float]:
    """By party. It is NaN under a measure that has no bound."""
    parties = solution.writer, solution.buyer

    @cache
    def solved(alone: Problem) -> float:
        """The resolution that was enough for trading with the contract serves without it.

        Only parties who then have the same problem share one, as another's could be far too dear.
        """
        used = [
            level.resolution
            for level in solution.levels
            if alone in map(without_contract, level.problems)
        ]
        return _risk_alone(alone, Resolution(*map(max, zip(*used, strict=True))))

    def premium(own: PartySolution) -> float:
        if not own.problem.measure.has_bound:
            return math.nan
        risk = 0.0 if _gains_nothing(own.problem) else own.idle_risk()
        if risk is None:
            risk = solved(without_contract(own.problem))
        return own.party * own.outlook.capital_for(risk, own.market.spot) + 0.0

    return {own.problem.party_name: premium(own) for own in parties}


def _gains_nothing(problem: Problem) -> bool:
    """Whether no way of trading is better than not trading."""
    measure, market, frictions = problem.measure, problem.market, problem.frictions
    if isinstance(measure, WorstCase):  # the price may always move against a position
        return True
    # If any multiple of a strategy is allowed, one with a negative risk would have left no price.
    limits = frictions.min_shares, frictions.max_shares
    scalable = all(limit == 0 or math.isinf(limit) for limit in limits)
    if measure.coherent and scalable and not any(own.limited for own in problem.others):
        return True
    if problem.others:
        return False
    if market.risk_neutral and all(  # no measure is below the mean, which is then zero
        abs(probabilities @ returns) <= negligible_return(market.period_deviation)
        for returns, probabilities, *_ in market.rough_outcomes()
    ):
        return True
    if isinstance(measure, StaticCVaR):
        measure = never_above(measure, market)
    return isinstance(measure, Nested) and measure.coherent and not some_bet_pays(problem, measure)


def without_contract(problem: Problem) -> Problem:
    """The same for both parties and for every contract, so that one solution serves them all."""
    contract, spot = problem.contract, problem.market.spot
    nothing = Nothing(
        1,
        spot,
        contract.dates,
        payouts=contract.payouts,
        freely_hedged=not (problem.frictions or problem.others),
    )
    return replace(problem, contract=nothing, party=WRITER)


def _risk_alone(problem: Problem, resolution: Resolution) -> float:
    """With no money. Not trading has no risk, so it is never above zero."""
    # Without limits or costs, positions are amounts of money, and the price is of no account.
    # With them the value depends on the price, but no payoff kinks it, so fewer nodes will do.
    matters = problem.frictions or any(own.limited for own in problem.others)
    prices = math.sqrt(resolution.price) if matters else _ANY_PRICES
    level = Level([problem], resolution._replace(price=prices), None)
    level.solve()
    return min(level.parties[0].outlook.risk_with(0.0), 0.0)
