"""What the audit can draw, and what goes together."""

from tests.audit.draw.dice import Dice
from tests.audit.problem import FINAL_LOSS, RISKS, WORST_CASE

FEATURES = (
    "base",
    "path_wealth",
    "dividends",
    "limits",
    "costs",
    "digitals",
    "barriers",
    "books",
    "garch",
    "heston",
    "dates",
    "curves",
    "quantity",
    "quotes",
    "hedges",
    "second",
)

_CLASHES = (
    {"garch", "heston"},
    {"dates", "heston"},  # which brute force takes for one period only
    {"hedges", "garch"},
    *({"quotes", other} for other in ("garch", "heston", "hedges")),  # whose search takes minutes
    *({"second", other} for other in ("garch", "heston", "curves", "quotes", "hedges")),
    {"books", "digitals"},
    {"books", "barriers"},
    *({"path_wealth", contract} for contract in ("digitals", "barriers", "books")),
)
_JOINS = 0.3  # the chance that a feature joins a problem which is drawn for another


def risks_for(feature):
    if feature == "path_wealth":
        return FINAL_LOSS
    if feature in ("garch", "heston", "hedges", "second"):
        return tuple(risk for risk in RISKS if risk not in WORST_CASE)
    return RISKS


def draw_risk(dice: Dice, risks):
    """A disutility and a shortfall are solved alike, so they share one chance."""
    risk = dice.pick(*(risk for risk in risks if risk != "shortfall"))
    return dice.pick(risk, "shortfall") if risk == "disutility" else risk


def draw_features(dice: Dice, allowed, only_risk=None):
    """The writer's measure, and the features of one problem. `base` is the lack of any other."""
    wanted = [only_risk] if only_risk else RISKS
    usable = [name for name in FEATURES if name in allowed and set(wanted) & set(risks_for(name))]
    chosen = {lead := dice.pick(*usable)}
    risk = only_risk or draw_risk(dice, risks_for(lead))
    for name in dice.shuffled(usable) if lead != "base" else ():
        fits = risk in risks_for(name) and not any(pair <= chosen | {name} for pair in _CLASHES)
        # Wealth, a holding and a static hedge together are often refused as too large.
        fits &= not (risk in FINAL_LOSS and {"quotes", "costs"} <= chosen | {name})
        if name != "base" and fits and dice.chance(_JOINS):
            chosen.add(name)
    return risk, chosen
