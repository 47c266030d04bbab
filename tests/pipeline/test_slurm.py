"""Sweeps through a real Slurm."""

import json
import re
import signal
import socket
import ssl
import subprocess
import sys

import pytest
from distributed import Client

import pipeline
from tests import plugins
from tests.helpers import (
    ROOT,
    assert_same_numbers,
    cells_written,
    erp,
    family,
    listening,
    read_until,
    start_erp,
    wait_until,
)
from tests.slurm import AVAILABLE, running_slurm

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif(not AVAILABLE, reason="needs root, and the packages slurm-wlm and munge"),
]
AWKWARD = 'it\'s "my" $(touch x) 100% store'


@pytest.fixture(scope="module")
def slurm():
    with running_slurm() as running:
        yield running


def profile(folder, **keys):
    keys = {"kind": "slurm", "host": "127.0.0.1", "memory": "1 GB", "walltime": "10m", **keys}
    (folder / "cluster.yaml").write_text(json.dumps({"test": keys}))
    return ["--profile", "test", "--cluster", folder / "cluster.yaml"]


def test_run_survives_scancel_refuses_strangers_and_cleans_up(slurm, sweep, unbroken, tmp_path):
    store = tmp_path / AWKWARD / "store"
    keys = {"account": "two words", "setup": ["export TOKEN=hunter2"], "min_jobs": 0, "max_jobs": 1}
    run = start_erp(
        "run", sweep, "--out", store, *profile(tmp_path, cores=2, **keys), env=slurm.env
    )
    wait_until(lambda: cells_written(store))
    (first,) = slurm.jobs()
    slurm("scancel", first)

    addresses = listening(family(run))
    assert {address.ip for address in addresses} == {"127.0.0.1"}
    port = re.search(
        r"tls://127.0.0.1:(\d+)", slurm("scontrol", "write", "batch_script", first, "-")
    )[1]
    with pytest.raises(OSError, match=r"(?i)connect"):
        Client(f"tcp://127.0.0.1:{port}", timeout=1)
    stranger = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    stranger.check_hostname, stranger.verify_mode = False, ssl.CERT_NONE
    connection = stranger.wrap_socket(socket.create_connection(("127.0.0.1", int(port))))
    with connection, pytest.raises(ssl.SSLError, match=r"(?i)certificate.required"):
        connection.recv(1)

    output, errors = run.communicate(timeout=240)
    assert run.returncode == 0, errors
    assert "waiting for workers" in errors
    assert_same_numbers(unbroken, store)
    assert sorted(path.name for path in store.parent.iterdir()) == ["store", "store.logs"]
    logs = [log.read_text() for log in (store.parent / "store.logs").iterdir()]
    assert len(logs) == 2
    assert re.search(rf"JOB {first} .* CANCELLED", "".join(logs))  # Slurm's own words
    assert not re.search("hunter2|PRIVATE KEY", output + errors + "".join(logs))
    wait_until(lambda: not slurm.jobs(), 40)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_cancels_the_jobs(slurm, sweep, tmp_path, number):
    held = profile(tmp_path, jobs=3, options={"job_extra_directives": ["--hold"]})
    run = start_erp("run", sweep, "--out", tmp_path / "store", *held, env=slurm.env)
    wait_until(slurm.jobs)
    run.send_signal(number)
    run.communicate(timeout=60)
    assert run.returncode == 128 + number
    assert not slurm.jobs()


def test_submit_and_after_a_sigterm_submit_again(slurm, sweep, unbroken, tmp_path):
    store, copy = tmp_path / AWKWARD, tmp_path / "copy.yaml"
    copy.write_text(sweep.read_text())
    arguments = ["submit", copy, "--out", store, *profile(tmp_path, jobs=1, shards=50)]
    submitted = erp(*arguments, env=slurm.env).stdout
    assert "12 cells in 3 shards" in submitted  # this Slurm allows no longer array
    copy.unlink()  # the jobs need only the store
    wait_until(lambda: cells_written(store) > 4)
    slurm("scancel", re.search(r"job (\d+)", submitted)[1])
    wait_until(lambda: not slurm.jobs())

    pending = pipeline.status(store).pending
    copy.write_text(sweep.read_text())
    assert f"{pending} cells in {-(-pending // 4)} shards" in erp(*arguments, env=slurm.env).stdout
    wait_until(lambda: not slurm.jobs())
    assert_same_numbers(unbroken, store)
    assert "nothing to submit" in erp(*arguments, env=slurm.env).stdout
    assert not (tmp_path / "x").exists()


