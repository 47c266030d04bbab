"""The command that repeats a trial."""

import csv
import json
import os
import shlex

from tests.audit.trial import Plan, Trial

_HEADINGS = {
    "returns": "return",
    "second_returns": "second_return",
    "probabilities": "probability",
    "states": "state",
    "next_states": "next_state",
    "levels": "level",
    "dates": "date",
    "prices": "close",
}


def _rows(name, value):
    if name in ("book", "quotes"):
        return [list(value[0]), *(leg.values() for leg in value)]
    if name == "dividends":
        return [("time", "amount"), *value.items()]
    return [[_HEADINGS[column] for column in value], *zip(*value.values(), strict=True)]


def _stem(plan: Plan, trial: Trial):
    words = [plan.seed, trial.number, trial.outline.risk, *sorted(trial.outline.features)]
    return "_".join(map(str, words))


def _flag(plan: Plan, trial: Trial, name, value):
    flag = "--" + name.replace("_", "-")
    if value is True:
        return flag
    if name.endswith("_dates"):
        value = ",".join(map(str, value))
    elif name.endswith("_curve"):
        value = ",".join(f"{time}:{level}" for time, level in value.items())
    elif name == "hedges":
        value = json.dumps(value)
    elif isinstance(value, dict | list):
        path = plan.folder / "misses" / f"{_stem(plan, trial)}_{name}.csv"
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(_rows(name, value))
        value = os.path.relpath(path)
    return f"{flag} {shlex.quote(str(value))}"


def command(plan: Plan, trial: Trial):
    """Writes the files that the command names. No flag can hold a payoff of one's own."""
    if "payoff" in trial.problem:
        only_risk = f" --only-risk {plan.only_risk}" if plan.only_risk else ""
        return (
            f"python -m tests.audit --seed {plan.seed} --only {trial.number} "
            f"--horizon {plan.horizon} --features {','.join(plan.features)}{only_risk}"
        )
    flags = (_flag(plan, trial, name, value) for name, value in trial.problem.items())
    return f"erp price {' '.join(flags)} --paths 0"
