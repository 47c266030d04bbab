"""Many cells to a chunk, among writers that race, stall and die."""

import builtins
import errno
import itertools
import os
import re
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import pipeline
from erpkernels import InputError
from pipeline.execution.runner import Choices, prepare
from pipeline.inputs.sweep_file import load_sweep
from pipeline.store import claim, files
from pipeline.store.files import Files
from pipeline.store.store import Store
from pipeline.store.tile import Tile, write_tile
from pipeline.store.tiling import Tiling, new_tilings
from tests.pipeline.cells import SEEDS, made_up, seeds, write_one_by_one


@pytest.fixture
def arrays(tmp_path):
    return Store.ensure(tmp_path, seeds()).arrays[""]


def assert_sound(store):
    """Returns which cells are done."""
    dataset = xr.open_zarr(store).load()
    done = dataset.status.values == 1
    for name in ("lower", "upper"):
        assert dataset[name].values[done].tolist() == np.flatnonzero(done).tolist()
    return np.flatnonzero(done).tolist()


@pytest.mark.parametrize("shape", [(), (7,), (5, 1, 9), (3, 11, 4)])
def test_every_cell_has_one_place_in_one_tile(shape):
    tiling = Tiling(shape, tuple(min(length, 4) for length in shape))
    tiles, places = tiling.locate(np.arange(np.prod(shape, dtype=int)))
    assert len(set(zip(tiles, places, strict=True))) == tiles.size
    for tile in range(tiling.count):
        assert tiling.numbers(tile).tolist() == np.flatnonzero(tiles == tile).tolist()


@pytest.mark.parametrize("shape", [(49, 20), (40, 25), (20, 3, 17), (997,)])
def test_a_large_sweep_with_paths_and_grids_has_under_three_files_a_cell(tmp_path, shape):
    axes = zip(("seed", "periods", "strike"), shape, strict=False)
    sweep = load_sweep({name: list(range(10, 10 + length)) for name, length in axes})
    arrays = Store.ensure(tmp_path, sweep).arrays[""]
    assert arrays.tiling == new_tilings(sweep)[""]
    assert arrays.tiling.count * len(arrays.formats) < 2.5 * sweep.size


def test_a_variable_that_is_never_filled_has_no_chunk(arrays, tmp_path):
    write_tile(arrays, 0, [made_up(range(SEEDS))])
    assert [file.name for file in (tmp_path / "loss").iterdir()] == ["zarr.json"]
    assert np.isnan(xr.open_zarr(tmp_path).loss).all()


def test_writers_that_share_a_tile_lose_nothing(arrays, tmp_path):
    with ThreadPoolExecutor(6) as threads:
        shares = (range(first, SEEDS, 6) for first in range(6))
        list(threads.map(write_one_by_one, [tmp_path] * 6, shares))
    assert assert_sound(tmp_path) == list(range(SEEDS))
    assert not list((tmp_path / arrays.claims).iterdir())


def test_a_reader_takes_no_moment_of_a_write_for_damage(arrays, tmp_path, monkeypatch):
    """The reader has read the status when a writer replaces a done cell and a failed one."""
    old = made_up([0, 1], release="0.0.1")
    old.values["lower"][:], old.values["status"][1] = -1, 2
    write_tile(arrays, 0, [old])
    store, seen = Store.open(tmp_path), []

    def replace(*paths, real=os.replace, one_at_a_time=threading.Lock()):  # noqa: B008
        with one_at_a_time:
            real(*paths)
            seen.append(str(Store.open(tmp_path).gather("lower", np.arange(2))))

    def read_all(keys, real=store.files.read_all):
        found = real(keys)
        write_tile(arrays, 0, [made_up([0, 1])])
        return found

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(store.files, "read_all", read_all)
    assert store.gather("lower", np.arange(2)).tolist() == [0, 1]
    assert set(seen) == {"[nan nan]", "[0. 1.]"}


