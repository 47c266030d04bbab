"""The models that equal risk pricing is compared with, on the same paths."""

from erpkernels.baselines.binomial import binomial
from erpkernels.baselines.black_scholes import black_scholes
from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.strategy import Strategy


def baselines_for(contract: Contract, market: Market) -> dict[str, Strategy]:
    if contract.american:
        return {"binomial": binomial(contract, market)}
    return {"black_scholes": black_scholes(contract, market)}
