"""Programs, sweep files and stores of a release keep working."""

import csv
import json
import runpy
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pipeline
from pipeline.inputs.sweep_file import load_sweep
from pipeline.sweep.studies import Sweep
from tests.helpers import erp

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
DONE_AND_FAILED = {"0.1.0": (6, 2), "0.2.0": (13, 2)}
# Results that a release got wrong, as docs/upgrading.md lists them.
CORRECTED = {("0.1.0", "past")}  # a history's period was not scaled to its variance
SHIPPED = [
    pytest.param(shipped, id=f"{release.name}-{shipped['name']}")
    for release in RELEASES
    for shipped in map(json.loads, (release / "shipped_sweeps.jsonl").read_text().splitlines())
]


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def written(release, tmp_path):
    with tarfile.open(release / "stores.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def groups(store):
    return xr.open_datatree(store, engine="zarr").load().to_dict()


def assert_same_prices(store, released):
    new, old = groups(store), groups(released)
    studies = [name for name, group in old.items() if "status" in group]
    assert len(studies) >= 2
    for name in studies:
        now, then = new[name], old[name]
        np.testing.assert_array_equal(now.status, then.status)
        for bound in ("lower", "upper"):
            assert (abs(now[bound] - then[bound]) <= now.error + then.error).sum() == (
                then.status == 1
            ).sum()


@pytest.mark.slow
def test_a_program_written_for_the_release_gives_the_same_answers(release):
    then = json.loads((release / "program.json").read_text())
    now = json.loads(json.dumps(runpy.run_path(str(release / "program.py"))["main"]()))
    assert now["exact"] == then["exact"]
    for record, names in then["fields"].items():
        assert now["fields"][record][: len(names)] == names
    for function, names in then.get("arguments", {}).items():
        assert set(names) <= set(now["arguments"][function]), function
    for case, old in then["intervals"].items():
        new = now["intervals"][case]
        moved = max(abs(new[bound] - old[bound]) for bound in ("lower", "price", "upper"))
        assert (moved > new["error"] + old["error"]) == ((release.name, case) in CORRECTED), case


@pytest.mark.parametrize("shipped", SHIPPED)
def test_a_shipped_sweep_keeps_its_cells(shipped):
    now, then = load_sweep(shipped["name"]), Sweep.from_json(json.dumps(shipped["sweep"]))
    assert now.differences(then) == []
    assert list(now.cells()) == list(then.cells())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["finished.zarr", "packed.zarr"])
def test_a_finished_store_opens_whole(release, written, name):
    summary = pipeline.status(written / name)
    assert (summary.done, summary.failed, summary.pending) == (*DONE_AND_FAILED[release.name], 0)
    assert erp("report", written / name, "--out", written / "report").returncode == 0
    now = list(csv.DictReader(erp("export", written / name).stdout.splitlines()))
    then = list(csv.DictReader((written / "export.csv").read_text().splitlines()))
    assert [{key: row[key] for key in then[0]} for row in now] == then


@pytest.mark.slow
def test_a_half_finished_store_resumes_and_keeps_its_cells(release, written, client):
    before = groups(written / "half.zarr")["/sets"]
    assert pipeline.run(release / "sweep.yaml", written / "half.zarr", client).pending == 0
    after, kept = groups(written / "half.zarr")["/sets"], before.status == 1
    assert 0 < kept.sum() < kept.size
    xr.testing.assert_equal(after.seconds.where(kept), before.seconds.where(kept))
    assert_same_prices(written / "half.zarr", written / "finished.zarr")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["finished.zarr", "packed.zarr"])
def test_a_store_serves_for_reuse(release, written, client, name):
    pipeline.run(release / "sweep.yaml", written / "new.zarr", client, reuse=written / name)
    new, old = groups(written / "new.zarr"), groups(written / name)
    for group, variable in (("/sets", "seconds"), ("/sets", "loss"), ("/sets/grids", "value")):
        xr.testing.assert_equal(new[group][variable], old[group][variable])
