"""How the four batch systems differ, and how jobs are submitted and cancelled."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from erpkernels.errors import InputError
from pipeline.clusters import listings
from pipeline.clusters.calls import NoAnswer, call, said
from pipeline.clusters.listings import JobId, Listing


@dataclass(frozen=True)
class Dialect:
    job_class: str  # in dask_jobqueue
    submit: tuple[str, ...]  # reads the script from standard input
    name_flag: str
    accepted: str  # matches the whole line that gives a new job's id, and perhaps its cluster
    cancel: str
    listing: Callable[[str, set[str]], Listing]  # of the jobs with a name, on these clusters
    job_id: str  # variable, inside a job
    array_index: str  # variable, counted from 1
    array: Callable[[int, int], list[str]]  # directives for (elements, at once)
    silent: tuple[str, ...]  # directives that turn the system's own log off
    environment: tuple[str, ...] = ()  # directives that pass it on, where that is not the default


def _pbs_array(size: int, most: int) -> list[str]:
    if size == 1:  # an array needs two
        return []
    return [f"-J 1-{size}", "-r y", *[f"-W max_run_subjobs={most}"] * (most < size)]


DIALECTS = {
    "slurm": Dialect(
        job_class="slurm.SLURMJob",
        submit=("sbatch", "--parsable"),
        name_flag="--job-name",
        accepted=r"(\d+)(?:;([\w.-]+))?",
        cancel="scancel",
        listing=listings.slurm,
        job_id="SLURM_JOB_ID",
        array_index="SLURM_ARRAY_TASK_ID",
        array=lambda size, most: [f"--array=1-{size}%{most}"],
        silent=("--output=/dev/null",),
    ),
    "pbs": Dialect(
        job_class="pbs.PBSJob",
        submit=("qsub",),
        name_flag="-N",
        accepted=r"(\d+(?:\[\])?(?:\.[A-Za-z][\w.-]*)?)",
        cancel="qdel",
        listing=listings.pbs,
        job_id="PBS_JOBID",
        array_index="PBS_ARRAY_INDEX",
        array=_pbs_array,
        silent=("-j oe", "-o /dev/null"),
        environment=("-V",),
    ),
    "sge": Dialect(
        job_class="sge.SGEJob",
        submit=("qsub", "-terse"),
        name_flag="-N",
        accepted=r"(\d+)(?:\.\d+-\d+:\d+)?",
        cancel="qdel",
        listing=listings.sge,
        job_id="JOB_ID",
        array_index="SGE_TASK_ID",
        array=lambda size, most: [f"-t 1-{size}", f"-tc {most}"],
        silent=("-o /dev/null",),
        environment=("-V",),
    ),
    "lsf": Dialect(
        job_class="lsf.LSFJob",
        submit=("bsub",),
        name_flag="-J",
        accepted=r"Job <(\d+)> is submitted to .*",
        cancel="bkill",
        listing=listings.lsf,
        job_id="LSB_JOBID",
        array_index="LSB_JOBINDEX",
        array=lambda size, most: [f'-J "erp-sweep[1-{size}]%{most}"'],
        silent=("-o /dev/null",),
    ),
}

# Refusals that pass with time, in the words of Slurm, Grid Engine, PBS and LSF.
_AT_LIMIT = re.compile(
    r"(?i)Submit\w*Limit|temporarily un|jobs are allowed per|would exceed|maximum number of jobs"
    r"|job threshold reached"
)
_UNREACHABLE = re.compile(
    r"(?i)unable to contact|timed out|commlib error|failed receiving gdi|unable to send message"
    r"|cannot connect|connection refused|LSF is down|not responding"
)


class AtLimit(Exception):
    """The user has as many jobs in the queue as the site allows."""


def submit(dialect: Dialect, script: str, name: str | None = None) -> list[JobId]:
    """Whatever in the answer has the form of the job's id. With a site's banner it may be more."""
    done = call(*dialect.submit, *([dialect.name_flag, name] if name else []), script=script)
    if not done.returncode:
        lines = (re.fullmatch(dialect.accepted, line.strip()) for line in done.stdout.splitlines())
        return [JobId(*line.groups("")) for line in lines if line]
    refusal = f"{dialect.submit[0]} refused the job: {said(done)}"
    if _AT_LIMIT.search(done.stdout + done.stderr):
        raise AtLimit(refusal)
    if _UNREACHABLE.search(done.stdout + done.stderr):
        raise NoAnswer(refusal)
    raise InputError(f"{refusal}. Check the profile's queue, account, cores, memory and walltime.")


def cancel(dialect: Dialect, jobs: Iterable[JobId]) -> None:
    """Raises NoAnswer if the scheduler could not be told."""
    by_cluster: dict[str, list[str]] = {}
    for job in jobs:
        by_cluster.setdefault(job.cluster, []).append(job.id)
    for cluster, ids in by_cluster.items():
        done = call(dialect.cancel, *listings.slurm_cluster_flag(cluster), *ids)
        if _UNREACHABLE.search(done.stdout + done.stderr):
            raise NoAnswer(f"{dialect.cancel} failed: {said(done)}")
