"""Backward induction over a contract's exercise and barrier, for any of the `hedgers`."""

import numpy as np

from tests.audit.brute.contracts import plain
from tests.audit.brute.party import Party, UndecidedError


def _contracts_needed(party: Party):
    """A barrier turns the contract into nothing or into the plain option, and so does exercise."""
    needed = {None: ["plain"], "out": ["nothing", "out"], "in": ["plain", "in"]}[party.get("knock")]
    return ["nothing", *needed] if party.american and "nothing" not in needed else needed


def _on_arrival(party: Party, hedger, date, prices, waiting):
    """Each contract's values before exercise and the barrier, from those after them."""
    values = dict(waiting)
    if party.may_exercise(date):
        paid = party.sign * party.discount(date) * plain(party["option"], party["strike"], prices)
        exercised = waiting["nothing"].copy()
        exercised[:, :, hedger.money] += paid[:, None]
        # The buyer exercises when that is best for it, and the writer must be ready for either.
        choose = np.maximum if party.sign > 0 else np.minimum
        for name in {"plain", "out"} & waiting.keys():
            values[name] = exercised if date == party.periods else choose(exercised, waiting[name])
    if (knock := party.get("knock")) and date in party.dates.fixings:
        touched = (prices - party["barrier"]) * (party["barrier"] - party["spot"]) >= 0
        after = values["nothing" if knock == "out" else "plain"]
        values[knock] = np.where(touched[:, None], after, values[knock])
    return values


def todays_values(party: Party, market, hedger):
    """The contract's row of values at today's node."""
    names, last = _contracts_needed(party), party.periods
    closed = hedger.at_maturity(market.prices[last])
    closed = np.broadcast_to(closed, (market.regimes, *closed.shape))
    waiting = dict.fromkeys(["nothing", *names], closed)
    for date in range(last - 1, -1, -1):
        ahead = _on_arrival(party, hedger, date + 1, market.prices[date + 1], waiting)
        solved = {name: hedger.step(market, date, ahead[name]) for name in names}
        if not all(np.isfinite(values).all() for values in solved.values()):
            raise UndecidedError("risk is barely unbounded, or only in some states")
        waiting = {name: market.extended(date, solved[name], hedger.money) for name in names}
    return _on_arrival(party, hedger, 0, market.prices[0], waiting)[names[-1]][0, 0]
