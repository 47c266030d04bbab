"""Files that a crash or a bad disk has changed."""

import random
import shutil

import pytest
import xarray as xr

import pipeline
from erpkernels import InputError
from pipeline.commands.export import export
from tests.helpers import assert_same_numbers, erp

SWEEP = {
    "risk": "u1",
    "periods": 2,
    "studies": {
        "full": {"option": ["european_call", "american_put"], "rate": 0.03, "paths": 200},
        "bare": {"strike": [950, 1000, 1050], "paths": 0, "grids": False},
    },
}


def flip(file, chance):
    data = bytearray(file.read_bytes())
    data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
    file.write_bytes(data)


HARMS = {
    "empty": lambda file, _: file.write_bytes(b""),
    "truncate": lambda file, chance: file.write_bytes(
        file.read_bytes()[: chance.randrange(file.stat().st_size)]
    ),
    "delete": lambda file, _: file.unlink(),
    "flip": flip,
}


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    return pipeline.run(SWEEP, tmp_path_factory.mktemp("whole"), client).store


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "store")


def contents(store):
    """Without the files that hold times, or a checksum that covers them."""
    files = (file for file in store.rglob("*") if file.is_file())
    timed = ("seconds/c", "status/time", "status/sum")
    return {
        str(file.relative_to(store)): file.read_bytes()
        for file in files
        if not any(part in str(file) for part in timed)
    }


@pytest.mark.parametrize("harm", HARMS)
def test_verify_ends_in_an_identical_store_whichever_files_are_harmed(store, whole, client, harm):
    before, chance = contents(store), random.Random(harm)
    spare = store / ".erp-root.gz"  # with the root, it would be too much to lose
    for first in (store / "zarr.json", store / "bare/seconds/c.0", store / "full/status/sum.0"):
        files = sorted(file for file in store.rglob("*") if file.is_file() and file != spare)
        for file in {first, *chance.sample(files, 6)}:
            HARMS[harm](file, chance)
        assert pipeline.run(SWEEP, store, client, verify=True).done == 5
        assert contents(store) == before
    assert_same_numbers(whole, store)
    assert xr.open_zarr(store, group="bare").seconds.notnull().all()


def test_verify_names_the_damage_and_keeps_the_other_cells(store):
    kept = xr.open_zarr(store, group="full").seconds.load()
    (store / "bare/price/c.0").write_bytes(b"")
    (store / ".erp-root.gz").write_bytes(b"")
    with pytest.raises(InputError, match=r"bare/price/c\.0 is damaged.*--verify"):
        export(store, None)
    command = ("run", "-", "--as-stored", "--out", store, "--verify", "--workers", 1)
    assert erp(*command).stderr.splitlines()[:3] == [
        "Damaged: .erp-root.gz",
        "Damaged: bare/price/c.0",
        "Damaged: the results of bare strike=950.0 and 2 more cells",
    ]
    assert erp(*command).stderr == "Nothing is damaged.\n"
    xr.testing.assert_equal(xr.open_zarr(store, group="full").seconds, kept)


def test_a_plain_run_mends_a_damaged_status(store, whole, client):
    (store / "bare/status/c.0").write_bytes(b"")
    summary = pipeline.status(store)
    assert (summary.pending, summary.damaged) == (3, 1)
    summary = pipeline.run(SWEEP, store, client)
    assert (summary.pending, summary.damaged) == (0, 0)
    assert_same_numbers(whole, store)


def test_a_damaged_root_is_not_taken_for_a_foreign_folder(store):
    (store / "zarr.json").write_bytes(b"")
    with pytest.raises(InputError, match=r"zarr\.json is damaged.*--verify"):
        pipeline.status(store)


def test_reuse_computes_damaged_cells_instead_of_copying_them(store, whole, client, tmp_path):
    (store / "full/loss/c.0.0.0.0").unlink()
    pipeline.run(SWEEP, tmp_path / "new", client, reuse=store)
    assert_same_numbers(whole, tmp_path / "new")
