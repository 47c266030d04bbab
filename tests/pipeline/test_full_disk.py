"""Output that cannot be written gets a message with its cause, and loses nothing."""

import os
import subprocess
from pathlib import Path

import pytest

from erpkernels import InputError
from pipeline.commands.export import export
from pipeline.store.store import Store
from pipeline.store.tile import write_tile
from tests.helpers import ERP
from tests.pipeline.cells import SEEDS, made_up, seeds

FULL = Path("/dev/full")
needs_a_full_device = pytest.mark.skipif(not FULL.exists(), reason="needs /dev/full")


@pytest.fixture
def store(tmp_path):
    write_tile(Store.ensure(tmp_path / "store", seeds()).arrays[""], 0, [made_up(range(SEEDS))])
    return tmp_path / "store"


@needs_a_full_device
@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "unbuffered"), [("export", "1"), ("export", ""), ("status", "")]
)
def test_standard_output_on_a_full_disk(store, command, unbuffered):
    with FULL.open("w") as full:
        env = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = subprocess.run([*ERP, command, store], stdout=full, stderr=subprocess.PIPE, env=env)
    assert done.returncode == 2
    assert done.stderr.decode() == (
        "Error: Cannot write the output: No space left on device. Make room, or write to another "
        "disk.\n"
    )


@needs_a_full_device
def test_the_fix_follows_from_the_cause(store, tmp_path):
    with pytest.raises(InputError, match=r"Cannot write /dev/full: No space left.*Make room"):
        export(store, FULL)
    with pytest.raises(InputError, match=r"No such file or directory\. Change --out"):
        export(store, tmp_path / "absent/cells.csv")


def test_an_export_that_fails_leaves_the_earlier_one(store, tmp_path):
    export(store, out := tmp_path / "cells.csv")
    earlier = out.read_text()
    assert len(earlier.splitlines()) == 1 + SEEDS
    (store / "upper/c.0").unlink()
    with pytest.raises(InputError, match="damaged"):
        export(store, out)
    assert out.read_text() == earlier
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cells.csv", "store"]
