"""Growing and packing."""

import numpy as np
import pytest
import xarray as xr

import pipeline
from erpkernels import InputError
from pipeline.store.pack import pack
from pipeline.store.store import Store
from tests.helpers import assert_same_numbers

SMALL = {"risk": "u1", "gamma": 2.5, "periods": [2, 3, 4], "strike": [950, 1000], "paths": 300}


def files(folder):
    return sum(path.is_file() for path in folder.rglob("*"))


def test_reuse_copies_matching_cells_across_layouts(client, tmp_path):
    pipeline.run(SMALL, tmp_path / "old", client)
    larger = SMALL | {"option": ["american_put", "european_call"], "strike": [1000, 900]}
    pipeline.run(larger, tmp_path / "fresh", client)
    pipeline.run(
        larger, tmp_path / "grown", client, reuse=pack(Store.open(tmp_path / "old"), None).location
    )
    assert_same_numbers(tmp_path / "fresh", tmp_path / "grown")
    old, grown = (xr.open_zarr(tmp_path / name).seconds for name in ("old", "grown"))
    assert np.isin(grown, old).sum() == 3
    assert np.isin(grown.sel(option="european_call", strike=1000), old).all()


@pytest.mark.parametrize("tile_bytes", [16_000_000, 4])
def test_packing_keeps_every_value(client, tmp_path, monkeypatch, tile_bytes):
    monkeypatch.setattr("pipeline.store.pack._PACKED_BYTES", tile_bytes)
    monkeypatch.setattr("pipeline.store.tiling._FEWEST_CELLS", 2)
    monkeypatch.setattr("pipeline.store.tiling._MOST_CELLS", 2)
    pipeline.run(
        {"studies": {"a": SMALL | {"gamma": [0.1, 2.5]}, "b": {"risk": "u1", "paths": 0}}},
        tmp_path / "s",
        client,
    )
    before, count = xr.open_datatree(tmp_path / "s", engine="zarr").load(), files(tmp_path)
    summary = pipeline.status(tmp_path / "s")
    pack(Store.open(tmp_path / "s"), None)
    xr.testing.assert_equal(before, xr.open_datatree(tmp_path / "s", engine="zarr"))
    assert pipeline.status(tmp_path / "s") == summary
    assert (files(tmp_path) < count) == (tile_bytes > 4)
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


def test_packing_loses_nothing(client, tmp_path):
    pipeline.run(SMALL, tmp_path, client)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        pack(Store.open(tmp_path), None)
    (tmp_path / "notes.txt").unlink()
    (tmp_path / "price/c.0.0").unlink()
    with pytest.raises(InputError, match="damaged cells"):
        pack(Store.open(tmp_path), None)
    for name in ("c.0.0", "sum.0.0"):
        (tmp_path / "status" / name).unlink()
    with pytest.raises(InputError, match="6 pending"):
        pack(Store.open(tmp_path), None)
