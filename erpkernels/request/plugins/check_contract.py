"""A short check that a user's contract pays a finite amount, and stays on the axes it declares."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.request.plugins.declared import Model
from erpkernels.state import Axis, StateSpace

_PATHS = 200
# The fields that the solvers and the ledger give a state.
_OURS = ("price", "gross", "gains", "holding", "wealth", "surplus", "spent", "total")


@lru_cache(maxsize=64)
def check_contract(model: Model, contract: Contract, market: Market) -> None:
    if fault := next(_faults(contract, market), None):
        raise model.refusal(fault)


def _faults(contract: Contract, market: Market) -> Iterator[str]:
    taken = [*_OURS, *(axis.name for axis in market.axes)]
    for axis in contract.axes:
        if not (isinstance(axis, Axis) and hasattr(axis, "name")):
            yield "must give a Memory as its memory, and only named instances of Axis as its axes."
        if axis.name in taken:
            yield f"has an axis named {axis.name}, which the state has already. Rename it."
        taken.append(axis.name)
    space = StateSpace(market.spot, (*contract.axes, *market.axes), contract.payouts)
    for date, state in enumerate(space.follow(market.draw(np.random.default_rng(0), _PATHS))):
        for axis in contract.axes:
            values = getattr(state, axis.name)
            if not _are_amounts(values):
                yield f"must keep a finite number a path in {axis.name}, but fails at date {date}."
            if len(axis.levels) and (unlisted := np.setdiff1d(values, axis.levels)).size:
                yield f"takes {axis.name} to {unlisted[0]:g}, which is not among its listed values."
        pays = contract.american or date in (contract.periods, *contract.early_payment_dates)
        if pays and not _are_amounts(contract.payoff(date, state)):
            yield f"must return one finite amount a path from payoff, but does not at date {date}."


def _are_amounts(values: object) -> bool:
    array = np.asarray(values)
    return (
        array.dtype.kind in "biuf" and array.shape in ((), (_PATHS,)) and np.isfinite(array).all()
    )
