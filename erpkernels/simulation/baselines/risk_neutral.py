"""The Black–Scholes model's price and hedge, for payoffs that have no formula."""

from dataclasses import replace

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.markets.correlated import CorrelatedGBM
from erpkernels.markets.gbm import GBM
from erpkernels.markets.instruments import SecondStock, Stock
from erpkernels.measures.cvar import CVaR
from erpkernels.problem import Problem
from erpkernels.simulation.strategy import Mirror, Strategy
from erpkernels.solvers.solve import solve_together
from erpkernels.state import BUYER


def risk_neutral(contract: Contract, market: Market, tolerance: float) -> Strategy:
    """Solved as a nested CVaR at level 0, which is the mean, with the rate as the drift.

    Every hedge is then equally good, and the search keeps its first trial, the least-squares one.
    """
    dates, mean = market.dates, market.volatility**2
    if not dates.is_even:
        every = enumerate(dates.by_period)
        dates = dates.with_variances(
            [market.variance(k, k + 1) / mean / p.length for k, p in every]
        )
    law = market.spot, market.rate, market.volatility, dates
    problem = Problem(contract, GBM(*law, follows_rate=True), CVaR(0.0), BUYER, tolerance)
    if market.second and (price := problem.space.second):
        second = market.second._replace(drift=market.rate, follows_rate=True)
        model = CorrelatedGBM(*law, follows_rate=True, second=second)
        problem = replace(problem, market=model, instruments=(Stock(), SecondStock(price)))
    (buyer,) = solve_together([problem], valued_dates=()).level.parties
    exerciser = buyer if buyer.decides_exercise else None
    return Strategy(0.0 - buyer.bound, Mirror(buyer), exerciser=exerciser)
