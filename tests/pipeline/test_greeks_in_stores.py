"""Greeks and indifference prices, from a sweep to the export and the terminal."""

import csv
import json

import pytest

import pipeline
from erpkernels import InputError
from pipeline.commands.export import export
from pipeline.commands.flags import cell_from
from pipeline.commands.price import price

CASE = {"spot": 100, "periods": 2, "risk": "entropic", "aversion": 0.1, "paths": 0, "grids": False}


def test_only_a_study_that_asks_for_greeks_stores_them(tmp_path, client):
    studies = {"with": {"strike": [95, 105], "greeks": True}, "without": {"strike": [95]}}
    pipeline.run(CASE | {"studies": studies}, store := tmp_path / "store", client)
    alone = pipeline.price(**CASE, strike=105, greeks=True)
    stored = pipeline.open(store, "with").sel(strike=105)
    assert stored.sensitivity.to_pandas().T.to_dict() == alone.sensitivity
    assert stored.indifference.to_pandas().to_dict() == alone.indifference
    assert "sensitivity" not in pipeline.open(store, "without")

    export(store, tmp_path / "out.csv")
    _, asked, declined = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert float(asked["sensitivity_upper_vega"]) == alone.sensitivity["upper"]["vega"]
    assert float(asked["indifference_buyer"]) == alone.indifference["buyer"]
    assert declined["sensitivity_upper_vega"] == ""


def test_greeks_is_no_axis(tmp_path):
    with pytest.raises(InputError, match="greeks cannot be an axis"):
        pipeline.run(CASE | {"greeks": [True, False]}, tmp_path / "store")


def test_the_terminal_shows_both(capsys):
    cell = cell_from(
        {
            "spot": "100",
            "periods": "2",
            "risk": "entropic",
            "aversion": "0.1",
            "paths": "0",
            "greeks": True,
        }
    )
    alone = pipeline.price(**CASE, greeks=True)
    price(cell, as_json=True, threads=1)
    record = json.loads(capsys.readouterr().out)
    assert (record["sensitivity"], record["indifference"]) == (
        alone.sensitivity,
        alone.indifference,
    )
    price(cell, as_json=False, threads=1)
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["indifference", "writer", f"{alone.indifference['writer']:.4f}"] in lines
    assert ["vega", *(f"{own['vega']:.4g}" for own in alone.sensitivity.values())] in lines
