"""Sweeps through a real Grid Engine."""

import json
import re

import pytest

from tests.grid_engine import AVAILABLE, running_grid_engine
from tests.helpers import assert_same_numbers, erp, read_until, start_erp, wait_until

pytestmark = [
    pytest.mark.sge,
    pytest.mark.skipif(not AVAILABLE, reason="needs root, and to be run by make test-sge"),
]


@pytest.fixture(scope="module")
def sge():
    with running_grid_engine() as running:
        yield running


def profile(folder, **keys):
    keys = {"kind": "sge", "host": "127.0.0.1", "memory": "1 GiB", "walltime": "10m", **keys}
    (folder / "cluster.yaml").write_text(json.dumps({"test": keys}))
    return ["--out", folder / "store", "--profile", "test", "--cluster", folder / "cluster.yaml"]


def directives(*lines):
    return {"job_extra_directives": list(lines)}


def test_submit_reserves_memory_and_passes_the_environment(sge, sweep, unbroken, tmp_path):
    setup = 'echo "the token has ${#TOKEN} letters"'
    arguments = ["submit", sweep, *profile(tmp_path, cores=2, shards=2, setup=setup)]
    env = sge.env | {"TOKEN": "hunter2"}
    script = erp(*arguments, "--dry-run", env=env).stdout
    assert "#$ -l virtual_free=512M\n" in script
    assert "hunter2" not in script
    assert re.match(r"Submitted job \d+: 12 cells in 2 shards", erp(*arguments, env=env).stdout)
    wait_until(lambda: not sge.jobs())
    assert_same_numbers(unbroken, tmp_path / "store")
    logs = [log.read_text() for log in (tmp_path / "store.logs").iterdir()]
    assert [log.count("the token has 7 letters") for log in logs] == [1, 1]


def test_run_outlasts_a_submit_limit_a_hold_and_a_silent_scheduler(sge, sweep, unbroken, tmp_path):
    sge.limit_jobs(1)
    run = start_erp("run", sweep, *profile(tmp_path, jobs=3, options=directives("-h")), env=sge.env)
    try:
        assert "goes on with 1 of 3 jobs" in read_until(run, "jobs are allowed per user")
        job = re.match(r"Job (\d+)", read_until(run, "in state hqw: it is held"))[1]
        sge.stop("sge_qmaster")
        try:
            assert "will ask again" in read_until(run, "commlib|contact|send message")
        finally:
            sge.start("sge_qmaster")
        sge.limit_jobs(0)
        wait_until(lambda: len(sge.jobs()) == 3)
        sge("qrls", job)
        _, errors = run.communicate(timeout=240)
    finally:
        run.terminate()
        sge.limit_jobs(0)
    assert run.returncode == 0, errors
    assert_same_numbers(unbroken, tmp_path / "store")
    wait_until(lambda: not sge.jobs(), 60)


def test_jobs_in_error_end_the_run_with_their_reason(sge, sweep, tmp_path):
    nowhere = profile(tmp_path, options=directives(f"-wd {tmp_path}/missing"))
    done = erp("run", sweep, *nowhere, env=sge.env)
    assert done.returncode == 1
    assert re.search(r"Error: .* in state Eqw: .*can't chdir to \S+/missing", done.stderr)
    assert not sge.jobs()
