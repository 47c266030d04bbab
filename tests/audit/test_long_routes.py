"""The long routes against references and closed forms, each within the doubt that it claims."""

import subprocess
import sys

import pandas as pd
import pytest

from tests.audit.brute.answer import brute_force
from tests.audit.brute.party import WRITER, Party, UndecidedError
from tests.audit.long.answer import long_answer, long_second_look, route
from tests.helpers import DATA, ROOT, reference_rows

PUT = {"option": "european_put", "spot": 100, "strike": 103, "maturity": 0.5, "tolerance": 0.01}
PUT |= {"rate": 0.03, "periods": 6}
GBM = PUT | {"drift": 0.07, "volatility": 0.2}
HESTON = GBM | {"initial_volatility": 0.25, "heston_reversion": 3, "heston_vol_of_vol": 0.35}
HESTON |= {"heston_correlation": -0.7}
NO_SHARES = {"min_shares": 0.0, "max_shares": 0.0}
CHAIN = {
    "returns": [-0.02, 0.0, 0.03, -0.08, 0.01, 0.07],
    "probabilities": [0.3, 0.4, 0.3, 0.3, 0.3, 0.4],
    "states": ["calm"] * 3 + ["wild"] * 3,
    "next_states": ["wild", "calm", "calm", "wild", "calm", "wild"],
}


def problem_of(row):
    problem = dict(row["params"])
    if problem.get("drift") == "rate":
        problem["drift"] = problem["rate"]
    if "scenarios" in problem:
        table = pd.read_csv(DATA / problem["scenarios"])
        columns = {"returns": "return", "probabilities": "probability"}
        problem["scenarios"] = {name: table[column].tolist() for name, column in columns.items()}
    default = 1e-3 if problem["option"].startswith("digital") else 1e-4 * problem["spot"]
    return {"tolerance": default} | problem


def rows_with_a_route():
    for number, row in enumerate(reference_rows("long_horizons", "nested_gbm")):
        try:
            name = route(Party(problem_of(row), WRITER))
        except UndecidedError:
            continue
        marks = () if name == "final density" else pytest.mark.slow
        yield pytest.param(row, id=f"{number} {name}", marks=marks)


def assert_agree(answer, values, within):
    assert answer.values == pytest.approx(values, abs=answer.within + within)


@pytest.mark.parametrize("row", list(rows_with_a_route()))
def test_a_reference_row_agrees(row):
    answer = long_answer(problem_of(row), most_doubt=20)
    assert_agree(answer, (row["lower"], row["price"], row["upper"]), row["within"])


@pytest.mark.slow
@pytest.mark.parametrize("number", [0, 1, 2, 4])
def test_daily_garch_agrees_with_its_references(number):
    row = reference_rows("moving_volatility")[number]
    answer = long_answer(problem_of(row))
    assert_agree(answer, (row["lower"], row["price"], row["upper"]), row["within"])


@pytest.mark.parametrize("row", reference_rows("u1")[:6])
def test_u1_agrees_with_its_references(row):
    answer = long_answer(problem_of(row))
    assert_agree(answer, (row["lower"], row["price"], row["upper"]), row["within"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"risk": "semideviation", "weight": 0.7, "order": 1.0, "option": "american_put"},
        {"risk": "entropic", "aversion": 0.2, "option": "american_call", "dividend_yield": 0.08},
        {
            "risk": "cvar",
            "scenarios": CHAIN | {"levels": [0.5] * 3 + [0.3] * 3},
            "min_shares": -0.3,
        },
        {"risk": "expectile", "level": 0.8, "buyer_risk": "disutility", "buyer_aversion": 0.3},
        {"risk": "static_cvar", "level": 0.7, "barrier": 94.0, "knock": "in", "max_shares": 0.2},
        {"risk": "mean_cvar", "level": 0.6, "weight": 0.5, "cost": 0.004, "buyer_cost": 0.01}
        | {"option": "american_put", "opening_cost": 0.001},
    ],
    ids=lambda changes: changes["risk"],
)
def test_a_short_chain_agrees_with_the_whole_tree(changes):
    problem = PUT | {"scenarios": CHAIN, "periods": 4} | changes
    whole = brute_force(problem)
    assert_agree(long_answer(problem), whole.values, whole.within)


@pytest.mark.slow
def test_one_period_of_heston_agrees_with_brute_force():
    problem = HESTON | {"periods": 1, "maturity": 0.1, "risk": "expectile", "level": 0.7}
    whole = brute_force(problem)
    assert_agree(long_answer(problem), whole.values, whole.within)


@pytest.mark.slow
@pytest.mark.parametrize("market", [GBM, HESTON], ids=["gbm", "heston"])
def test_a_lattice_with_next_to_no_shares_agrees_with_the_final_density(market):
    unhedged = market | NO_SHARES | {"risk": "entropic", "aversion": 0.05}
    hardly = unhedged | {"max_shares": 1e-12}
    assert [route(Party(each, WRITER)) for each in (unhedged, hardly)] == [
        "final density",
        "lattice",
    ]
    exact = long_answer(unhedged)
    assert_agree(long_second_look(hardly, 3), exact.values, exact.within)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"risk": "disutility", "aversion": 0.2},
        {"risk": "static_cvar", "level": 0.8, "option": "digital_call", "strike": 72.0},
    ],
)
def test_the_wealth_program_with_next_to_no_shares_agrees_with_the_final_density(changes):
    exact = long_answer(GBM | NO_SHARES | changes)
    answer = long_second_look(GBM | NO_SHARES | changes | {"max_shares": 1e-12}, 3)
    assert_agree(answer, exact.values, exact.within)


@pytest.mark.slow
def test_an_arbitrage_is_not_given_a_price():
    arbitrage = PUT | {"scenarios": {"returns": [0.1, 0.21]}, "risk": "cvar", "level": 0.5}
    with pytest.raises(UndecidedError, match="unbounded"):
        long_answer(arbitrage)


def test_the_long_routes_load_none_of_the_product():
    code = "import sys, tests.audit.long.answer; sys.exit('erpkernels' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)