def test_a_writer_killed_before_any_of_its_renames_leaves_a_sound_store(tmp_path, monkeypatch):
    """It adds a cell, and replaces one of an earlier release that had other numbers."""
    monkeypatch.setattr(claim, "_FENCED_LEASE", 0)
    old = made_up([0], release="0.0.1")
    old.values["lower"][:] = old.values["upper"][:] = -1
    for renames in itertools.count():
        arrays = Store.ensure(folder := tmp_path / str(renames), seeds()).arrays[""]
        write_tile(arrays, 0, [old, made_up([2])])
        calls = itertools.count()

        def replace(*paths, real=os.replace, calls=calls, renames=renames):
            if next(calls) >= renames:
                raise SystemExit
            real(*paths)

        with monkeypatch.context() as dying:
            dying.setattr(os, "replace", replace)
            dying.setattr(arrays.files, "drop_claim", lambda key: None)
            try:
                write_tile(arrays, 0, [made_up([0, 1])])
            except SystemExit:
                assert not Tile(arrays, 0).damage
            else:
                break
        write_tile(arrays, 0, [made_up([0, 1])])
        assert Tile(arrays, 0).values["lower"][:3].tolist() == [0, 1, 2]
    assert renames > 5
    assert assert_sound(folder) == [0, 1, 2]


def test_a_stalled_writer_cannot_undo_the_one_that_overtook_it(arrays, tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "_FENCED_LEASE", 0)
    stalled, overtaken = threading.Event(), threading.Event()
    real = os.replace

    def replace(*paths):
        if not stalled.is_set():
            stalled.set()
            overtaken.wait(60)
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    with ThreadPoolExecutor(1) as thread:
        slow = thread.submit(write_one_by_one, tmp_path, [0])
        stalled.wait(60)
        write_one_by_one(tmp_path, [1])
        overtaken.set()
        slow.result()
    assert assert_sound(tmp_path) == [0, 1]


@pytest.mark.skipif(sys.platform != "linux", reason="reads the names of open files from /proc")
def test_data_and_its_folders_are_synced_before_the_status_appears(arrays, tmp_path, monkeypatch):
    events = []
    sync, replace = os.fsync, os.replace
    monkeypatch.setattr(
        os, "fsync", lambda fd: (sync(fd), events.append(os.readlink(f"/proc/self/fd/{fd}")))
    )
    monkeypatch.setattr(os, "replace", lambda *paths: (replace(*paths), events.append(paths)))
    write_tile(arrays, 0, [made_up([0])])
    *data, status = (event for event in events if isinstance(event, tuple))
    assert status[1] == f"{tmp_path}/status/c.0"
    assert status[0] in events[: events.index(status)]
    assert len(data) > 3
    for rename in data:
        assert rename[0] in events[: events.index(rename)]
        assert os.path.dirname(rename[1]) in events[events.index(rename) : events.index(status)]


def go_stale(monkeypatch, folder, times):
    """Every operation on each path in the folder fails so many times before it works."""
    failed = Counter()

    def stale_at_first(real):
        def call(path, *arguments, **options):
            name = re.sub(r"[0-9a-f]{32}", "", str(path))  # each try has a new temporary name
            if name.startswith(str(folder)) and failed[name] < times:
                failed[name] += 1
                raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
            return real(path, *arguments, **options)

        return call

    monkeypatch.setattr(files, "_STALE_PAUSES", [0] * len(files._STALE_PAUSES))
    for module, name in ((builtins, "open"), (os, "listdir"), (os, "mkdir"), (os, "replace")):
        monkeypatch.setattr(module, name, stale_at_first(getattr(module, name)))
    return failed


def test_a_stale_nfs_handle_is_tried_again(arrays, tmp_path, monkeypatch):
    failed = go_stale(monkeypatch, tmp_path, 2)
    write_tile(arrays, 0, [made_up([0, 1])])
    failed.clear()
    assert pipeline.status(tmp_path).done == 2
    failed.clear()
    assert prepare(seeds(), tmp_path, Choices(shard=(0, 1))).missing.size == SEEDS - 2
    assert failed[f"{tmp_path}/status/c.0"] == 2


def test_a_handle_that_stays_stale_is_explained(arrays, tmp_path, monkeypatch):
    go_stale(monkeypatch, tmp_path / "status/c", 100)
    for act in (pipeline.status, lambda store: prepare(seeds(), store, Choices())):
        with pytest.raises(InputError, match=r"Cannot read .*Stale") as refused:
            act(tmp_path)
        assert "room" not in str(refused.value)


def test_a_shard_reads_only_its_own_tiles(tmp_path, monkeypatch):
    sweep = load_sweep({"seed": list(range(2400))})
    assert Store.ensure(tmp_path, sweep).arrays[""].tiling.count == 50
    keys, read = [], Files.read
    monkeypatch.setattr(Files, "read", lambda files, key: keys.append(key) or read(files, key))
    assert prepare(sweep, tmp_path, Choices(shard=(3, 25))).missing.size == 96
    assert 2 <= sum(key.startswith("status/c") for key in keys) <= 3
