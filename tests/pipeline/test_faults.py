"""Every fault ends in a complete store with the same numbers, by itself or on running again."""

import os
import signal

import pytest

import pipeline
from tests.helpers import assert_same_numbers, cells_written, start_erp, wait_until


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, os.killpg), (signal.SIGKILL, os.killpg), (signal.SIGKILL, os.kill)],
    ids=["ctrl-c", "all killed", "driver killed"],
)
def test_a_stopped_run_resumes(sweep, unbroken, client, tmp_path, number, send):
    run = start_erp("run", sweep, "--out", tmp_path, "--workers", 1)
    wait_until(lambda: cells_written(tmp_path))
    send(run.pid, number)
    _, errors = run.communicate(timeout=60)  # returns only once the workers are gone too
    assert pipeline.status(tmp_path).pending
    if number == signal.SIGINT:
        assert run.returncode == 130
        assert "resume" in errors
        assert "Traceback" not in errors
    pipeline.run(sweep, tmp_path, client)
    assert_same_numbers(unbroken, tmp_path)
