"""`rows`: a table of cells, as one dimension of a sweep."""

import pandas as pd
import pytest

import pipeline
from erpkernels import InputError
from pipeline.commands.export import export
from pipeline.inputs.sweep_file import load_sweep
from pipeline.sweep.studies import Sweep

TERMS = {"spot": 100, "risk": "cvar", "periods": 1, "paths": 0, "grids": False}
ROWS = [
    {"option": "european_call", "strike": 105, "volatility": 0.15, "note": "=calm"},
    {"option": "european_put", "strike": 95, "volatility": 0.3, "note": "wild"},
]


@pytest.mark.slow
def test_rows_are_one_dimension_with_their_columns_as_coordinates(tmp_path, client):
    store = pipeline.run(TERMS | {"rows": ROWS, "level": [0.5, 0.8]}, tmp_path / "s", client).store
    results = pipeline.open(store)
    assert dict(results.price.sizes) == {"row": 2, "level": 2}
    assert results.price.strike.values.tolist() == [105, 95]
    for number, row in enumerate(ROWS):
        alone = pipeline.price(**TERMS, level=0.8, **{k: row[k] for k in row if k != "note"})
        assert results.price.sel(row=number, level=0.8) == alone.price
    export(str(store), tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").note.tolist() == ["'=calm"] * 2 + ["wild"] * 2
    changed = [ROWS[0], ROWS[1] | {"strike": 90}]
    with pytest.raises(InputError, match="strike is"):
        pipeline.run(TERMS | {"rows": changed, "level": [0.5, 0.8]}, store, client)


def test_a_file_a_dataframe_and_mappings_give_the_same_cells(tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text(
        "Option;Strike;Volatility;Note\neuropean_call;105;0,15;=calm\neuropean_put;95;0,3;wild\n"
    )
    sweeps = [load_sweep(TERMS | {"rows": rows}) for rows in (ROWS, pd.DataFrame(ROWS), path)]
    sweeps.append(Sweep.from_json(sweeps[0].to_json()))
    first, *others = (list(sweep.cells()) for sweep in sweeps)
    assert [cell["volatility"] for cell in first] == [0.15, 0.3]
    assert others == [first] * 3


def test_a_blank_entry_leaves_its_parameter_out():
    rows = pd.DataFrame({"strike": [100, 100], "barrier": [110, None], "knock": ["out", None]})
    assert ["barrier" in cell for cell in load_sweep(TERMS | {"rows": rows}).cells()] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"strike": 100, "volatilty": 0.2}], "volatility"),
        ([{"strike": 100}, {"strike": "high"}], "row 2"),
        ([{"strike": 100}, {"strike": -1}], "strike=-1.0: strike is -1, but must be above 0"),
        ([{"spot": 90}], "also a column of rows"),
        ([{"strike": 100, "aversion": 1}], "aversion has no effect"),
        ([{"strike": 100, "greeks": True}], "cannot differ from row to row"),
        ([{"strike": 100, "bid": 3, "ask": 2}], "bid ≤ ask"),
        ([{"note": "nothing else"}], "No column is a parameter"),
        (5, "must be a file"),
    ],
)
def test_a_faulty_table_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        load_sweep(TERMS | {"rows": rows})
