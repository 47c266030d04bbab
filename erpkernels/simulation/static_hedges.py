"""The simulation of parties who hold listed options, and so each have a contract of their own.

A ledger books one contract. So the same paths are run once with each party's, and each party's
results are taken from its own run.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from erpkernels.problem import Problem
from erpkernels.simulation.simulate import Outcome, Simulation
from erpkernels.simulation.strategy import Strategy
from erpkernels.solvers.solve import Solution

Parties = Sequence[Problem]
Run = Callable[[Mapping[str, Strategy], Parties], Simulation]


def with_static_hedges(
    run: Run, strategies: Mapping[str, Strategy], parties: Parties, solution: Solution
) -> Simulation:
    """The baselines hold no listed options."""
    baselines = {name: own for name, own in strategies.items() if name != "equal_risk"}
    if len(baselines) == len(strategies) or not any(party.listed for party in parties):
        return run(strategies, parties)
    optimal = {"equal_risk": strategies["equal_risk"]}
    contracts = solution.writer.contract, solution.buyer.contract
    runs = [run(optimal, [replace(party, contract=own) for party in parties]) for own in contracts]
    writers, buyers = (vars(own.outcomes["equal_risk"]) for own in runs)
    joined = Outcome(**{name: np.stack([writers[name][0], buyers[name][1]]) for name in writers})
    others = run(baselines, parties).outcomes if baselines else {}
    return replace(runs[0], outcomes={"equal_risk": joined} | others)
