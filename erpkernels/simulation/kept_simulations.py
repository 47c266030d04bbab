"""Recent simulations of each strategy, for reuse by cells that would give the same results."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from threading import Lock

from erpkernels.problem import Problem
from erpkernels.simulation.simulate import Simulation
from erpkernels.simulation.strategy import Strategy

_REMEMBERED = 128  # simulations. Each takes 20 kB a strategy, however many paths it had

Strategies = dict[str, Strategy]


def _as_it_matters_to(party: Problem, strategy: str) -> Problem:
    """The problem without its commitment, where that cannot change the strategy's results.

    No baseline relies on a commitment, and it is idle if the buyer never exercises early.
    """
    if strategy == "equal_risk" and party.contract.hints.exercised_early:
        return party
    return replace(party, contract=replace(party.contract, commitment=False))


class KeptSimulations:
    def __init__(self) -> None:
        self._lock = Lock()
        self._recent: dict[Hashable, Simulation] = {}  # the most recently used last

    def kept_or_run(
        self,
        strategies: Strategies,
        parties: tuple[Problem, Problem],
        settings: Hashable,
        run: Callable[[Strategies], Simulation],
    ) -> Simulation:
        """`settings` are whatever else decides the outcome of `run`."""
        keys = {
            name: (name, *(_as_it_matters_to(party, name) for party in parties), settings)
            for name in strategies
        }
        with self._lock:
            found = {n: self._recent.pop(key) for n, key in keys.items() if key in self._recent}
        if missing := {name: own for name, own in strategies.items() if name not in found}:
            found |= dict.fromkeys(missing, run(missing))
        with self._lock:
            self._recent |= {keys[name]: simulation for name, simulation in found.items()}
            for key in list(self._recent)[:-_REMEMBERED]:
                del self._recent[key]
        outcomes = {name: found[name].outcomes[name] for name in strategies}
        return replace(found["equal_risk"], outcomes=outcomes)
