"""A position of several options, hedged as one."""

from dataclasses import fields
from functools import cache, cached_property
from typing import Any

from erpkernels.contracts.base import Contract
from erpkernels.numerics.arrays import Array
from erpkernels.state import Axis, State


def multiple_of(contract: Contract, quantity: float) -> Contract:
    """The same contract, with its payoff multiplied."""
    if quantity == 1:
        return contract
    several: dict[str, Any] = {"quantity": quantity, "unseen": quantity * contract.unseen}
    return _multiplying(type(contract))(**_terms(contract) | several)


def _terms(contract: Contract) -> dict[str, Any]:
    return {field.name: getattr(contract, field.name) for field in fields(contract)}


@cache
def _multiplying(kind: Any) -> type[Contract]:
    """A subclass keeps all that is known of the contract's shape, which a wrapper would hide.

    So the author of a contract writes the payoff of one option, and never thinks of quantities.
    """

    class Multiple(kind):  # type: ignore[misc]
        @cached_property
        def _one(self) -> Any:
            return kind(**_terms(self) | {"quantity": 1.0})

        @property
        def axes(self) -> tuple[Axis, ...]:
            return tuple(self._one.axes)

        def payoff(self, date: int, state: State) -> Array:
            return self.quantity * self._one.payoff(date, state)

    return Multiple
