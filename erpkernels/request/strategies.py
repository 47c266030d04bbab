"""The strategies that a request compares."""

from erpkernels.request.assemble import Request
from erpkernels.simulation.baselines.choice import baseline
from erpkernels.simulation.strategy import Strategy, equal_risk_strategy
from erpkernels.solvers.solve import Solution


def strategies_of(request: Request, solution: Solution) -> dict[str, Strategy]:
    baselines = {name: baseline(name, *request.parties) for name in request.baselines}
    return {"equal_risk": equal_risk_strategy(solution), **baselines}
