"""The latest simulations, for cells that differ in nothing that the paths can see."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from threading import Lock

from erpkernels.simulation.simulate import Simulation
from erpkernels.solvers.problem import Problem

_REMEMBERED = 64  # each is 20 kB a strategy, whatever its paths


def _as_played(party: Problem) -> Problem:
    """A commitment never to exercise early is no different from never doing so."""
    contract = party.contract
    if contract.exercised_early:
        return party
    return replace(party, contract=replace(contract, commitment=False))


class KeptSimulations:
    def __init__(self) -> None:
        self._lock = Lock()
        self._recent: dict[Hashable, Simulation] = {}  # the latest last

    def kept_or_run(
        self, parties: tuple[Problem, Problem], settings: Hashable, run: Callable[[], Simulation]
    ) -> Simulation:
        """`settings` are whatever else decides the outcome of `run`."""
        if parties[0].contract.function:  # a user's payoff may have changed since
            return run()
        key = (*map(_as_played, parties), settings)
        with self._lock:
            kept = self._recent.pop(key, None)
        simulation = kept or run()
        with self._lock:
            self._recent[key] = simulation
            if len(self._recent) > _REMEMBERED:
                del self._recent[next(iter(self._recent))]
        return simulation
