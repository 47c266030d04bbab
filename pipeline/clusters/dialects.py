"""How the four batch systems differ, and how jobs are submitted and cancelled."""

import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from erpkernels.errors import InputError
from pipeline.clusters import listings
from pipeline.clusters.calls import NoAnswer, call, said
from pipeline.clusters.listings import JobId, Listing

JOB_NAME = "erp-sweep"  # for erp submit. Each erp run gives its jobs a unique name
_PLAIN_PATH = re.compile(r"[\w/.+@-]+")  # needs no quoting in a directive


@dataclass(frozen=True)
class Dialect:
    job_class: str  # the dask_jobqueue class that writes its job scripts
    submit: tuple[str, ...]  # the command, which reads the script from standard input
    name_flag: str
    accepted: str  # a pattern for its answer, which captures the job's id and perhaps its cluster
    cancel: str
    listing: Callable[[str, set[str]], Listing]  # from a job name and Slurm's clusters
    job_id: str  # the environment variable that holds a job's id
    array_index: str  # the one that holds an array element's index, counted from 1
    array: Callable[[int, int], list[str]]  # directives, from its size and how many run at once
    # Directives that send the system's own log, which says why it killed a job, to a file whose
    # path begins with the given one. None if a directive cannot hold that path.
    system_log: Callable[[Path], list[str] | None]
    no_system_log: tuple[str, ...]  # directives that discard it instead
    setup: tuple[str, ...] = ()  # shell lines that run before the profile's own
    environment: tuple[str, ...] = ()  # directives that give a job the user's environment


def _pbs_array(size: int, most: int) -> list[str]:
    if size == 1:  # PBS refuses an array of one element
        return []
    return [f"-J 1-{size}", "-r y", *[f"-W max_run_subjobs={most}"] * (most < size)]


def _slurm_log(stem: Path) -> list[str] | None:
    if "\\" in str(stem) or not str(stem).isprintable():  # a backslash would switch %j off
        return None
    pattern = str(stem).replace("%", "%%") + "-%j.log"
    return [f"--output={shlex.quote(pattern)}", "--open-mode=append"]


def _pbs_log(stem: Path) -> list[str] | None:
    """Given a folder, PBS names the file after the job, and delivers it when the job ends."""
    return ["-j oe", f"-o {stem.parent}/"] if _PLAIN_PATH.fullmatch(str(stem)) else None


def _lsf_log(stem: Path) -> list[str] | None:
    return [f"-o {stem}-%J.%I.lsf.log"] if _PLAIN_PATH.fullmatch(str(stem)) else None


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
        system_log=_slurm_log,
        no_system_log=("--output=/dev/null",),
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
        system_log=_pbs_log,
        no_system_log=("-j oe", "-o /dev/null"),
        setup=('cd "${PBS_O_WORKDIR:-.}"',),  # PBS alone starts jobs in the home folder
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
        system_log=lambda _: ["-o /dev/null"],  # Grid Engine gives its reasons through qacct
        no_system_log=("-o /dev/null",),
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
        array=lambda size, most: [f'-J "{JOB_NAME}[1-{size}]%{most}"'],
        system_log=_lsf_log,
        no_system_log=("-o /dev/null",),
    ),
}

# Temporary refusals, as Slurm, Grid Engine, PBS and LSF word them.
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
    """Submit a script, and return every line of the answer that looks like a job's id.

    There is normally one, but a site's banner may hold a number that cannot be told from it.
    """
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
