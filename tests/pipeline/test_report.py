import csv
import re
import shutil
import warnings
from types import SimpleNamespace

import pytest
import xarray as xr
import zarr
from ruamel.yaml import YAML

import pipeline
from pipeline.inputs.sweep_file import load_sweep
from pipeline.report import write_report
from pipeline.report.latex import to_latex
from pipeline.report.paper import recognises
from pipeline.report.paper.claims import Case
from pipeline.report.parts import Number, Table, headings
from tests.helpers import ROOT, erp

FAST = {"risk": "u1", "gamma": 2.5, "periods": 4, "paths": 500}


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def report(sweep, client, folder):
    pipeline.run(sweep, folder / "store", client)
    return write_report(folder / "store", folder / "report").read_text(encoding="utf-8")


def test_one_axis(client, tmp_path):
    page = report(
        FAST | {"option": "american_put", "rate": 0.03, "strike": [900, 1000]}, client, tmp_path
    )
    prices = [float(row["price"]) for row in rows(tmp_path / "report/tables/prices.csv")]
    assert prices == xr.open_zarr(tmp_path / "store").price.values.tolist()
    figures = {file.name for file in (tmp_path / "report/figures").iterdir()}
    names = ("price", "losses", "tail_loss", "value", "exercise")
    assert figures == {f"{name}.{kind}" for name in names for kind in ("png", "pdf")}
    assert not re.search(r'(src|href)="(?!data:|#)', page)  # it works offline


@pytest.mark.slow
def test_five_axes_with_failed_and_pending_cells_and_no_simulation(client, tmp_path):
    sweep = FAST | {"paths": 0, "grids": False, "gamma": [0.1, 2.5], "periods": [2, 3]}
    sweep |= {"option": ["european_call", "american_put"], "rate": [0.0, 0.02], "spot": [1, 100]}
    pipeline.run(sweep, tmp_path / "store", client)
    zarr.open_array(tmp_path / "store/status")[1, 1, 1, 1, 1] = 0
    assert erp("report", "store", "--out", "report", cwd=tmp_path).returncode == 0
    page = (tmp_path / "report/index.html").read_text(encoding="utf-8")
    assert "15 cells are done, 16 failed and 1 are pending" in page
    assert "flat path" in page
    assert "No paths were simulated" in page
    last = rows(tmp_path / "report/tables/prices.csv")[-1]
    assert (last["status"], last["price"]) == ("pending", "")


def test_users_text_stays_text(client, tmp_path):
    name = "=<b>$x_1$ & 50%"
    page = report({"studies": {name: FAST | {"gamma": [0.1]}}}, client, tmp_path)
    assert "<b>$" not in page
    assert "=&lt;b&gt;$x_1$ &amp; 50%" in page
    assert rows(tmp_path / "report/tables/unfinished.csv")[0]["Cell"].startswith(f"'{name}")
    latex = (tmp_path / "report/tables/unfinished.tex").read_text(encoding="utf-8")
    assert r"=\textless{}b\textgreater{}\$x\_1\$ \& 50\%" in latex


def test_labels_are_legible_and_barriers_have_their_direction(client, tmp_path):
    """No font has the noncharacter U+FDD0. Matplotlib's usual one lacks の, but its STIX has it."""
    cash = {"の": {0.01: 1}, "茅台\ufdd0": {0.01: 2}}
    sweep = {"dividends": cash, "barrier": [900, 1100, None], "knock": "in", "maturity": ["1m"]}
    sweep |= {"volatility": 0.1 + 0.2, "risk": "cvar", "periods": 1, "paths": 0, "grids": False}
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        page = report(sweep, client, tmp_path)
    assert "Under dividends, #2 is 茅台\ufdd0." in page
    assert "volatility 0.3," in page
    assert not re.search(r"\.\d{12}", page)
    directions = [row["direction"] for row in rows(tmp_path / "report/tables/prices.csv")]
    assert directions == ["down-and-in", "up-and-in", ""] * 2


def test_latex_cannot_be_escaped_from():
    latex = to_latex(Table("t", "", "", headings("a", "b"), [[r"\input{x}", Number(-1.0)]]))
    assert r"\textbackslash{}input\{x\} & $-$1.00 \\" in latex


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(2.5, 4, "holds"), (1.5, 4, "unclear"), (1, 1.9, "fails"), (float("nan"), 1, "missing")],
)
def test_a_verdict_needs_the_whole_interval(low, high, verdict):
    assert Case("", 3, low, high).verdict(2, 10) == verdict


@pytest.mark.slow
def test_the_papers_report(client, tmp_path):
    """The paper's own sweep, made cheap with a loose tolerance and few paths."""
    sweep = YAML(typ="safe").load(ROOT / "sweeps/paper.yaml") | {"tolerance": 2, "paths": 2000}
    sweep["studies"]["table3"]["paths"] = 40_000
    sweep["studies"]["one_period"]["strike"] = [90, 100, 120]
    report(sweep, client, tmp_path)
    figures, tables = tmp_path / "report/figures", tmp_path / "report/tables"
    assert all((figures / f"figure{number}.pdf").exists() for number in range(1, 6))
    assert [len(rows(tables / f"table{number}.csv")) for number in range(1, 5)] == [12, 12, 12, 36]
    found = {row["Subject"]: row["Finding"] for row in rows(tables / "findings.csv")}
    for subject in (
        "One-period example",
        "Black–Scholes prices",
        "Binomial prices",
        "Black–Scholes columns of Table 3",
    ):
        assert found[subject].startswith("Reproduces")
    assert "12 of 12" in found["Table 2"]
    assert {row["Verdict"] for row in rows(tables / "claim_writer_turnover.csv")} == {"holds"}

    for study in ("table1", "table3", "table4", "coverage"):  # as if the run had been cut short
        for chunk in list((tmp_path / "store" / study).rglob("*.[0-9]*")):
            chunk.unlink()
    shutil.rmtree(tmp_path / "report")
    write_report(tmp_path / "store", tmp_path / "report")
    assert {row["Verdict"] for row in rows(tables / "claim_commitment.csv")} == {"missing"}
    assert rows(tables / "table1.csv")[0]["Price ours"] == ""


@pytest.mark.parametrize("other", [{"volatility": 0.2}, {"dividend_yield": 0.02}, {"cost": 1e-3}])
def test_another_market_is_not_set_beside_the_printed_numbers(other):
    sweep = YAML(typ="safe").load(ROOT / "sweeps/paper.yaml")
    del sweep["studies"]["table4"]  # commitment cannot have a cost
    changed = sweep | {"studies": {name: keys | other for name, keys in sweep["studies"].items()}}
    assert all(recognises(SimpleNamespace(study=s)) for s in load_sweep("paper").studies)
    assert not any(recognises(SimpleNamespace(study=s)) for s in load_sweep(changed).studies)
