"""Which route solves a party's problem, and how far its answer can be trusted."""

import numpy as np
from scipy.optimize import brentq

from tests.audit.brute.answer import SETTLED, Answer
from tests.audit.brute.party import BUYER, WRITER, Party, UndecidedError
from tests.audit.long import closed_forms, hedgers
from tests.audit.long.induction import todays_values
from tests.audit.long.lattices import Lattice
from tests.audit.long.trees import Tree
from tests.audit.problem import FINAL_LOSS, Problem

_FINENESS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)  # by resolution
_COMPARED = 4  # resolutions
_FINEST = len(_FINENESS) - 3  # which leaves two for a second look
_AFFORDABLE = 2e7  # outcomes weighed: a resolution that takes more is the last
_PERSISTENCE = 3  # times as much, while the doubt is above the tolerance itself
_TREE_FINENESS = 4  # a tree has few nodes, so its holdings and wealth can be this much finer
_UNSUPPORTED = {"book", "payoff", "history", "dividends", "commitment", "settlement"}
_UNSUPPORTED |= {"rebalancing_dates", "rate_curve", "volatility_curve"}


def _is_neutral(party: Party):
    no_caution = party["risk"] == "cvar" and party["level"] == 0
    return no_caution and party.get("drift") == party["rate"] and not party.pays_costs


def route(party: Party):
    """The route's name. Raises UndecidedError where there is none."""
    style, final = party.get("option", "").split("_")[0], party["risk"] in FINAL_LOSS
    if _UNSUPPORTED & party.keys() or style in ("asian", "lookback") or party["risk"] == "u2":
        raise UndecidedError("no long route")
    if party["quantity"] != 1:
        raise UndecidedError("no long route")
    at_maturity = not party.american and "barrier" not in party
    if party["risk"] == "u1":
        if at_maturity and not party.limited and not party.pays_costs:
            return "u1"
        raise UndecidedError("no long route")
    if at_maturity and not {"scenarios", "garch_alpha"} & party.keys():
        no_shares = party["min_shares"] == party["max_shares"] == 0
        if _is_neutral(party) or (no_shares and (final or party["risk"] == "entropic")):
            return "final density"
    moving = {"garch_alpha", "heston_reversion"} & party.keys()
    if final and (party.holding_matters or moving):
        raise UndecidedError("no long route")
    if _is_neutral(party) and not moving:
        return "convolution"
    market = "tree" if "scenarios" in party else "lattice"
    return market + (", wealth" if final else ", costs" if party.holding_matters else "")


def _risk_by_wealth(party: Party, fineness):
    """And the work that it took, and any doubt that a change of fineness may not show."""
    name = route(party)
    if name == "u1":
        return closed_forms.u1(party), 0, 0.0
    if name == "final density":
        return closed_forms.unhedged(party, fineness), 0, 0.0
    if name.startswith("tree"):
        market, fineness = Tree(party), fineness * _TREE_FINENESS
    else:
        market = Lattice(party, fineness)
    kinds = {"wealth": hedgers.Wealthy, "costs": hedgers.Costly, "convolution": hedgers.Neutral}
    hedger = kinds.get(name.split()[-1], hedgers.Free)(party, fineness)
    return hedger.risk(todays_values(party, market, hedger)), hedger.work, hedger.doubt


def _bounds_and_price(writer, buyer, spot):
    def root(falling):
        if not falling(-100 * spot) > 0 > falling(100 * spot):
            raise UndecidedError("no premium was found")
        return brentq(falling, -100 * spot, 100 * spot, xtol=1e-12)

    return np.array([-root(buyer), root(lambda p: writer(p) - buyer(-p)), root(writer)])


def _extrapolated(values, finenesses):
    """The limit of an error that falls as the step's square, and a bound on that limit's error.

    Neighbouring resolutions give three limits. Their differences cover the last one's error even
    if the order is only one, and a share of the correction covers limits that agree by chance.
    """
    squares = np.square(finenesses)[:, None]
    first, second, last = np.diff(squares * values, axis=0) / np.diff(squares, axis=0)
    moved = np.maximum(2 * np.abs(last - second), np.abs(last - first))
    return last, (moved + np.abs(last - values[-1]) / 4).max()


def _finest(values):
    """Where a quantile hops between nodes the error is uneven, and extrapolation would add to it.

    The last three resolutions span a factor of 2, so even at first order they differ by the error.
    """
    moved = np.abs(values - values[-1]).max(axis=1)
    return values[-1], max(1.5 * moved[1:].max(), moved[0] / 2)


def _refinements(problem: Problem, first):
    """Answers from finer and finer resolutions, each with the work that its finest took."""
    parties = [Party(problem, WRITER), Party(problem, BUYER)]
    exact = {route(party) for party in parties} <= {"tree", "u1"}
    searches, values = hedgers.SEARCH_GAP * problem["tolerance"], []
    for resolution in range(first, len(_FINENESS)):
        solved = [_risk_by_wealth(party, _FINENESS[resolution]) for party in parties]
        (writer, buyer), works, doubts = zip(*solved, strict=True)
        values.append(_bounds_and_price(writer, buyer, problem["spot"]))
        if exact:
            yield Answer(tuple(values[0].tolist()), searches, 0), sum(works)
        elif len(values) >= _COMPARED:
            finenesses = _FINENESS[: resolution + 1][-_COMPARED:]
            last = np.array(values[-_COMPARED:])
            limit, within = min(_extrapolated(last, finenesses), _finest(last), key=lambda x: x[1])
            # Extrapolation can multiply what the searches leave by up to three.
            within = float(within) + 3 * searches + float(max(doubts))
            yield Answer(tuple(limit.tolist()), within, resolution), sum(works)


def long_answer(problem: Problem, most_doubt=1.0) -> Answer:
    """Refines until it is well within the tolerance, or the work is too much.

    An answer that is then in doubt by more than `most_doubt` tolerances is given up.
    """
    for answer, work in _refinements(problem, 0):
        settled = answer.within <= SETTLED * problem["tolerance"]
        # Giving up would waste the work so far, and leave the hardest problems out.
        effort = 1 if answer.within <= problem["tolerance"] else _PERSISTENCE
        if settled or work > effort * _AFFORDABLE or answer.resolution == _FINEST:
            break
    if not answer.within <= most_doubt * problem["tolerance"]:
        raise UndecidedError("not settled well within the tolerance")
    return answer


def long_second_look(problem: Problem, resolution) -> Answer:
    """Two resolutions beyond the one that settled it, however uncertain that leaves the answer."""
    return next(_refinements(problem, resolution + 3 - _COMPARED))[0]
