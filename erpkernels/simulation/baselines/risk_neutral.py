"""The Black–Scholes model's price and hedge, for payoffs that have no formula."""

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.markets.gbm import GBM
from erpkernels.measures.cvar import CVaR
from erpkernels.problem import Problem
from erpkernels.simulation.strategy import Mirror, Strategy
from erpkernels.solvers.solve import solve_together
from erpkernels.state import BUYER


def risk_neutral(contract: Contract, market: Market, tolerance: float) -> Strategy:
    """CVaR at level 0 is the mean. All hedges then tie, and the least-squares one is kept."""
    model = GBM(
        market.spot, market.rate, market.volatility, market.rate, market.maturity, market.periods
    )
    refined = solve_together(
        [Problem(contract, model, CVaR(0.0), BUYER, tolerance)], valued_dates=()
    )
    (buyer,) = refined.level.positions
    exerciser = buyer if buyer.decides_exercise else None
    return Strategy(0.0 - buyer.bound, Mirror(buyer), exerciser=exerciser)
