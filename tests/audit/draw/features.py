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
)

_CLASHES = (
    {"garch", "heston"},
    {"books", "digitals"},
    {"books", "barriers"},
    *({"path_wealth", contract} for contract in ("digitals", "barriers", "books")),
)
_JOINS = 0.3  # the chance that a feature joins a problem which is drawn for another


def risks_for(feature):
    if feature == "path_wealth":
        return FINAL_LOSS
    if feature in ("garch", "heston"):
        return tuple(risk for risk in RISKS if risk not in WORST_CASE)
    return RISKS


def draw_features(dice: Dice, allowed, only_risk=None):
    """The writer's measure, and the features of one problem. `base` is the lack of any other."""
    wanted = [only_risk] if only_risk else RISKS
    usable = [name for name in FEATURES if name in allowed and set(wanted) & set(risks_for(name))]
    chosen = {lead := dice.pick(*usable)}
    risk = only_risk or dice.pick(*risks_for(lead))
    for name in dice.shuffled(usable) if lead != "base" else ():
        fits = risk in risks_for(name) and not any(pair <= chosen | {name} for pair in _CLASHES)
        if name != "base" and fits and dice.chance(_JOINS):
            chosen.add(name)
    return risk, chosen
