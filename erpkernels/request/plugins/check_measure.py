"""A short check that a user's measure has the properties on which the solvers rely.

It tries a few random losses. So it can prove a measure wrong, but not right.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numba.core.errors import NumbaError

from erpkernels.errors import InputError
from erpkernels.measures.expected_penalty import ExpectedPenalty
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.numerics.arrays import Array
from erpkernels.request.plugins.declared import Model
from erpkernels.request.plugins.faults import failed_compilation

_OUTCOMES = (2, 3, 5, 12, 40)
_SIZES = (1e-3, 1e-2, 1e-1, 1.0)  # of the losses, in spots
_ROUNDING = 1e-7  # of that size
_FURTHEST = 1e6  # spots: the wealth axis never reaches further
_UNCLAIM = "Mend it, or set coherent = False."


@lru_cache(maxsize=64)
def check_measure(model: Model, measure: Nested | FinalLoss, spot: float) -> None:
    with np.errstate(all="ignore"):
        faults = _of_nested if isinstance(measure, Nested) else _of_penalty
        try:
            fault = next(faults(measure, spot), None)  # type: ignore[arg-type]
        except (NumbaError, TypeError) as error:
            if not isinstance(measure, Nested):
                raise
            place, reason = failed_compilation(error)
            raise InputError(
                f"{place or f'{model.file}, line {model.line}'}: numba cannot run "
                f"weigh(losses, probabilities, settings, weights) of {model.name}: {reason}"
            ) from error
    if fault:
        settings = ", ".join(f"{name} {getattr(measure, name)}" for name in model.parameters)
        raise model.refusal(f"with {settings} {fault}" if settings else fault)


def _shown(values: Array) -> str:
    return np.array2string(values, precision=4, separator=", ", threshold=6, max_line_width=999)


def _of_nested(measure: Nested, spot: float) -> Iterator[str]:
    if not measure.cash_invariant:
        yield "is not cash-invariant, which a nested measure must be."
    rng = np.random.default_rng(0)
    for count in _OUTCOMES:
        for size in spot * np.array(_SIZES):
            for evenness in (5.0, 0.5):  # the second has rare outcomes, as a quadrature's tails do
                probabilities = rng.dirichlet(np.full(count, evenness)) + 1e-6
                losses, others = size * rng.standard_normal((2, count))
                yield from _of_one_step(
                    measure, losses, others, probabilities / probabilities.sum()
                )


def _of_one_step(
    measure: Nested, losses: Array, others: Array, probabilities: Array
) -> Iterator[str]:
    def risk(of: Array) -> float:
        return measure.risk(of.copy(), probabilities.copy())

    size = float(np.abs(losses).max())
    noise, weights = _ROUNDING * size, np.full(losses.size, np.nan)
    given = losses.copy(), probabilities.copy()
    own = type(measure).weigh(*given, measure.settings_in(0), weights)
    case = f"the losses {_shown(losses)} with probabilities {_shown(probabilities)}"
    if not (isinstance(own, float) and np.isfinite([own, *weights]).all()):
        yield f"must return a finite risk and set every weight, but does not for {case}."
    if not np.array_equal(given, (losses, probabilities)):
        yield "changes its losses or its probabilities. Let weigh write only to its weights."
    if not abs((rise := risk(losses + size) - own) - size) <= noise:
        yield f"is not cash-invariant: adding {size:.4g} to {case} adds {rise:.4g} to the risk."
    for raised in np.argsort(losses)[[0, losses.size // 2, -1]]:
        if (less := risk(losses + 0.01 * size * (np.arange(losses.size) == raised))) < own - noise:
            yield (
                f"is not monotone: among {case}, raising {losses[raised]:.4g} a little lowers the "
                f"risk by {own - less:.2g}."
            )
    if not abs(of_nothing := risk(0 * losses)) <= noise:
        yield f"gives no loss at all a risk of {of_nothing:.4g}. Make that 0."
    for far in (others, -losses):
        if not risk((losses + far) / 2) <= (own + risk(far)) / 2 + noise:
            yield f"is not convex at {case}, so the search for the best hedge could miss it."
    # A convex function lies above its tangent. The hedge is found by following that tangent.
    for step in (
        others,
        -others,
        1e-3 * others,
        -1e-3 * others,
        size + 0 * others,
        -size + 0 * others,
    ):
        if not risk(losses + step) >= own + weights @ step - noise:
            yield (
                f"sets weights {_shown(weights)} for {case}. They must be the derivatives of a "
                "convex risk in each loss, and are not."
            )
    if measure.coherent and not abs(risk(2 * losses) - 2 * own) <= noise:
        yield f"is not coherent: doubling {case} does not double the risk. {_UNCLAIM}"


def _of_penalty(measure: FinalLoss, spot: float) -> Iterator[str]:
    above = spot * np.geomspace(1 / _FURTHEST, _FURTHEST, 121)
    losses = np.r_[-above[::-1], 0.0, above]
    penalties = measure.penalty(losses.copy())
    if np.shape(penalties) != losses.shape:
        yield "must return one penalty for each loss. Write it with numpy."
    slopes = np.diff(penalties) / np.diff(losses)
    noise = _ROUNDING * (1 + np.abs(slopes))

    def near(wrong: Array) -> str:
        """The loss nearest to zero, among those at which something is wrong."""
        return f"near a loss of {min(losses[: wrong.size][wrong], key=abs):.4g}"

    if (wrong := ~np.isfinite(penalties)).any():
        yield (
            f"has no finite penalty {near(wrong)}. It may grow no faster than a power; for an "
            "exponential one, use risk entropic."
        )
    if (wrong := slopes < -noise).any():
        yield f"is not monotone: its penalty falls as the loss grows, {near(wrong)}."
    if (wrong := np.diff(slopes) < -noise[1:]).any():
        yield f"is not convex {near(wrong)}, so the search for the best hedge could miss it."
    if (wrong := penalties < measure.least_penalty).any():
        yield f"has a penalty below its least_penalty {near(wrong)}."
    doubled = measure.penalty(2 * losses)
    if measure.coherent and not np.allclose(doubled, 2 * penalties, _ROUNDING, 0):
        yield f"is not coherent: twice the loss does not have twice the penalty. {_UNCLAIM}"
    if not isinstance(measure, ExpectedPenalty):
        return
    if (wrong := penalties < losses - _ROUNDING * np.abs(losses)).any() or penalties[above.size]:
        yield "needs a penalty that is 0 for no loss, and never below the loss. Shift or scale it."
    if not measure.cash_invariant and (wrong := slopes <= 0).any():
        yield (
            f"has a penalty that is flat {near(wrong)}, so no one sure loss is equivalent to it. "
            "Make it rise everywhere, or leave cash_invariant at True."
        )
