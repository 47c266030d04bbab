"""One problem: draw it, solve it both ways, and compare."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tests.audit.brute.answer import Answer, brute_force, second_look
from tests.audit.brute.party import WRITER, Party, UndecidedError
from tests.audit.cache import FOLDER, cached
from tests.audit.draw.dice import Dice
from tests.audit.draw.features import FEATURES, draw_features
from tests.audit.draw.long import draw_kind, draw_long_problem, kinds_for
from tests.audit.draw.outline import Outline, draw_outline
from tests.audit.draw.problems import draw_problem
from tests.audit.long.answer import long_answer, long_second_look, route
from tests.audit.problem import Problem
from tests.audit.quote import Quote, ask_product
from tests.audit.record import recorded_quote

HORIZONS = ("both", "short", "long")
_TRIES_AN_OUTLINE = 3  # so that the outlines which are hard to settle keep most of their share


@dataclass(frozen=True)
class Plan:
    """With its number, this fixes a problem."""

    seed: int
    features: tuple[str, ...] = FEATURES
    only_risk: str | None = None
    folder: Path = FOLDER
    horizon: str = "both"
    record: Path | None = None

    def is_long(self, number):
        """With both horizons the odd numbers are, unless no long problem has the features."""
        if self.horizon == "both":
            return number % 2 == 1 and bool(kinds_for(self.features, self.only_risk))
        return self.horizon == "long"


@dataclass(frozen=True)
class Trial:
    number: int
    outline: Outline
    problem: Problem
    redraws: tuple[str, ...]  # why each earlier draw was given up
    route: str  # by which the writer's risk was found
    answer: Answer
    quote: Quote

    @property
    def priced(self):
        return bool(self.answer.values and self.quote.values)

    @property
    def gap(self):
        gaps = np.abs(np.subtract(self.quote.values, self.answer.values))
        gaps = gaps[~(np.isnan(self.quote.values) & np.isnan(self.answer.values))]  # no such bound
        return float(gaps.max()) if np.isfinite(gaps).all() else math.inf

    def _off_by_more_than(self, allowed):
        return self.priced and not self.gap <= allowed + self.answer.within

    @property
    def beyond_tolerance(self):
        return self.quote.converged and self._off_by_more_than(self.problem["tolerance"])

    @property
    def beyond_error(self):
        return self._off_by_more_than(self.quote.error)

    @property
    def unconverged(self):
        return self.priced and not self.quote.converged

    @property
    def wrong_ending(self):
        """A failure, a price where there is none, or none where there is one."""
        return bool(self.quote.failure) or bool(self.answer.values) != bool(self.quote.values)

    @property
    def missed(self):
        return self.wrong_ending or self.beyond_tolerance or self.beyond_error or self.unconverged


def _short_draws(plan: Plan, dice: Dice):
    risk, features = draw_features(dice, plan.features, plan.only_risk)
    while True:
        outline = draw_outline(dice, risk, features)
        for _ in range(_TRIES_AN_OUTLINE):
            yield outline, draw_problem(dice, outline)


def _long_draws(plan: Plan, dice: Dice):
    kind = draw_kind(dice, plan.features, plan.only_risk)
    while True:
        yield draw_long_problem(dice, kind, plan.features, plan.only_risk)


def settled_problem(plan: Plan, number):
    """The first draw that its oracle settles, the answer, and why the earlier ones were not."""
    draws, solve = (
        (_long_draws, long_answer) if plan.is_long(number) else (_short_draws, brute_force)
    )
    redraws = []
    for outline, problem in draws(plan, Dice(plan.seed, number)):
        try:
            return outline, problem, tuple(redraws), cached(plan.folder, solve, problem)
        except UndecidedError as reason:
            redraws.append(str(reason))
    raise AssertionError("The draws never end.")


def run_trial(plan: Plan, number) -> Trial:
    outline, problem, redraws, answer = settled_problem(plan, number)
    long = plan.is_long(number)
    quote = recorded_quote(plan.record, problem) if plan.record else ask_product(problem)
    method = route(Party(problem, WRITER)) if long else "brute force"
    trial = Trial(number, outline, problem, redraws, method, answer, quote)
    if answer.resolution and (trial.beyond_tolerance or trial.beyond_error):
        # Resolutions can agree by chance, so look closer before blaming the product.
        with suppress(UndecidedError):
            look = long_second_look if long else second_look
            trial = replace(trial, answer=cached(plan.folder, look, problem, answer.resolution))
    return trial
