"""A test market as a sweep's axis, and the flags that choose a report's slice."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pipeline
from erpkernels import InputError
from pipeline.cli import app
from pipeline.commands.export import export
from pipeline.inputs.sweep_file import load_sweep
from pipeline.report.results import Results
from pipeline.report.slices import central_cell, chosen
from pipeline.report.stress import stress_tests
from pipeline.store.store import Store

SHARED = {"spot": 100, "volatility": 0.2, "periods": 3, "paths": 300, "tolerance": 0.5}
SHARED |= {"risk": "expectile", "level": 0.8, "grids": False}
OPTIONS = ["european_call", "american_put"]


@pytest.fixture(scope="module")
def prices(tmp_path_factory):
    """A calm stock and a wild one."""
    path = tmp_path_factory.mktemp("prices") / "two.csv"
    days, shocks = (
        pd.bdate_range("2015-01-01", periods=700),
        np.random.default_rng(0).normal(size=700),
    )
    pd.concat(
        pd.DataFrame({"date": days, "ticker": name, "close": 50 * np.exp(size * shocks.cumsum())})
        for name, size in (("CALM", 0.005), ("WILD", 0.03))
    ).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def sweep(prices):
    lived = {"option": OPTIONS, "test_volatility": [0.35, 0.1, 0.2]}
    past = {"test_history": {"then": str(prices), "never": None}, "test_ticker": "WILD"}
    return SHARED | {"studies": {"lived": lived, "past": past}}


@pytest.fixture(scope="module")
def store(tmp_path_factory, client, sweep):
    out = tmp_path_factory.mktemp("stress") / "store"
    assert not pipeline.run(sweep, out, client).failures
    return out


def results_of(store, name):
    opened = Store.open(store)
    return Results(opened, next(study for study in opened.sweep.studies if study.name == name))


def test_a_test_axis_changes_the_losses_and_no_price(store, sweep, client, prices):
    lived = pipeline.open(store, study="lived").sel(option="european_call")
    assert np.unique(lived.price).size == 1
    assert lived.converged.all()
    errors = lived.loss_std.sel(strategy="black_scholes", party="writer")
    assert errors.sel(test_volatility=0.35) > errors.sel(test_volatility=0.2)
    past = pipeline.open(store, study="past").sel(strategy="equal_risk")
    for label, keys in (("then", {"test_history": prices, "ticker": "WILD"}), ("none", {})):
        alone = pipeline.price(**SHARED | keys).simulation.outcomes["equal_risk"]
        assert past.loss_mean.sel(test_history=label).values == pytest.approx(alone.loss_mean)
    assert not pipeline.run(sweep, store, client, verify=True).failures


def test_two_stocks_of_one_file_can_be_the_market_and_the_test_market(prices):
    files = {"history": prices, "ticker": "CALM", "test_history": prices, "test_ticker": "WILD"}
    (cell,) = load_sweep(files).cells()
    assert cell["test_volatility"] == pytest.approx(6 * cell["volatility"])
    with pytest.raises(InputError, match="test_ticker has no effect"):
        load_sweep({"history": prices, "ticker": "CALM", "test_ticker": "WILD"})


def test_a_hedge_that_cannot_see_the_test_market_is_refused_before_the_run(prices):
    heston = {"heston_reversion": 1, "heston_vol_of_vol": 0.2}
    with pytest.raises(InputError, match="depends on the volatility"):
        load_sweep(SHARED | heston | {"test_history": prices, "ticker": "WILD"})


def test_the_export_and_the_command_have_the_moments_of_the_loss(store, tmp_path):
    export(str(store), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(encoding="utf-8") as file:
        row = next(csv.DictReader(file))
    flags = [f"--{name}={value}" for name, value in SHARED.items() if name != "grids"]
    command = ["price", *flags, "--test-volatility", "35%"]
    record = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)
    printed = CliRunner().invoke(app, command).stdout.splitlines()
    header, first, *_ = (line.split() for line in printed[-5:])
    assert row["test_volatility"] == "0.35"
    for name in ("mean", "std"):
        value = float(row[f"loss_{name}_equal_risk_writer"])
        assert record[f"loss_{name}"]["equal_risk"]["writer"] == pytest.approx(value)
        assert float(first[header.index(name)]) == pytest.approx(value, abs=1e-4)


def test_the_figure_draws_the_stored_risks_in_the_order_of_the_axis(store):
    plot, table = stress_tests(
        results_of(store, "lived").at(option=OPTIONS[1], test_volatility=0.1)
    )
    stored = pipeline.open(store, study="lived").sel(option=OPTIONS[1]).sortby("test_volatility")
    for axes, name in zip(plot.figure.axes, ("cvar", "loss_mean", "loss_std"), strict=True):
        lines = {line.get_label(): line for line in axes.lines}
        drawn = lines["Binomial tree, buyer"]
        assert list(drawn.get_xdata()) == [0.1, 0.2, 0.35]
        assert list(drawn.get_ydata()) == list(stored[name].sel(strategy="binomial", party="buyer"))
        assert list(lines["Hedged for this"].get_xdata()) == [0.2, 0.2]
    assert len(table.rows) == 3 * 2 * 2


@pytest.mark.parametrize(
    ("study", "flags", "studies", "labels"),
    [
        (None, {}, ["lived", "past"], [OPTIONS[0], 0.1]),
        (None, {"option": "American Put"}, ["lived"], [OPTIONS[1], 0.1]),
        (None, {"option": OPTIONS[0], "periods": "3"}, ["lived", "past"], [OPTIONS[0], 0.1]),
        ("lived", {"test_volatility": "35%"}, ["lived"], [OPTIONS[0], 0.35]),
    ],
)
def test_flags_choose_the_studies_and_the_central_cell(store, study, flags, studies, labels):
    pinned = chosen(Store.open(store).sweep, study, flags)
    assert list(pinned) == studies
    assert list(central_cell(results_of(store, "lived"), pinned["lived"]).labels.values()) == labels


@pytest.mark.parametrize(
    ("study", "flags", "message"),
    [
        ("lived", {"test_volatility": "0.3"}, "Give --test-volatility one of 0.35, 0.1, 0.2"),
        (None, {"cost": "0.01"}, "with --option, --test-volatility, --test-history"),
        (None, {"option": "american_put", "test_history": "then"}, "test_history is not an axis"),
        ("future", {}, "no study future"),
    ],
)
def test_a_slice_that_the_store_lacks_is_refused(store, study, flags, message):
    with pytest.raises(InputError, match=message):
        chosen(Store.open(store).sweep, study, flags)


@pytest.mark.slow
def test_the_command_draws_the_slice_and_names_what_it_left_out(store, tmp_path):
    command = ["report", str(store), "--out", str(tmp_path), "--option", "american_put"]
    assert CliRunner().invoke(app, command).exit_code == 0
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "The figures start from option = american_put" in page
    assert "outside the chosen slice: past" in page
    assert (tmp_path / "figures/lived_test_volatility.png").exists()
