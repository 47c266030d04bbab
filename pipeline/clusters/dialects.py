"""How the four batch systems differ, and the commands that talk to them."""

import re
import shlex
import subprocess
from collections.abc import Callable
from dataclasses import dataclass

from erpkernels.errors import InputError


@dataclass(frozen=True)
class Dialect:
    job_class: str  # in dask_jobqueue
    submit: str  # reads the script from standard input
    cancel: str
    query: str  # followed by a job's id
    ended: str  # matches the query's whole output once the job has left the queue
    job_id: str  # variable, inside a job
    array_index: str  # variable, counted from 1
    array: Callable[[int, int], list[str]]  # directives for (elements, at once)
    silent: tuple[str, ...]  # directives that turn the system's own log off


DIALECTS = {
    "slurm": Dialect(
        "slurm.SLURMJob", "sbatch", "scancel", "squeue -h -o %T -j", r"\s*|.*Invalid job id.*",
        "SLURM_JOB_ID", "SLURM_ARRAY_TASK_ID",
        lambda size, most: [f"--array=1-{size}%{most}"],
        ("--output=/dev/null",),
    ),
    "pbs": Dialect(
        "pbs.PBSJob", "qsub", "qdel", "qstat", r".*(Unknown Job Id|has finished).*",
        "PBS_JOBID", "PBS_ARRAY_INDEX",
        lambda size, most: [f"-J 1-{size}", "-r y"] if size > 1 else [],  # an array needs two
        ("-j oe", "-o /dev/null"),
    ),
    "sge": Dialect(
        "sge.SGEJob", "qsub", "qdel", "qstat -j", r".*do not exist.*",
        "JOB_ID", "SGE_TASK_ID",
        lambda size, most: [f"-t 1-{size}", f"-tc {most}"],
        ("-o /dev/null",),
    ),
    "lsf": Dialect(
        "lsf.LSFJob", "bsub", "bkill", "bjobs -noheader -o stat", r".*(DONE|EXIT|is not found).*",
        "LSB_JOBID", "LSB_JOBINDEX",
        lambda size, most: [f'-J "erp-sweep[1-{size}]%{most}"'],
        ("-o /dev/null",),
    ),
}  # fmt: skip


def _call(command: str, *arguments: str, script: str = "") -> subprocess.CompletedProcess[str]:
    words = [*shlex.split(command), *arguments]
    try:
        # Detached from the terminal, so that Ctrl-C cannot cut off a job's id or its cancellation.
        return subprocess.run(
            words, input=script, capture_output=True, text=True, timeout=120, start_new_session=True
        )
    except FileNotFoundError:
        raise InputError(
            f"{words[0]} was not found. Run this on the cluster's login node, or choose another "
            "profile."
        ) from None
    except subprocess.TimeoutExpired:
        return subprocess.CompletedProcess(words, 1, "", "no answer in two minutes")


def submit(dialect: Dialect, script: str) -> str:
    """Returns the job's id."""
    done = _call(dialect.submit, script=script)
    found = re.search(r"(?im)(?:\bjob(?:-array)? <?|^)(\d+(?:\[\])?)", done.stdout)
    if done.returncode or not found:
        raise InputError(
            f"{dialect.submit} refused the job: "
            f"{(done.stderr or done.stdout).strip().rstrip('.')}. "
            "Check the profile's queue, account, cores, memory and walltime."
        )
    return found[1]


def cancel(dialect: Dialect, job_ids: list[str]) -> None:
    if job_ids:
        _call(dialect.cancel, *job_ids)


def has_ended(dialect: Dialect, job_id: str) -> bool:
    done = _call(dialect.query, job_id)
    return bool(re.fullmatch(dialect.ended, done.stdout + done.stderr, re.DOTALL))


def slurm_array_limit() -> int | None:
    """The highest index that Slurm allows, if it can be asked."""
    try:
        found = re.search(r"MaxArraySize\s*=\s*(\d+)", _call("scontrol show config").stdout)
    except InputError:
        return None
    return max(int(found[1]) - 1, 1) if found else None
