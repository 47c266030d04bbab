"""A baseline, by the name that it has in results."""

from collections.abc import Callable
from dataclasses import replace

from erpkernels.contracts.legs import Leg, Legs
from erpkernels.contracts.styles.digital import Digital
from erpkernels.measures.u1 import U1
from erpkernels.problem import Problem
from erpkernels.simulation.baselines.binomial import binomial
from erpkernels.simulation.baselines.black_scholes import black_scholes
from erpkernels.simulation.baselines.delta_gamma import DeltaGamma
from erpkernels.simulation.baselines.epsilon_arbitrage import epsilon_arbitrage
from erpkernels.simulation.baselines.legs import sum_of_legs
from erpkernels.simulation.baselines.minimum_variance import MinimumVariance
from erpkernels.simulation.baselines.risk_neutral import risk_neutral
from erpkernels.simulation.baselines.whalley_wilmott import whalley_wilmott
from erpkernels.simulation.strategy import Hedger, Mirror, Strategy

_BESIDE_THE_DELTA: dict[str, Callable[[Hedger, Problem], Hedger]] = {
    "delta_gamma": DeltaGamma,
    "minimum_variance": MinimumVariance,
}


def _beside_the_delta(name: str, writer: Problem, buyer: Problem) -> Strategy:
    """A hedge in more than the stock. It has the delta hedge's price and exercise rule."""
    delta = baseline("binomial" if writer.contract.american else "black_scholes", writer, buyer)
    hedger, buyers = _BESIDE_THE_DELTA[name], delta.buyer or Mirror(delta.writer)
    return replace(delta, writer=hedger(delta.writer, writer), buyer=hedger(buyers, buyer))


def baseline(name: str, writer: Problem, buyer: Problem) -> Strategy:
    """Its price ignores frictions, but its simulated trades pay costs and keep to limits."""
    if name == "whalley_wilmott":
        return whalley_wilmott(writer, buyer)
    if name in _BESIDE_THE_DELTA:
        return _beside_the_delta(name, writer, buyer)
    contract, market, measure = writer.contract.without_frictions(), writer.market, writer.measure
    if isinstance(measure, U1) and name == "epsilon_arbitrage":
        low, high = measure.corridors(market)
        return epsilon_arbitrage(contract, market.spot, low[-1], high[-1])
    if name == "risk_neutral":
        return risk_neutral(contract, market, writer.tolerance)
    if isinstance(contract, Legs) and not contract.payouts.cash:
        return sum_of_legs(contract.legs, contract, market)
    if isinstance(contract, Digital) and not contract.payouts.cash:
        return sum_of_legs(
            [Leg(contract.side, True, contract.strike, contract.periods, 1.0)], contract, market
        )
    if name == "binomial" and (contract.axes or not market.dates.is_even):
        return risk_neutral(contract, market, writer.tolerance)
    if name == "black_scholes" and (
        contract.axes or contract.payouts.cash or not contract.hints.convex
    ):
        return risk_neutral(contract, market, writer.tolerance)
    return {"binomial": binomial, "black_scholes": black_scholes}[name](contract, market)
