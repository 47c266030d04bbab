"""One problem: draw it, solve it both ways, and compare."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import erpkernels
from tests.audit.brute.answer import Answer, brute_force, second_look
from tests.audit.brute.party import UndecidedError
from tests.audit.cache import FOLDER, cached
from tests.audit.draw.dice import Dice
from tests.audit.draw.features import FEATURES, draw_features
from tests.audit.draw.outline import Outline, draw_outline
from tests.audit.draw.problems import draw_problem
from tests.audit.problem import Problem, broken_line

_TRIES_AN_OUTLINE = 3  # so that the outlines which are hard to settle keep most of their share


@dataclass(frozen=True)
class Plan:
    """With its number, this fixes a problem."""

    seed: int
    features: tuple[str, ...] = FEATURES
    only_risk: str | None = None
    folder: Path = FOLDER


class Quote(NamedTuple):
    """What the product said. With neither values nor a failure, it found unbounded risk."""

    values: tuple[float, float, float] | None = None
    error: float = 0.0
    converged: bool = False
    failure: str = ""
    seconds: float = 0.0


@dataclass(frozen=True)
class Trial:
    number: int
    outline: Outline
    problem: Problem
    redraws: tuple[str, ...]  # why each earlier draw was given up
    answer: Answer
    quote: Quote

    @property
    def priced(self):
        return bool(self.answer.values and self.quote.values)

    @property
    def gap(self):
        gaps = np.abs(np.subtract(self.quote.values, self.answer.values))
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


def _keywords(problem: Problem):
    builders = {
        "scenarios": lambda columns: erpkernels.Scenarios(**columns),
        "history": lambda columns: erpkernels.History(**columns),
        "payoff": broken_line,
    }
    return problem | {name: builders[name](problem[name]) for name in builders.keys() & problem}


def ask_product(problem: Problem) -> Quote:
    started = time.process_time()
    try:
        result = erpkernels.price(**_keywords(problem), paths=0, grids=False)
        quote = Quote((result.lower, result.price, result.upper), result.error, result.converged)
    except erpkernels.NoPriceError:
        quote = Quote()
    except Exception as error:  # a crash is a finding, and must not end the run
        quote = Quote(failure=f"{type(error).__name__}: {error}")
    return quote._replace(seconds=time.process_time() - started)


def settled_problem(plan: Plan, number):
    """The first draw that brute force settles, its answer, and why the earlier ones were not."""
    dice, redraws = Dice(plan.seed, number), []
    risk, features = draw_features(dice, plan.features, plan.only_risk)
    while True:
        if len(redraws) % _TRIES_AN_OUTLINE == 0:
            outline = draw_outline(dice, risk, features)
        problem = draw_problem(dice, outline)
        try:
            return outline, problem, tuple(redraws), cached(plan.folder, brute_force, problem)
        except UndecidedError as reason:
            redraws.append(str(reason))


def run_trial(plan: Plan, number) -> Trial:
    outline, problem, redraws, answer = settled_problem(plan, number)
    trial = Trial(number, outline, problem, redraws, answer, ask_product(problem))
    if answer.resolution and (trial.beyond_tolerance or trial.beyond_error):
        # Resolutions can agree by chance, so look closer before blaming the product.
        with suppress(UndecidedError):
            closer = cached(plan.folder, second_look, problem, answer.resolution)
            trial = replace(trial, answer=closer)
    return trial
