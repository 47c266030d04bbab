"""A baseline, by the name that it has in results."""

from erpkernels.contracts.legs import Leg, Legs
from erpkernels.contracts.styles.digital import Digital
from erpkernels.measures.u1 import U1
from erpkernels.problem import Problem
from erpkernels.simulation.baselines.binomial import binomial
from erpkernels.simulation.baselines.black_scholes import black_scholes
from erpkernels.simulation.baselines.epsilon_arbitrage import epsilon_arbitrage
from erpkernels.simulation.baselines.legs import sum_of_legs
from erpkernels.simulation.baselines.risk_neutral import risk_neutral
from erpkernels.simulation.baselines.whalley_wilmott import whalley_wilmott
from erpkernels.simulation.strategy import Strategy


def baseline(name: str, writer: Problem, buyer: Problem) -> Strategy:
    """Its price knows of no frictions, though its trades are charged and limited."""
    if name == "whalley_wilmott":
        return whalley_wilmott(writer, buyer)
    contract, market, measure = writer.contract.without_frictions(), writer.market, writer.measure
    if isinstance(measure, U1) and name == "epsilon_arbitrage":
        low, high = measure.bands(market)
        return epsilon_arbitrage(contract, market.spot, low[-1], high[-1])
    if isinstance(contract, Legs) and not contract.payouts.cash:
        return sum_of_legs(contract.legs, contract, market)
    if isinstance(contract, Digital) and not contract.payouts.cash:
        return sum_of_legs(
            [Leg(contract.side, True, contract.strike, contract.periods, 1.0)], contract, market
        )
    if name == "black_scholes" and (
        contract.memory or contract.payouts.cash or not contract.convex
    ):
        return risk_neutral(contract, market, writer.tolerance)
    return {"binomial": binomial, "black_scholes": black_scholes}[name](contract, market)