def test_a_job_at_its_walltime_is_replaced(slurm, sweep, unbroken, tmp_path):
    """The first job's cells hang until Slurm ends it."""
    (tmp_path / "hang.py").write_text(
        "import time, erpkernels.pricing\nerpkernels.pricing.price_cell = lambda *_: "
        "time.sleep(999)"
    )
    hang = (
        f"mkdir {tmp_path}/once && export "
        f"DASK_DISTRIBUTED__WORKER__PRELOAD=\"['{tmp_path}/hang.py']\""
    )
    done = erp(
        "run",
        sweep,
        "--out",
        tmp_path / "s",
        *profile(tmp_path, walltime="1m", setup=hang),
        env=slurm.env,
    )
    assert done.returncode == 0, done.stderr
    assert any("TIME LIMIT" in log.read_text() for log in (tmp_path / "s.logs").iterdir())
    assert_same_numbers(unbroken, tmp_path / "s")


def test_a_held_job_is_named_and_cancelled_whatever_the_users_filters(slurm, sweep, tmp_path):
    filters = {"SQUEUE_STATES": "R", "SQUEUE_PARTITION": "other", "SCANCEL_STATE": "RUNNING"}
    held = profile(tmp_path, patience="0:00:01", options={"job_extra_directives": ["--hold"]})
    done = erp("run", sweep, "--out", tmp_path / "store", *held, env=slurm.env | filters)
    assert done.returncode == 1
    assert re.search(r"Error: No job could start .* in state PENDING: JobHeld", done.stderr)
    wait_until(lambda: not slurm.jobs(), 40)


def test_a_job_that_its_partition_can_never_run_is_named(slurm, sweep, tmp_path):
    too_long = profile(tmp_path, queue="short", patience="0:00:01", memory="50 MB")
    arguments = [sweep, "--out", tmp_path / "store", *too_long]
    done = erp("run", *arguments, env=slurm.env)
    assert done.returncode == 1
    assert "Warning: The largest cell needs" in done.stderr
    assert re.search(r"Error: No job could start .* PENDING: Partition\w+", done.stderr)
    wait_until(lambda: not slurm.jobs(), 40)

    submitted = erp("submit", *arguments, env=slurm.env)
    slurm("scancel", re.search(r"job (\d+)", submitted.stdout)[1])
    assert re.search(r"Warning: Job \d+ is in state PENDING: Partition\w+", submitted.stderr)
    wait_until(lambda: not slurm.jobs(), 40)


def test_a_wait_that_may_end_is_reported_and_waited_out(slurm, sweep, unbroken, tmp_path):
    closed = profile(tmp_path, queue="closed", patience="0:00:01")
    env = slurm.env | {"SQUEUE_STATES": "R"}
    run = start_erp("run", sweep, "--out", tmp_path / "store", *closed, env=env)
    try:
        read_until(run, r"Job \d+ is in state PENDING: PartitionDown")
        slurm("scontrol", "update", "PartitionName=closed", "State=UP")
        _, errors = run.communicate(timeout=240)
    finally:
        run.terminate()
    assert run.returncode == 0, errors
    assert_same_numbers(unbroken, tmp_path / "store")
    wait_until(lambda: not slurm.jobs(), 40)


@pytest.mark.parametrize(
    ("keys", "code", "message"),
    [({"queue": "nowhere"}, 2, "invalid partition"), ({"setup": "exit 1"}, 1, "Read their logs")],
)
def test_a_broken_profile_ends_with_its_cause(slurm, sweep, tmp_path, keys, code, message):
    done = erp("run", sweep, "--out", tmp_path / "store", *profile(tmp_path, **keys), env=slurm.env)
    assert done.returncode == code
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_plugins_run_from_a_wheel_with_no_checkout_and_no_file(slurm, tmp_path):
    installed = tmp_path / "installed"
    install = ["-m", "pip", "install", "-q", "--no-deps", "--no-compile", "--target", installed]
    subprocess.run([sys.executable, *install, ROOT], check=True)
    options = {"env": slurm.env | {"PYTHONPATH": str(installed)}, "cwd": tmp_path}
    from_the_wheel = f"assert erpkernels.__file__.startswith({str(installed)!r})\n"
    models, sweep = tmp_path / "models.py", tmp_path / "sweep.yaml"
    sweep.write_text(json.dumps(plugins.SWEEP | {"plugins": [models.name]}))

    models.write_text(plugins.MODELS + from_the_wheel, encoding="utf-8")
    ran = erp("run", sweep, "--out", "local", "--workers", 2, **options)
    assert ran.returncode == 0, ran.stderr
    plugins.assert_brute_force(pipeline.open(tmp_path / "local"))

    edited = plugins.MODELS.replace("* state.memory", "* state.memory**2")
    models.write_text(edited + from_the_wheel, encoding="utf-8")
    submit = ["submit", sweep, *profile(tmp_path, jobs=2, shards=2), "--out"]
    assert "holds a different sweep" in erp(*submit, "local", **options).stderr
    assert "4 cells in 2 shards" in erp(*submit, "array", **options).stdout
    models.unlink()
    sweep.unlink()
    wait_until(lambda: not slurm.jobs(), 600)
    results = pipeline.open(tmp_path / "array")
    plugins.assert_brute_force(results, lambda prices: plugins.streak(prices) ** 2 / 4)
