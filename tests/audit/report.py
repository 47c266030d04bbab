"""The misses, the figures, and whether they are good enough."""

from collections import Counter, defaultdict

from tests.audit.brute.answer import SETTLED
from tests.audit.trial import Trial

MOST_BEYOND_ERROR = 1 / 200
LEAST_CONVERGED = 0.98

_FAULTS = {
    "wrong_ending": "wrong ending",
    "beyond_tolerance": "converged but off by more than the tolerance",
    "beyond_error": "off by more than `error`",
    "unconverged": "not converged",
}
_COLUMNS = ("problems", "unconverged", "> tolerance", "> error", "wrong end", "redrawn", "seconds")


def _values(values):
    return "lower {:.8g}, price {:.8g}, upper {:.8g}".format(*values) if values else "no price"


def describe(trial: Trial):
    faults = "; ".join(text for name, text in _FAULTS.items() if getattr(trial, name))
    quote, answer = trial.quote, trial.answer
    error = f", error {quote.error:.2g}" if quote.values else ""
    within = f", within {answer.within:.2g}" if answer.values else ""
    gap = (
        f" (gap {trial.gap:.2g}, tolerance {trial.problem['tolerance']:g})" if trial.priced else ""
    )
    return (
        f"Problem {trial.number}: {faults or 'agrees'}{gap}\n"
        f"  {'product':<17}{quote.failure or _values(quote.values)}{error}\n"
        f"  {trial.route:<17}{_values(answer.values)}{within}"
    )


def _count(trials, fault):
    return sum(getattr(trial, fault) for trial in trials)


def _share_converged(trials):
    priced = _count(trials, "priced")
    return 1 - _count(trials, "unconverged") / priced if priced else 1.0


def passes(trials: list[Trial]):
    return (
        not _count(trials, "wrong_ending")
        and not _count(trials, "beyond_tolerance")
        and _count(trials, "beyond_error") <= MOST_BEYOND_ERROR * len(trials)
        and _share_converged(trials) >= LEAST_CONVERGED
    )


def tally(trials: list[Trial]):
    """One line on the run so far."""
    counts = ", ".join(f"{_count(trials, fault)} {fault.replace('_', ' ')}" for fault in _FAULTS)
    seconds = sum(trial.quote.seconds for trial in trials)
    return f"{len(trials)} done, to problem {trials[-1].number}: {counts}; product {seconds:.0f} s"


def _breakdown(title, trials, groups_of):
    groups = defaultdict(list)
    for trial in trials:
        for group in groups_of(trial):
            groups[group].append(trial)
    yield "\n" + f"{title:<17}" + "".join(f"{column:>13}" for column in _COLUMNS)
    for group, some in sorted(groups.items()):
        faults = ("unconverged", "beyond_tolerance", "beyond_error", "wrong_ending")
        redrawn = sum(len(trial.redraws) for trial in some)
        seconds = f"{sum(trial.quote.seconds for trial in some):.1f}"
        cells = (len(some), *(_count(some, fault) for fault in faults), redrawn, seconds)
        yield f"{group:<17}" + "".join(f"{cell:>13}" for cell in cells)


def figures(trials: list[Trial]):
    unbounded = sum(not trial.answer.values for trial in trials)
    redraws = Counter(reason for trial in trials for reason in trial.redraws)
    unsure = sum(trial.answer.within > SETTLED * trial.problem["tolerance"] for trial in trials)
    converged, wrong = _share_converged(trials), _count(trials, "beyond_tolerance")
    lines = [
        f"Problems: {len(trials)}, of which {unbounded} have unbounded risk",
        f"Converged: {converged:.2%} of those priced (at least {LEAST_CONVERGED:.0%})",
        f"Converged but off by more than the tolerance: {wrong} (none)",
        f"Off by more than `error`: {_count(trials, 'beyond_error')}"
        f" (at most {int(MOST_BEYOND_ERROR * len(trials))})",
        f"Wrong endings, that is failures or disputes over whether there is a price: "
        f"{_count(trials, 'wrong_ending')} (none)",
        f"Judged loosely, as the oracle's doubt is over {SETTLED:g} of the tolerance: {unsure}",
        f"Drawn again, as the oracle could not decide: {redraws.total()}",
        *(f"  {count} {reason}" for reason, count in redraws.most_common()),
        *_breakdown("route", trials, lambda trial: [trial.route]),
        *_breakdown("measure", trials, lambda trial: [trial.outline.risk]),
        *_breakdown("market", trials, lambda trial: [trial.outline.market]),
        *_breakdown("feature", trials, lambda trial: trial.outline.features),
        f"\nThe audit {'passes' if passes(trials) else 'fails'}.",
    ]
    return "\n".join(lines)
