"""A whole problem, from its outline."""

from tests.audit.draw.contracts import draw_contract
from tests.audit.draw.dates import with_own_terms
from tests.audit.draw.dice import Dice, short
from tests.audit.draw.frictions import as_buyers, draw_frictions
from tests.audit.draw.hedges import with_hedges
from tests.audit.draw.markets import draw_drift, draw_market
from tests.audit.draw.measures import bearable_sharpe, draw_level, draw_settings
from tests.audit.draw.outline import Outline
from tests.audit.draw.quotes import with_quotes
from tests.audit.draw.second import with_second_stock
from tests.audit.problem import FINAL_LOSS, Problem


def _sharpe(dice: Dice, outline: Outline, bearable):
    """Mostly one that both parties can bear. Limits make more of the others worth drawing."""
    if dice.chance(0.25 if "limits" in outline.features else 0.05):
        return dice.pick(-1, 1) * min(2 * bearable + 0.05, 2.5 if outline.finite else 0.8)
    if dice.chance(0.15):
        return 0.0
    return dice.between(-0.7, 1) * min(0.5 * bearable, 0.3)


def _tolerance(dice: Dice, outline: Outline):
    """Mostly the default. Looser where only that is within reach of brute force."""
    size = 5.0 if "digitals" in outline.features else outline.spot
    tolerance = size * dice.pick(1e-4, 1e-4, 1e-4, 1e-4, 1e-3)
    if outline.finite or outline.market == "history" or outline.periods == 1:
        return short(tolerance)
    coarse = outline.periods == 3 or outline.uses(FINAL_LOSS)
    move = 0.5 if "digitals" in outline.features else outline.spot * outline.deviation
    return short(max(tolerance, move * (0.02 if coarse else 0.002)), 2)


def give_states_levels(dice: Dice, problem: Problem):
    states, least = problem["scenarios"]["states"], problem.pop("level")
    levels = {state: max(least, draw_level(dice, problem["risk"])) for state in sorted(set(states))}
    problem["scenarios"]["levels"] = [levels[state] for state in states]


def draw_problem(dice: Dice, outline: Outline) -> Problem:
    settings = draw_settings(dice, outline, outline.risk)
    measures = {"risk": outline.risk} | settings
    bearable = bearable_sharpe(outline.risk, settings, outline.periods)
    if risk := outline.buyer_risk:
        settings = draw_settings(dice, outline, risk)
        measures |= as_buyers({"risk": risk} | settings)
        bearable = min(bearable, bearable_sharpe(risk, settings, outline.periods))
    contract = draw_contract(dice, outline)
    problem = contract | draw_market(dice, outline, _sharpe(dice, outline, bearable)) | measures
    nested_level = "level" in problem and outline.risk not in FINAL_LOSS
    if outline.market == "chain" and nested_level and dice.chance(0.4):
        give_states_levels(dice, problem)
    if not outline.finite and "commitment" not in problem and dice.chance(0.12):
        problem["buyer_drift"] = draw_drift(outline, _sharpe(dice, outline, bearable))
        problem["buyer_volatility"] = short(outline.volatility * dice.between(0.7, 1.3))
    frictions = draw_frictions(dice, outline, contract)
    problem |= frictions | {"tolerance": _tolerance(dice, outline)}
    problem = with_own_terms(dice, outline, problem)
    if "second" in outline.features:
        return with_second_stock(dice, outline, problem)
    if "hedges" in outline.features:
        return with_hedges(dice, outline, problem)
    return with_quotes(dice, outline, problem) if "quotes" in outline.features else problem
