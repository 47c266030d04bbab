"""The choices that the rest of a problem must fit: measures, kind of market, and dates."""

from dataclasses import dataclass

from tests.audit.draw.dice import Dice, short
from tests.audit.draw.features import draw_risk
from tests.audit.problem import FINAL_LOSS, NESTED, RISKS, WORST_CASE


@dataclass(frozen=True)
class Outline:
    features: set[str]
    risk: str
    buyer_risk: str | None  # None where the buyer shares the writer's measure and its settings
    market: str
    periods: int
    step: float  # a period, in years
    volatility: float
    spot: float
    rate: float
    days_per_year: int

    def uses(self, family):
        return self.risk in family or self.buyer_risk in family

    @property
    def finite(self):
        return self.market in ("scenarios", "chain")

    @property
    def deviation(self):
        """Of an ordinary period's return."""
        return self.volatility * self.step**0.5

    @property
    def maturity(self):
        return self.time(self.periods)

    def time(self, date):
        return short(date * self.step, 15)


def _market(dice: Dice, risk, features):
    if moving := features & {"garch", "heston"}:
        return min(moving)
    if "second" in features:
        return dice.pick("scenarios", "scenarios", "chain", "gbm", "gbm")
    if risk in WORST_CASE:
        return dice.pick(*["gbm"] * 7, "history")
    return dice.pick(
        *["scenarios"] * 4, *["chain"] * 2, "gbm", "gbm", "merton", "merton", "history"
    )


def _buyer_risk(dice: Dice, risk, market, features):
    if not dice.chance(0.25):
        return None
    any_risk = market in ("gbm", "history") and not features & {"hedges", "second"}
    others = RISKS if any_risk else (*NESTED, *FINAL_LOSS)
    return dice.pick(risk, draw_risk(dice, others))


def _periods(dice: Dice, risks, market, features):
    final_loss, costs = bool(risks & set(FINAL_LOSS)), "costs" in features
    if market in ("scenarios", "chain"):
        dear = (final_loss and costs) or features & {"hedges", "second"}
        return dice.pick(1, 2, 3, 3, 3) if dear else dice.pick(1, 2, 3, 3, 4, 4, 5)
    if market == "heston" or "second" in features:
        return 1
    if "hedges" in features:
        return dice.pick(1, 1, 1 if costs else 2)
    if final_loss or costs or market == "history":
        return dice.pick(1, 2, 2)
    return dice.pick(1, 2, 2, 2, 3)


def draw_outline(dice: Dice, risk, features) -> Outline:
    market = _market(dice, risk, features)
    buyer_risk = _buyer_risk(dice, risk, market, features)
    periods = _periods(dice, {risk, buyer_risk}, market, features)
    periods = max(periods, 2) if "dates" in features else periods
    days_per_year = dice.pick(252, 252, 52, 12)
    if market == "garch":
        step = (dice.pick(1, 2, 2, 3) if periods == 1 else 1) / days_per_year
    elif market == "history":
        step = dice.pick(0.02, 0.04, 0.05, 0.08)  # about one to four of its weekly prices
    elif periods == 1 or market in ("scenarios", "chain") or risk in WORST_CASE:
        step = dice.pick(0.004, 0.02, 0.1, 0.25, 0.5)
    else:
        step = dice.pick(0.004, 0.02, 0.05, 0.1)
    rate = dice.pick(0.0, dice.between(0, 0.1), dice.between(0, 0.1), dice.between(-0.05, 0))
    # A digital pays 1 whatever the spot, and other spots would only rescale its hedge.
    spot = 100.0 if "digitals" in features else dice.pick(100.0, 100.0, 1000.0, 42.5, 1.0)
    volatility = dice.magnitude(0.08, 0.4)
    return Outline(
        features, risk, buyer_risk, market, periods, step, volatility, spot, rate, days_per_year
    )
