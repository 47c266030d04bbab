"""Growing, packing and object storage."""

import numpy as np
import pytest
import xarray as xr

import pipeline
from erpkernels import InputError
from pipeline.store import skeleton
from pipeline.store.pack import pack
from pipeline.store.store import Store
from tests.helpers import assert_same_numbers, erp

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


@pytest.mark.parametrize("values_in_chunk", [4_000_000, 4])
def test_packing_keeps_every_value(client, tmp_path, monkeypatch, values_in_chunk):
    monkeypatch.setattr(skeleton, "_PACKED_VALUES", values_in_chunk)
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
    assert files(tmp_path) < count
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


def test_packing_loses_nothing(client, tmp_path):
    pipeline.run(SMALL, tmp_path, client)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"notes\.txt"):
        pack(Store.open(tmp_path), None)
    (tmp_path / "status/c.0.0").unlink()
    with pytest.raises(InputError, match="1 pending"):
        pack(Store.open(tmp_path), None)


def test_a_store_on_s3(sweep, unbroken, tmp_path):
    import s3fs
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    try:
        endpoint = "http://{}:{}".format(*server.get_host_and_port())
        access = {"key": "test", "secret": "hunter2", "endpoint_url": endpoint}
        env = {
            "AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "hunter2",
            "AWS_ENDPOINT_URL": endpoint, "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }  # fmt: skip
        bucket = s3fs.S3FileSystem(**access)
        bucket.mkdir("bucket")
        for _ in ("run", "resume"):
            done = erp("run", sweep, "--out", "s3://bucket/store", env=env)
            assert done.returncode == 0, done.stderr
        remote = xr.open_zarr("s3://bucket/store", storage_options=access)
        xr.testing.assert_equal(remote.loss, xr.open_zarr(unbroken).loss)
        assert b"hunter2" not in bucket.cat_file("bucket/store/zarr.json")
        assert (
            erp("pack", "s3://bucket/store", "--out", tmp_path / "packed", env=env).returncode == 0
        )
        assert_same_numbers(unbroken, tmp_path / "packed")
    finally:
        server.stop()


def test_a_password_in_a_url_is_refused_and_not_repeated():
    with pytest.raises(InputError, match="password") as refusal:
        pipeline.status("s3://user:hunter2@bucket/store")
    assert "hunter2" not in str(refusal.value)
