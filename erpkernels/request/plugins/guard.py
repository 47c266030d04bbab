"""What stands between a user's model and the solvers: its check, and messages for its errors."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar

from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.request.assemble import contract_of
from erpkernels.request.beliefs import measure_of, source_market_of
from erpkernels.request.catalogue import style_of
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.plugins.check_contract import check_contract
from erpkernels.request.plugins.check_market import check_market
from erpkernels.request.plugins.check_measure import check_measure
from erpkernels.request.plugins.declared import CONTRACT, MEASURE, NO_PLUGINS
from erpkernels.request.plugins.faults import pointing_at_faults
from erpkernels.request.read_test_market import as_tested

P = ParamSpec("P")
R = TypeVar("R")


def check_models(cell: Cell) -> None:
    """With the cell's own parameters, as a measure may be monotone for some and not for others."""
    plugins = cell["plugins"]
    with pointing_at_faults(plugins):
        if "test_market" in cell:
            check_market(plugins[cell["test_market"]], source_market_of(as_tested(cell)))
        for view in (as_buyer(cell), cell):
            market = source_market_of(view)
            if "market" in view:
                check_market(plugins[view["market"]], market)
            if view["risk"] in plugins.names(MEASURE):
                measure = measure_of(view, market)
                assert isinstance(measure, Nested | FinalLoss)
                check_measure(plugins[view["risk"]], measure, view["spot"])
        if style_of(cell) in plugins.names(CONTRACT):
            check_contract(plugins[style_of(cell)], contract_of(cell, scanned=False), market)


@contextmanager
def guarding(cell: Cell) -> Iterator[None]:
    """Solve a cell within this."""
    if "plugins" in cell:
        check_models(cell)
    with pointing_at_faults(cell.get("plugins", NO_PLUGINS)):
        yield


def guarded(function: Callable[Concatenate[Cell, P], R]) -> Callable[Concatenate[Cell, P], R]:
    """For a function that solves the cell in its first argument."""

    @wraps(function)
    def checked_first(cell: Cell, /, *arguments: P.args, **keywords: P.kwargs) -> R:
        with guarding(cell):
            return function(cell, *arguments, **keywords)

    return checked_first
