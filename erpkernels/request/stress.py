"""From a cell's `test_` keys to its stress test."""

from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.markets.garch import Garch
from erpkernels.markets.paths_only import drawing_market
from erpkernels.request.beliefs import market_of, payouts_of
from erpkernels.request.cell import Cell, as_buyer
from erpkernels.request.magnitudes import refuse_unrepresentable
from erpkernels.request.parameters import TEST_PREFIX
from erpkernels.request.read_test_market import (
    as_tested,
    naming_the_test_market,
    tested_keys,
    with_tested_dividends,
)
from erpkernels.simulation.stress import Stress


def stress_of(cell: Cell) -> Stress | None:
    """None if the test paths come from the writer's own market."""
    if not (keys := tested_keys(cell)):
        return None
    with naming_the_test_market():
        refuse_unrepresentable(tested := as_tested(cell))
        market = drawing_market(market_of(tested))
    payouts = payouts_of(with_tested_dividends(cell))
    if (market, payouts) == (drawing_market(market_of(cell)), payouts_of(cell)):
        return None
    # A worst-case party's market has no state, but the other party's may.
    hedged_in = next((own for own in map(market_of, (cell, as_buyer(cell))) if own.factor), None)
    if not (hedged_in and (factor := hedged_in.factor)):
        return Stress(market, payouts)
    if len(hedged_in.regimes) > 1:
        return Stress(market, payouts, renumbered=_renumbered(market, hedged_in))
    if market.factor and market.factor.name == factor.name:
        return Stress(market, payouts)
    fix = "Test on a market that has one"
    if isinstance(hedged_in, Garch):
        if all(hedged_in.days_in(period) == 1 for period in hedged_in.dates.distinct_periods):
            return Stress(market, payouts, filter=hedged_in)
        fix += ", or hedge daily, so that GARCH can infer it from the prices"
    raise InputError(
        f"The hedge depends on the {factor.name}, which does not move in the test market. {fix}.",
        TEST_PREFIX + next(iter(keys)),
    )


def _renumbered(tested: Market, hedged_in: Market) -> tuple[int, ...]:
    """Two chains' states are matched by name. One that the test paths never meet needs no match."""
    known = {name: n for n, name in enumerate(hedged_in.regimes) if hedged_in.can_meet(n)}
    for number, name in enumerate(tested.regimes):
        if name not in known and tested.can_meet(number):
            raise InputError(
                f"The hedge depends on the chain's state, but the test market has "
                f"{f'the state {name!r}' if name else 'none'}. Give test_scenarios whose states "
                f"are among {', '.join(known)}.",
                f"{TEST_PREFIX}scenarios",
            )
    return tuple(known.get(name, 0) for name in tested.regimes)
