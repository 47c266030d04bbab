"""Cells that release 0.1.0 computed, in the stores that it wrote."""

import csv
import tarfile

import pytest
import xarray as xr

import pipeline
from erpkernels import InputError
from pipeline.store.pack import pack
from pipeline.store.releases import earlier, this_release
from pipeline.store.store import Store
from tests.helpers import ROOT, erp

RELEASE = ROOT / "tests/released/0.1.0"
SWEEP = RELEASE / "sweep.yaml"


@pytest.fixture
def old(tmp_path):
    with tarfile.open(RELEASE / "stores.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def seconds(store):
    return xr.open_zarr(store, group="sets").seconds.load()


def test_releases_are_ordered_as_versions():
    assert earlier("0.9.0", "0.10.0")
    assert not earlier("0.10.0", "0.9.0")
    assert not earlier("0.2.0", "0.2.0")


def test_refresh_computes_only_the_earlier_cells_of_a_format_1_store(old, client):
    store = old / "half.zarr"
    done, theirs = pipeline.status(store).done, seconds(store).notnull()
    assert pipeline.run(SWEEP, store, client).earlier == {"0.1.0": done}
    assert f"{done} cells come from release 0.1.0" in erp("status", store).stdout
    before = seconds(store)
    assert pipeline.run(SWEEP, store, client, refresh=True).earlier == {}
    assert ((seconds(store) != before) == theirs).all()


def test_reuse_says_where_cells_come_from_and_with_refresh_leaves_them(old, client):
    done = erp("run", SWEEP, "--out", old / "new", "--reuse", old / "packed.zarr", "--workers", 1)
    assert "6 cells come from release 0.1.0" in done.stderr
    assert (xr.open_zarr(old / "new", group="sets").release == "0.1.0").all()
    assert xr.open_zarr(old / "new", group="sets").converged.all()
    pipeline.run(SWEEP, old / "new", client, reuse=old / "packed.zarr", refresh=True)
    assert (xr.open_zarr(old / "new", group="sets").release == this_release()).all()


def test_packing_converts_to_format_2(old, client):
    store = old / "packed.zarr"
    with pytest.raises(InputError, match="Convert it with erp pack"):
        pipeline.run(SWEEP, store, client, refresh=True)
    before, summary = xr.open_zarr(store, group="sets").load(), pipeline.status(store)
    assert pack(Store.open(store), None).format == 2
    xr.testing.assert_equal(xr.open_zarr(store, group="sets")[list(before)], before)
    assert pipeline.status(store) == summary


def test_verify_mends_what_it_can_see_in_format_1(old, client):
    store = old / "finished.zarr"
    (store / "sets/price/c.0.0").write_bytes(b"")
    (store / "sets/upper/c.1.0").unlink()
    (store / "sets/status/c.0.1").write_bytes(b"")
    assert pipeline.run(SWEEP, store, client, verify=True).earlier == {"0.1.0": 3}
    mended = xr.open_zarr(store, group="sets")
    assert (mended.price + mended.upper).notnull().all()


def test_format_1_gets_converged_from_the_error_and_the_tolerance(old):
    store = old / "finished.zarr"
    (store / "sets/error/c.0.0").write_bytes((store / "sets/upper/c.0.0").read_bytes())
    assert "1 done cells did not reach their tolerance" in erp("status", store).stdout
    rows = list(csv.DictReader(erp("export", store).stdout.splitlines()))
    assert [row["converged"] for row in rows[:2]] == ["False", "True"]
    assert rows[0]["release"] == "0.1.0"
