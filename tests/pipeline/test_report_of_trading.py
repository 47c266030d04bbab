"""The report on costs, smiles, books and barriers."""

import csv

import numpy as np
import pytest

import pipeline
from erpkernels import Scenarios
from pipeline.commands.export import export
from pipeline.report import general
from pipeline.report.frictions import band_edges, hedging_frequency, no_trade_bands
from pipeline.report.parts import Plot
from pipeline.report.results import Results
from pipeline.report.smile import smile
from pipeline.report.states import state_name, usual_state
from pipeline.store.store import Store

LEGS = [
    {"option": "call", "strike": 100, "maturity": 0.5, "quantity": 1},
    {"option": "digital_put", "strike": 95, "maturity": 0.25, "quantity": -3},
]
CHAIN = Scenarios([-0.05, 0.05, -0.1, 0.1], [0.5] * 4, "aabb", "abab")
SHARED = {"spot": 100, "maturity": 0.5, "periods": 2, "paths": 0}
EXPECTILE = {"risk": "expectile", "level": 0.8}
STUDIES = {
    "costs": EXPECTILE | {"cost": [0, "20bp"], "periods": [2, 4], "paths": 200},
    "strikes": EXPECTILE | {"strike": [105, 95, 100], "grids": False},
    "book": EXPECTILE | {"book": LEGS, "cost": "1%"},
    "american": EXPECTILE | {"option": "american_put", "rate": 0.05, "cost": "1%"},
    "barrier": EXPECTILE | {"barrier": 90, "knock": "out", "cost": "1%"},
    "garch": EXPECTILE | {"garch_alpha": 0.1, "days_per_year": 4, "initial_volatility": 0.2},
    "chain": EXPECTILE | {"scenarios": CHAIN, "cost": "1%"},
}


@pytest.fixture(scope="module")
def store(tmp_path_factory, client):
    out = tmp_path_factory.mktemp("trading") / "store"
    assert not pipeline.run(SHARED | {"studies": STUDIES}, out, client).failures
    return out


def results_of(store, name):
    opened = Store.open(store)
    return Results(opened, next(study for study in opened.sweep.studies if study.name == name))


def test_the_band_that_is_drawn_is_the_one_that_hedge_gives(store):
    cell = results_of(store, "costs").at(cost=0.002, periods=2)
    advice = pipeline.hedge([100, 100], store=store, study="costs", cost="20bp", periods=2)
    for party, band in zip(("writer", "buyer"), advice.bands, strict=True):
        edges, known = band_edges(cell, party, slot=8)
        assert known[:, 32].all()
        assert edges[:, 32] == pytest.approx(band, abs=1e-6)
    writer, buyer = no_trade_bands(cell)[0].figure.axes
    delta = 0.5128  # N(σ√τ / 2), at the money with a quarter of a year to go
    assert writer.lines[-1].get_ydata()[32] == pytest.approx(delta, abs=1e-4)
    assert buyer.lines[-1].get_ydata()[32] == pytest.approx(-delta, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "bands", "state"),
    [
        ("book", 2, "holding"),
        ("american", 1, "holding"),
        ("barrier", 0, "barrier not touched"),
        ("garch", 0, "volatility 20.0%"),
        ("chain", 0, "Markov state 0"),
    ],
)
def test_a_band_is_drawn_only_where_the_grids_hold_one(store, name, bands, state):
    results = results_of(store, name)
    plots = {p.name: p for p in general.section(results).parts if isinstance(p, Plot)}
    assert len(plots[f"{name} band"].figure.axes if f"{name} band" in plots else []) == bands
    cell = results.cell(0)
    assert state_name(cell, "writer", usual_state(cell, "writer")).startswith(state)


def test_the_interval_is_drawn_against_the_periods_at_each_cost(store):
    (plot,) = hedging_frequency(results_of(store, "costs").cell(0))
    stored = pipeline.open(store, "costs")
    widths = [line.get_ydata() for line in plot.figure.axes[-1].lines]
    np.testing.assert_array_equal(widths, (stored.upper - stored.lower).transpose("cost", ...))


def test_the_smile_is_that_of_the_store(store):
    (plot,) = smile(results_of(store, "strikes").cell(0))
    stored = pipeline.open(store, "strikes").implied_volatility.sortby("strike")
    lines = {line.get_label().lower(): line.get_ydata() for line in plot.figure.axes[0].lines}
    assert lines.keys() == {"lower", "price", "upper"}
    for bound, drawn in lines.items():
        np.testing.assert_array_equal(drawn, 100 * stored.sel(bound=bound))


def test_the_new_results_are_exported(store, tmp_path):
    export(store, tmp_path / "out.csv")
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    row = next(row for row in rows if row["cost"] == "0.002")
    alone = pipeline.price(**SHARED | EXPECTILE | {"cost": 0.002, "paths": 200})
    assert float(row["implied_volatility_upper"]) == alone.implied_volatility["upper"]
    assert float(row["first_hedge_writer"]) == alone.first_hedge["writer"]
    cost = alone.simulation.outcomes["whalley_wilmott"].mean_cost[1]
    assert float(row["mean_cost_whalley_wilmott_buyer"]) == cost > 0


def test_a_cell_that_did_not_converge_is_shown(tmp_path, client):
    below_rounding = {"tolerance": [0.1, 1e-14], "scenarios": CHAIN, "periods": 1}
    sweep = SHARED | EXPECTILE | below_rounding | {"grids": False}
    pipeline.run(sweep, tmp_path / "store", client)
    results = results_of(tmp_path / "store", "")
    (table,) = general.unfinished([results])[0].parts
    assert [row[:2] for row in table.rows] == [
        ["tolerance=1e-14", "not converged"],
        ["tolerance=0.1", "done"],  # with a note on the scenarios
    ]
    prices = general.section(results).parts[-1]
    assert [row[prices.columns.index(("", "converged"))] for row in prices.rows] == ["yes", "no"]
