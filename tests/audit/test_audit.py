"""A slice of the audit, and proof that it notices a wrong answer."""

import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import erpkernels
from tests.audit import report
from tests.audit.cli import main
from tests.audit.draw.features import FEATURES
from tests.audit.reproduce import command
from tests.audit.trial import Plan, Quote, run_trial, settled_problem

SLICE_SEED, SLICE_COUNT = 2, 24


@pytest.mark.slow
@pytest.mark.parametrize("features", ["base", "all"])
def test_a_slice_of_the_audit_passes(features):
    assert main([f"--seed={SLICE_SEED}", f"--count={SLICE_COUNT}", f"--features={features}"]) == 0


@pytest.fixture
def plan(tmp_path):
    return Plan(0, ("base",), "entropic", tmp_path)


def first_trial(plan, market):
    """The first problem of one period in that market, with a price and a built-in payoff."""
    for number in range(200):
        outline, problem, _, answer = settled_problem(plan, number)
        if (
            (outline.market, outline.periods) == (market, 1)
            and "payoff" not in problem
            and answer.values
        ):
            return run_trial(plan, number)
    raise AssertionError(f"No problem is in the market {market}.")


@pytest.mark.parametrize("name", ["lower", "price", "upper"])
def test_a_wrong_price_is_reported_as_a_miss(plan, name, monkeypatch, capsys):
    number, honest = first_trial(plan, "scenarios").number, erpkernels.price
    arguments = f"--only={number} --only-risk=entropic --features=base".split()
    arguments += ["--folder", str(plan.folder)]
    assert main(arguments) == 0

    def wrong(**keywords):
        result = honest(**keywords)
        return replace(result, **{name: getattr(result, name) + 2 * keywords["tolerance"]})

    monkeypatch.setattr(erpkernels, "price", wrong)
    capsys.readouterr()
    assert main(arguments) == 1
    assert f"Problem {number}: converged but off by more" in capsys.readouterr().out


def test_each_threshold_decides_the_verdict(plan):
    good = first_trial(plan, "scenarios")
    near = tuple(value + good.problem["tolerance"] / 2 for value in good.answer.values)
    beyond_error = replace(good, quote=Quote(near, error=0.0, converged=True))
    unconverged = replace(good, quote=good.quote._replace(converged=False))
    for fault, among in ((beyond_error, 200), (unconverged, 51)):
        assert report.passes([fault] + [good] * (among - 1))
        assert not report.passes([fault] + [good] * (among - 3))
    for fault in (
        replace(good, quote=Quote()),
        replace(good, quote=Quote(failure="IndexError")),
        replace(good, quote=good.quote._replace(values=(float("nan"),) * 3)),
        replace(good, answer=good.answer._replace(values=None)),
    ):
        assert not report.passes([fault] + [good] * 1000)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["scenarios", "history"])
def test_the_printed_command_gives_the_same_price(plan, file):
    trial = first_trial(plan, file)
    program, *arguments = shlex.split(command(plan, trial))
    run = [Path(sys.executable).with_name(program), *arguments]
    lines = subprocess.run(run, capture_output=True, text=True, check=True).stdout.splitlines()
    shown = next(line.split()[1] for line in lines if line.startswith("price "))
    assert float(shown) == pytest.approx(trial.quote.values[1], abs=trial.problem["tolerance"])


@pytest.mark.parametrize("feature", FEATURES)
def test_every_feature_is_drawn_and_settled(plan, feature):
    marks = {
        "base": ("european", "american", "asian", "lookback"),
        "path_wealth": ("asian", "lookback", "payoff"),
        "limits": ("_shares",),
    }.get(feature, (feature.removesuffix("s"),))
    _, problem, _, _ = settled_problem(Plan(0, (feature,), folder=plan.folder), 0)
    assert any(mark in str(problem) for mark in marks)


def test_a_problem_depends_on_neither_the_order_nor_the_cache(plan):
    forwards = [settled_problem(plan, number) for number in range(3)]
    afresh = replace(plan, folder=plan.folder / "other")
    assert forwards == [settled_problem(afresh, number) for number in (2, 1, 0)][::-1]
    assert forwards == [settled_problem(plan, number) for number in range(3)]


@pytest.mark.slow
def test_a_best_trade_that_is_smaller_than_a_cell_is_found(tmp_path):
    """The buyer of this knock-in should sell 0.0036 shares."""
    trial = run_trial(Plan(0, folder=tmp_path), 92)
    assert trial.problem["knock"] == "in"
    assert not trial.missed
