"""A slice of the audit, and proof that it notices a wrong answer."""

import shlex
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import erpkernels
from erpkernels.request.assemble import request_of
from erpkernels.request.cell import cell_from_keywords
from tests.audit import record, report
from tests.audit.brute.answer import brute_force
from tests.audit.brute.party import BUYER, WRITER, Party
from tests.audit.cli import main
from tests.audit.draw.dice import Dice
from tests.audit.draw.features import FEATURES
from tests.audit.draw.long import KINDS, draw_long_problem
from tests.audit.long.answer import route
from tests.audit.quote import Quote
from tests.audit.reproduce import command
from tests.audit.trial import HORIZONS, Plan, run_trial, settled_problem
from tests.helpers import level_of

SLICE_SEED, SLICE_COUNT = 2, 24


@pytest.mark.slow
@pytest.mark.parametrize("features", ["base", "all"])
def test_a_slice_of_the_audit_passes(features):
    assert main([f"--seed={SLICE_SEED}", f"--count={SLICE_COUNT}", f"--features={features}"]) == 0


@pytest.fixture
def plan(tmp_path):
    return Plan(0, ("base",), "entropic", tmp_path, "short")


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


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lower", "price", "upper"])
def test_a_wrong_price_is_reported_as_a_miss(plan, name, monkeypatch, capsys):
    number, honest = first_trial(plan, "scenarios").number, erpkernels.price
    arguments = f"--only={number} --only-risk=entropic --features=base --horizon=short".split()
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


@pytest.mark.slow
def test_half_of_the_problems_are_long_unless_one_horizon_is_asked_for(plan):
    def long(horizon):
        chosen = replace(plan, horizon=horizon)
        return [settled_problem(chosen, number)[0].periods >= 6 for number in range(2)]

    assert [long(each) for each in HORIZONS] == [[False, True], [False, False], [True, True]]


@pytest.mark.parametrize("kind", KINDS)
def test_every_long_kind_has_a_route(kind):
    for number in range(20):
        _, problem = draw_long_problem(Dice(0, number), kind, FEATURES)
        assert 6 <= Party(problem, WRITER).periods <= 252
        assert all(route(Party(problem, sign)) for sign in (WRITER, BUYER))


def test_a_recorded_run_is_resumed_without_asking_again(plan, monkeypatch, capsys):
    asked = []
    monkeypatch.setattr(record, "ask_product", lambda problem: asked.append(problem) or Quote())
    arguments = ["--only-risk=u1", "--horizon=long", "--folder"]
    arguments += [str(plan.folder), "--record", str(plan.folder / "quotes")]
    main([*arguments, "--start=2", "--count=2"])
    main([*arguments, "--count=5"])
    assert len(asked) == 5
    assert "Problems: 5," in capsys.readouterr().out


def test_a_problem_depends_on_neither_the_order_nor_the_cache(plan):
    forwards = [settled_problem(plan, number) for number in range(3)]
    afresh = replace(plan, folder=plan.folder / "other")
    assert forwards == [settled_problem(afresh, number) for number in (2, 1, 0)][::-1]
    assert forwards == [settled_problem(plan, number) for number in range(3)]


@pytest.mark.slow
def test_a_bet_on_a_mispriced_hedge_is_found_across_the_narrowest_holdings():
    """The digital is out of reach, so the holdings are finest where the best trade is not."""
    moves = {"returns": [-0.2, -0.05, 0.02, 0.15], "probabilities": [0.1, 0.3, 0.35, 0.25]}
    problem = {"option": "digital_call", "spot": 100.0, "strike": 300.0, "maturity": 1.0}
    problem |= {"periods": 2, "rate": 0.03, "scenarios": moves, "risk": "cvar", "level": 0.5}
    problem |= {"hedges": [{"option": "call", "moneyness": 0.95}], "max_hedges": 3.0}
    problem |= {"cost": 1e-4, "pricing_volatility": 0.3, "tolerance": 0.002}
    keys = problem | {"scenarios": erpkernels.Scenarios(**moves)}
    (upper,) = level_of(request_of(cell_from_keywords(keys)).writer, 32).solve()
    assert upper == pytest.approx(brute_force(problem).values[2], abs=problem["tolerance"])


@pytest.mark.slow
def test_a_best_trade_that_is_smaller_than_a_cell_is_found(tmp_path):
    """The buyer of this knock-in should trade less than a hundredth of a share."""
    features = FEATURES[: FEATURES.index("heston") + 1]  # a later one would change the draw
    trial = run_trial(Plan(0, features, folder=tmp_path), 92)
    assert trial.problem["knock"] == "in"
    assert not trial.missed
