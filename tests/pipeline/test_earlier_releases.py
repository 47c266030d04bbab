"""Cells that earlier releases computed, in the stores that they wrote."""

import csv
import tarfile
from contextlib import nullcontext

import pytest
import xarray as xr

import pipeline
from erpkernels import InputError
from pipeline.clusters.connection import Connection
from pipeline.commands.export import export
from pipeline.execution.runner import Choices, finish, prepare
from pipeline.store.pack import pack
from pipeline.store.releases import earlier, this_release
from pipeline.store.store import Store
from pipeline.store.verify import mend_root
from tests.helpers import ROOT, erp
from tests.pipeline.harms import exchange

RELEASE = ROOT / "tests/released/0.1.0"
SWEEP = RELEASE / "sweep.yaml"


def unpack(release, folder):
    with tarfile.open(RELEASE.parent / release / "stores.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def old(tmp_path):
    return unpack("0.1.0", tmp_path)


def seconds(store):
    return xr.open_zarr(store, group="sets").seconds.load()


def test_releases_are_ordered_as_versions():
    assert earlier("0.9.0", "0.10.0")
    assert not earlier("0.10.0", "0.9.0")
    assert not earlier("0.2.0", "0.2.0")


@pytest.mark.slow
def test_refresh_computes_only_the_earlier_cells_of_a_format_1_store(old, client):
    store = old / "half.zarr"
    done, theirs = pipeline.status(store).done, seconds(store).notnull()
    assert pipeline.run(SWEEP, store, client).earlier == {"0.1.0": done}
    assert f"{done} cells come from release 0.1.0" in erp("status", store).stdout
    before = seconds(store)
    assert pipeline.run(SWEEP, store, client, refresh=True).earlier == {}
    assert ((seconds(store) != before) == theirs).all()


@pytest.mark.slow
def test_reuse_says_where_cells_come_from_and_with_refresh_leaves_them(old, client):
    done = erp("run", SWEEP, "--out", old / "new", "--reuse", old / "packed.zarr", "--workers", 1)
    assert "6 cells come from release 0.1.0" in done.stderr
    assert (xr.open_zarr(old / "new", group="sets").release == "0.1.0").all()
    assert xr.open_zarr(old / "new", group="sets").converged.all()
    pipeline.run(SWEEP, old / "new", client, reuse=old / "packed.zarr", refresh=True)
    assert (xr.open_zarr(old / "new", group="sets").release == this_release()).all()


def test_packing_converts_to_the_present_format(old, client):
    store = old / "packed.zarr"
    with pytest.raises(InputError, match="Convert it with erp pack"):
        pipeline.run(SWEEP, store, client, refresh=True)
    before, summary = xr.open_zarr(store, group="sets").load(), pipeline.status(store)
    assert pack(Store.open(store), None).format == 3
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


@pytest.mark.parametrize(
    "name", ["finished.zarr", pytest.param("packed.zarr", marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_readers_check_a_store_of_an_earlier_format(release, name, tmp_path):
    store = unpack(release, tmp_path) / name
    for group in ("sets", "sets/grids", "tree"):
        ours, plain = pipeline.open(store, group), xr.open_zarr(store, group=group, chunks=None)
        xr.testing.assert_equal(ours, plain)
        xr.testing.assert_identical(*(each.drop_vars(plain.indexes) for each in (ours, plain)))
    bounds = [store / f"sets/{bound}/c.0.0" for bound in ("lower", "upper")]
    for harm in (lambda: exchange(*bounds), lambda: (exchange(*bounds), bounds[0].unlink())):
        harm()
        with pytest.raises(InputError, match="damaged"):
            export(store, tmp_path / "cells.csv")
        with pytest.raises(InputError, match="damaged"):
            pipeline.open(store, "sets").lower.load()
        with pytest.raises(InputError, match="damaged"):
            pack(Store.open(store), tmp_path / "copy")


@pytest.mark.slow
def test_format_2_is_mended_in_its_own_format(tmp_path, client):
    store = unpack("0.2.0", tmp_path) / "finished.zarr"
    sweep, before = Store.open(store).sweep, pipeline.open(store, "sets").load()
    exchange(store / "sets/lower/c.0.0", store / "sets/upper/c.0.0")
    root = store / "zarr.json"
    root.write_bytes(root.read_bytes().replace(b"0.02", b"0.03"))
    with pytest.raises(InputError, match=r"zarr\.json is damaged"):
        pipeline.status(store)
    assert mend_root(store) == ["zarr.json"]
    work = prepare(sweep, store, Choices(verify=True))
    assert work.damage == ["the results of sets option=european_call risk=u1 and 3 more cells"]
    finish(work, lambda *_: nullcontext(Connection(client)), False, False)
    after = pipeline.open(store, "sets")
    assert (abs(after.lower - before.lower) <= after.error + before.error).all()
    assert after.attrs == before.attrs
    assert Store.open(store).format == 2


def test_format_1_gets_converged_from_the_error_and_the_tolerance(old):
    store = old / "finished.zarr"
    (store / "sets/error/c.0.0").write_bytes((store / "sets/upper/c.0.0").read_bytes())
    assert "1 done cells did not reach their tolerance" in erp("status", store).stdout
    rows = list(csv.DictReader(erp("export", store).stdout.splitlines()))
    assert [row["converged"] for row in rows[:2]] == ["False", "True"]
    assert rows[0]["release"] == "0.1.0"
