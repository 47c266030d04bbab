"""Compare the product with independent oracles on seeded random problems."""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from tests.audit import report
from tests.audit.cache import FOLDER
from tests.audit.draw.features import FEATURES, risks_for
from tests.audit.draw.long import kinds_for
from tests.audit.problem import RISKS
from tests.audit.reproduce import command
from tests.audit.trial import HORIZONS, Plan, run_trial

_TALLY_EVERY = 25  # problems


def _features(text):
    names = FEATURES if text == "all" else tuple(text.split(","))
    if unknown := set(names) - set(FEATURES):
        raise argparse.ArgumentTypeError(f"{min(unknown)!r} is not one of {', '.join(FEATURES)}")
    return names


def _parse(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.audit", description=__doc__)
    add = parser.add_argument
    add("--count", type=int, default=200, help="how many problems")
    add("--start", type=int, default=0, metavar="N", help="the number of the first")
    add("--seed", type=int, default=0)
    add(
        "--horizon", choices=HORIZONS, default="both", help="short is 1 to 5 periods, long 6 to 252"
    )
    add("--workers", type=int, default=1, help="processes; they change no result")
    add("--features", type=_features, default=FEATURES, help=f"all, or {','.join(FEATURES)}")
    add("--only-risk", choices=RISKS, help="the writer's measure in every problem")
    add("--only", type=int, metavar="N", help="run problem N alone, and show it in full")
    add("--folder", type=Path, default=FOLDER, help="for cached answers and the files of misses")
    add(
        "--record",
        type=Path,
        metavar="FILE",
        help="keep the product's quotes here, and reuse those that it has, to resume a run or to "
        "join its parts. Start a new file whenever the product changes",
    )
    options = parser.parse_args(arguments)
    if min(options.count, options.workers) < 1:
        parser.error("--count and --workers must be positive")
    if min(options.seed, options.start, options.only or 0) < 0:
        parser.error("--seed, --start and --only must not be negative")
    if options.horizon == "long" and not kinds_for(options.features, options.only_risk):
        parser.error("no long problem has these features and this measure; use --horizon short")
    if options.only_risk and not any(options.only_risk in risks_for(f) for f in options.features):
        parser.error(f"none of these features is drawn under {options.only_risk}")
    return options


def _trials(plan: Plan, numbers, workers):
    if workers == 1:
        yield from map(partial(run_trial, plan), numbers)
        return
    with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as pool:
        yield from pool.map(partial(run_trial, plan), numbers)


def main(arguments=None):
    """Returns the exit status."""
    options = _parse(arguments)
    plan = Plan(
        options.seed,
        options.features,
        options.only_risk,
        options.folder,
        options.horizon,
        options.record,
    )
    alone, trials = options.only is not None, []
    numbers = [options.only] if alone else range(options.start, options.start + options.count)
    for trial in _trials(plan, numbers, options.workers):
        trials.append(trial)
        if alone:
            print(json.dumps(trial.problem))
        if trial.missed or alone:
            print(f"{report.describe(trial)}\n  {command(plan, trial)}\n", flush=True)
        if len(trials) % _TALLY_EVERY == 0:
            print(f"{report.tally(trials)}\n", flush=True)
    print(report.figures(trials))
    return 0 if report.passes(trials) else 1
