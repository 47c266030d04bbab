"""Batch systems' habits that the real ones in our tests lack. Here their commands are scripts."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from erpkernels import InputError
from pipeline.clusters import site
from pipeline.clusters.fleet import Fleet
from pipeline.clusters.profiles import BatchProfile
from pipeline.clusters.scripts import array_script
from pipeline.errors import RunError

BANNER = "1200 core-hours remain\nSee job 1300 for news"
COMMANDS = "sbatch squeue scancel scontrol qsub qstat qselect qdel bsub bjobs bkill bparams"

# For job 77: what submitting prints, the listing of it as held, and the cancelling command.
SYSTEMS = {
    "slurm": ({"sbatch": "77", "squeue": "77|NAME|PENDING|JobHeldAdmin"}, "scancel 77"),
    "sge": (
        {
            "qsub": "77",
            "qstat": "<job_info><job_list><JB_job_number>77</JB_job_number><JB_name>NAME</JB_name>"
            "<state>hqw</state></job_list><job_list><JB_job_number>1200</JB_job_number>"
            "<JB_name>thesis</JB_name><state>r</state></job_list></job_info>",
        },
        "qdel 77",
    ),
    "pbs": (
        {
            "qsub": "77.head",
            "qselect": "77.head",
            "qstat": "Job Id: 1200.head\n    Job_Name = thesis\n    job_state = R\n\n"
            "Job Id: 77.head\n    Job_Name = NAME\n    job_state = H\n"
            "    comment = job held, too many fai\n\tled attempts to run",
        },
        "qdel 77.head",
    ),
    "lsf": (
        {
            "bsub": "Job <77> is submitted to default queue <normal>.",
            "bjobs": "JOBID USER STAT QUEUE FROM_HOST EXEC_HOST JOB_NAME SUBMIT_TIME\n"
            "77 ann PSUSP normal login - NAME Dec 22 10:00",
        },
        "bkill 77",
    ),
}


class Site:
    def __init__(self, folder, kind, jobs):
        self.folder, self.now, self.news = folder, 0.0, []
        profile = BatchProfile.model_validate({"kind": kind, "jobs": jobs})
        self.fleet = Fleet(profile, str, folder, self.news.append, lambda: self.now)
        self.answer(**dict.fromkeys(COMMANDS.split(), ""))

    def answer(self, code=0, **texts):
        for command, text in texts.items():
            (script := self.folder / command).write_text(
                f'#!/bin/sh\necho {command} "$@" >> {self.folder}/calls\ncat <<END\n{BANNER}\n'
                f"{text.replace('NAME', self.fleet.name)}\nEND\nexit {code}\n"
            )
            script.chmod(0o755)

    def tend(self, after=0, **workers):
        self.now += after
        self.fleet.tend(100, workers)

    def calls(self, command):
        lines = (self.folder / "calls").read_text().splitlines()
        return [line for line in lines if line.split()[0] == command]


@pytest.fixture
def at(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return lambda kind, jobs=1: Site(tmp_path, kind, jobs)


@pytest.mark.parametrize("banner", ["", "1200\n"], ids=["words", "a bare number"])
@pytest.mark.parametrize("kind", SYSTEMS)
def test_a_banner_is_no_job_and_a_held_job_ends_the_wait(at, kind, banner):
    answers, cancel = SYSTEMS[kind]
    here = at(kind)
    here.answer(**{command: banner + text for command, text in answers.items()})
    here.tend()
    here.tend(after=11)
    assert here.news[0].startswith("Job 77")
    with pytest.raises(RunError, match=r"10 min, as job 77\S* is in state (PENDING|hqw|H|PSUSP): "):
        here.tend(after=601)
    here.fleet.close()
    assert len(here.calls(next(iter(answers)))) == 1
    assert here.calls(cancel.split()[0]) == [cancel]


def test_any_long_wait_is_reported_once_and_again_when_its_reason_changes(at):
    here = at("slurm", jobs=2)
    for number in ("77", "78"):
        here.answer(sbatch=number)
        here.tend()
    here.answer(squeue="77|NAME|PENDING|ANewReason\n78|NAME|PENDING|ANewReason")
    here.tend(after=11)
    assert here.news == []
    here.tend(after=50)
    here.tend(after=5000)  # it may yet start, so the run does not give up
    here.answer(squeue="77|NAME|PENDING|ANewReason\n78|NAME|RUNNING|None")
    here.tend(after=11)
    here.tend(after=11, job1_78=True)
    assert here.news == [
        "Job 77 and 1 more are in state PENDING: ANewReason. No worker for 61 s.",
        "Job 78 is in state RUNNING. No worker for 85 min.",
    ]


@pytest.mark.parametrize(
    "reason",
    ["QOSMinGRES", "QOSMaxCpuPerNode", "Job's QOS not permitted to use this partition (a, b)"],
)
def test_a_reason_that_never_clears_ends_the_wait(at, reason):
    here = at("slurm")
    here.answer(sbatch="77", squeue=f"77|NAME|PENDING|{reason}")
    here.tend()
    with pytest.raises(RunError, match=re.escape(reason)):
        here.tend(after=601)


def test_jobs_are_sought_and_cancelled_on_their_own_slurm_cluster(at):
    here = at("slurm")
    here.answer(sbatch="77;gpu", squeue="CLUSTER: gpu\n77|NAME|PENDING|Priority")
    here.tend()
    here.tend(after=11)
    here.fleet.close()
    (question,) = here.calls("squeue")
    assert question.endswith("--clusters=gpu")
    assert len(here.calls("sbatch")) == 1
    assert here.calls("scancel") == ["scancel --clusters=gpu 77"]


@pytest.mark.parametrize(
    ("kind", "command", "refusal"),
    [
        ("slurm", "sbatch", "sbatch: error: QOSMaxSubmitJobPerUserLimit"),
        ("pbs", "qsub", "qsub: would exceed queue generic's per-user limit"),
        ("lsf", "bsub", "User <ann>: Pending job threshold reached. Job not submitted."),
    ],
)
def test_a_limit_is_waited_out_even_with_no_job(at, kind, command, refusal):
    here = at(kind)
    here.answer(code=1, **{command: refusal})
    for seconds in (0, 1, 1, 10, 10, 5000):
        here.tend(after=seconds)
    assert len(here.calls(command)) == 3
    (news,) = here.news
    assert "will try again" in news


def test_an_unknown_refusal_ends_only_a_run_that_has_no_job(at):
    here = at("slurm", jobs=2)
    here.answer(code=1, sbatch="not today")
    with pytest.raises(InputError, match="not today"):
        here.tend()
    here.answer(sbatch="77")
    here.tend()
    here.answer(code=1, sbatch="not today")
    here.tend()
    assert "goes on with 1 of 2 jobs" in here.news[0]


def test_a_job_whose_submission_timed_out_is_found_and_not_submitted_twice(at):
    here = at("slurm")
    here.answer(code=1, sbatch="Socket timed out on send/recv operation", squeue="")
    for _ in range(3):
        here.tend(after=11)
    here.answer(squeue="77|NAME|RUNNING|None")
    here.tend(after=11)
    here.fleet.close()
    assert len(here.calls("sbatch")) == 1
    assert here.calls("scancel") == ["scancel 77"]


def test_a_job_that_one_listing_missed_is_still_cancelled_at_the_end(at):
    here = at("slurm")
    here.answer(sbatch="77")
    here.tend()
    here.answer(sbatch="78")
    here.tend(after=11)
    here.answer(squeue="77|NAME|PENDING|Priority")
    here.fleet.close()
    assert here.calls("scancel") == ["scancel 78", "scancel 77"]


def test_a_silent_scheduler_ends_the_run_only_once_no_worker_is_left(at):
    here = at("slurm", jobs=2)
    for number in ("77", "78"):
        here.answer(sbatch=number)
        here.tend()
    here.answer(code=1, squeue="Unable to contact slurm controller")
    here.tend(after=5000, job0_77=True)
    here.tend(after=599)
    with pytest.raises(RunError, match="Unable to contact"):
        here.tend(after=2)


@pytest.mark.parametrize(
    ("config", "limit"),
    [
        ("MaxArraySize = 1001", 1000),
        ("MaxArraySize = 99\nSchedulerParameters = max_array_tasks=5", 5),
    ],
)
def test_both_of_slurms_array_limits_hold(at, config, limit):
    at("slurm").answer(scontrol=config)
    assert site.slurm_array_limit() == limit


@pytest.mark.parametrize(
    ("conf", "parameters", "limit", "reserved"),
    [
        ("", "", 8_000_000, 8000),
        ('LSF_UNIT_FOR_LIMITS=MB\nLSF_UNIT_FOR_LIMITS="GB"  # new', "", 8, 8),
        ("LSF_UNIT_FOR_LIMITS='MB'", "RESOURCE_RESERVE_PER_TASK = Y", 8000, 2000),
    ],
)
def test_lsf_memory_is_limited_and_reserved_in_the_sites_unit(
    at, tmp_path, monkeypatch, request, conf, parameters, limit, reserved
):
    at("lsf").answer(bparams=parameters)
    site.lsf_reserves_per_slot.cache_clear()
    request.addfinalizer(site.lsf_reserves_per_slot.cache_clear)
    (tmp_path / "lsf.conf").write_text(conf)
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    profile = BatchProfile.model_validate({"kind": "lsf", "cores": 4, "memory": "8 GB"})
    lines = array_script(profile, tmp_path, [], [0], 1).splitlines()
    assert {f"#BSUB -M {limit}", f'#BSUB -R "rusage[mem={reserved}]"'} <= set(lines)


def test_a_users_own_reservation_on_lsf_is_the_only_one(tmp_path):
    options = {"job_extra_directives": ['-R "rusage[tmp=5:mem=100]"']}
    profile = BatchProfile.model_validate({"kind": "lsf", "options": options})
    assert array_script(profile, tmp_path, [], [0], 1).count("rusage") == 1


@pytest.mark.parametrize(
    ("kind", "job", "index"),
    [("sge", "JOB_ID", "SGE_TASK_ID"), ("lsf", "LSB_JOBID", "LSB_JOBINDEX")],
)
def test_each_element_of_an_array_has_its_own_log(tmp_path, kind, job, index):
    profile = BatchProfile.model_validate({"kind": kind, "python": "/bin/true"})
    script = array_script(profile, tmp_path, [], [0, 1], 2)
    for element in "12":
        subprocess.run(["bash", "-c", script], env={job: "77", index: element}, check=True)
    assert sorted(map(str, tmp_path.iterdir())) == [
        str(Path(tmp_path, f"shard-77.{element}.log")) for element in "12"
    ]
