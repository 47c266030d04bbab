"""cluster.yaml, job scripts and shards."""

import json
import re
import subprocess
from pathlib import Path

import pytest
from typer.testing import CliRunner

from erpkernels import InputError
from pipeline.cli import app
from pipeline.clusters import site
from pipeline.clusters.cluster_file import load_profile
from pipeline.clusters.scripts import array_script, worker_script
from tests.helpers import ROOT, erp

AWKWARD = 'it\'s "a" $(touch x); `b` 5%'


def profile(tmp_path, **keys):
    (tmp_path / "c.yaml").write_text(json.dumps({"p": keys}, indent=0))
    return load_profile("p", tmp_path / "c.yaml")


@pytest.mark.parametrize(
    ("kind", "index", "directives"),
    [
        (
            "slurm",
            "SLURM_ARRAY_TASK_ID",
            "#SBATCH -p q|-A acct|--cpus-per-task=4|--mem=8G|-t 01:30:00|--array=1-3%2",
        ),
        (
            "pbs",
            "PBS_ARRAY_INDEX",
            "#PBS -q q|-A acct|-l select=1:ncpus=4:mem=8192MB|-l walltime=01:30:00|-J 1-3|-V"
            "|-W max_run_subjobs=2",
        ),
        (
            "sge",
            "SGE_TASK_ID",
            "#$ -q q|-P acct|-pe smp 4|-l mem_free=8192M|-l h_rt=01:30:00|-t 1-3|-tc 2|-V",
        ),
        ("lsf", "LSB_JOBINDEX", '#BSUB -q q|-P "acct"|-n 4|-W 01:30|-J "erp-sweep[1-3]%2"'),
    ],
)
def test_scripts_ask_for_the_profile_and_keep_text_as_text(tmp_path, kind, index, directives):
    (folder := tmp_path / AWKWARD).mkdir()
    (python := folder / "python").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    python.chmod(0o755)
    keys = {"queue": "q", "account": "acct", "cores": 4, "memory": "8 GiB", "walltime": "90m"}
    chosen = profile(tmp_path, kind=kind, jobs=2, python=str(python), **keys)
    array = array_script(chosen, folder, ["run", AWKWARD], [0, 5, 7], 9)
    prefix, wanted = directives.split(" ", 1)
    assert {f"{prefix} {line}" for line in wanted.split("|")} <= set(array.splitlines())

    for script in (
        array,
        worker_script(chosen, folder, "tls://h:1", "job0", ["--tls-key", AWKWARD]),
    ):
        subprocess.run(["bash", "-c", script], env={index: "2"}, cwd=tmp_path, check=True)
    shard, worker = (
        next(folder.glob(f"{name}*")).read_text().splitlines() for name in ("shard", "worker")
    )
    assert shard[3:] == ["run", AWKWARD, "--workers", "4", "--shard", "5/9"]
    assert worker[-1] == AWKWARD
    assert not (tmp_path / "x").exists()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "slrum"}, "line 3.*Did you mean slurm"),
        ({"kind": "slurm", "corse": 2}, "line 4.*Did you mean cores"),
        ({"kind": "slurm", "cores": 0}, "line 4.*cores is '0'"),
        ({"kind": "slurm", "memory": 4}, "with its unit"),
        ({"kind": "slurm", "walltime": "01:30"}, "HH:MM:SS"),
        ({"kind": "slurm", "jobs": 2, "max_jobs": 3}, "either jobs"),
        ({"kind": "slurm", "queue": "a\nrm -rf b"}, "one line"),
        ({"kind": "scheduler"}, "address or scheduler_file"),
    ],
)
def test_a_bad_profile_is_explained(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        profile(tmp_path, **keys)


def test_other_options_pass_through(tmp_path):
    chosen = profile(
        tmp_path, kind="slurm", options={"job_extra_directives": ["--qos=x"], "job_cpu": 7}
    )
    script = worker_script(chosen, tmp_path, "tls://h:1", "job0", [])
    assert "--qos=x\n" in script
    assert "--cpus-per-task=7\n" in script


@pytest.mark.slow
def test_init_writes_the_starting_copy_once_and_dry_runs_write_nothing(tmp_path):
    assert [erp("init", cwd=tmp_path).returncode for _ in range(2)] == [0, 2]
    assert (tmp_path / "cluster.yaml").read_text() == (ROOT / "cluster.yaml").read_text()
    assert (
        "#PBS -J 1-4"
        in erp("submit", "quick", "--profile", "pbs", "--dry-run", cwd=tmp_path).stdout
    )
    estimate = erp("run", "quick", "--dry-run", cwd=tmp_path).stdout
    assert "option=american_put moneyness=OTM periods=16" in estimate
    assert "Cells to run: 12 of 12" in estimate
    assert [path.name for path in tmp_path.iterdir()] == ["cluster.yaml"]


def test_a_pbs_job_runs_its_setup_in_the_folder_from_which_it_was_submitted(tmp_path):
    (submitted_from := tmp_path / AWKWARD).mkdir()
    (submitted_from / "env.sh").write_text("echo found")
    chosen = profile(tmp_path, kind="pbs", python="/bin/true", setup="source ./env.sh")
    env = {"PBS_O_WORKDIR": str(submitted_from), "PBS_JOBID": "77"}
    script = array_script(chosen, tmp_path, [], [0], 1)
    subprocess.run(["bash", "-c", script], env=env, cwd=tmp_path, check=True)
    assert (tmp_path / "shard-77.log").read_text() == "found\n"


@pytest.mark.parametrize(
    ("kind", "logs", "directive"),
    [
        ("pbs", "/data/s.logs", "#PBS -o /data/s.logs/"),
        ("lsf", "/data/s.logs", "#BSUB -o /data/s.logs/worker-%J.%I.lsf.log"),
        ("slurm", "/data/5% up", "#SBATCH --output='/data/5%% up/worker-%j.log'"),
        ("pbs", "/data/5% up", "#PBS -o /dev/null"),
    ],
)
def test_the_systems_own_log_joins_ours_if_it_can(tmp_path, kind, logs, directive):
    script = worker_script(profile(tmp_path, kind=kind), Path(logs), "tls://h:1", "job0", [])
    assert directive in script.splitlines()


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({}, None),
        ({"cores": 4, "memory": "400 MB"}, r"leaves 100 MB for each of a job's cores"),
        ({"walltime": "1m"}, r"1 of 2 cells may not finish .* 60 s.*\(paths=10000000\)"),
        ({"kind": "pbs", "logs": "my logs"}, r"cannot write to \S+/my logs"),
    ],
)
@pytest.mark.parametrize("command", ["run", "submit"])
def test_a_profile_that_seems_too_small_is_warned_of(tmp_path, monkeypatch, command, keys, warning):
    monkeypatch.chdir(tmp_path)
    Path("s.yaml").write_text("periods: 500\npaths: [10, 10000000]\ngrids: false")
    keys = {"kind": "slurm", "memory": "100 GB", "walltime": "1d"} | keys
    Path("cluster.yaml").write_text(json.dumps({"p": keys}))
    monkeypatch.setattr(site, "slurm_array_limit", lambda: None)
    done = CliRunner().invoke(app, [command, "s.yaml", "--profile", "p", "--dry-run"])
    assert done.exit_code == 0
    assert done.stderr.count("Warning") == bool(warning)
    assert re.search(warning or "", done.stderr)
