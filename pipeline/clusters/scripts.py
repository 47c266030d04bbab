"""Job scripts.

dask-jobqueue writes the directives and the worker's command. It quotes nothing, so we quote every
value that we give it.
"""

import re
import shlex
import signal
import sys
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import dask

from erpkernels.errors import InputError
from pipeline.clusters import site
from pipeline.clusters.dialects import DIALECTS, JOB_NAME
from pipeline.clusters.profiles import BatchProfile
from pipeline.clusters.quiet import as_exports

CLUSTER_OPTIONS = (
    "scheduler_options",
    "shared_temp_directory",
)  # options of the cluster, not its jobs


@cache
def load_jobqueue() -> ModuleType:
    """Import dask-jobqueue, and restore the Ctrl-C handler that importing it replaces.

    The first call must come from the main thread, as only that may set signal handlers.
    """
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


def _python(profile: BatchProfile) -> str:
    """-P keeps a user's own folder named pipeline from shadowing ours."""
    return f"{shlex.quote(profile.python or sys.executable)} -P"


def _lsf_memory(profile: BatchProfile, memory: float) -> tuple[str, list[str]]:
    """The unit of -M, which only limits a job's memory, and the directive that reserves it."""
    configured = dask.config.get("jobqueue.lsf.lsf-units", None)
    unit = profile.options.get("lsf_units") or configured or site.lsf_unit()
    if unit and not re.fullmatch(r"(?i)[kmgtpe]b?", str(unit)):
        raise InputError(
            f"LSF's unit of memory is given as {unit}. Set lsf_units under the profile's options "
            "to KB, MB or GB."
        )
    limit_unit, reserved_unit = unit or "KB", unit or "MB"  # LSF's defaults differ
    if re.search(r"rusage\[[^]]*\bmem=", str(profile.options.get("job_extra_directives"))):
        return limit_unit, []  # LSF refuses a second reservation of the same resource
    share = memory / (profile.cores if site.lsf_reserves_per_slot() else 1)
    amount = load_jobqueue().lsf.lsf_format_bytes_ceil(share, reserved_unit)
    return limit_unit, [f'-R "rusage[mem={amount}]"']


def _resources(profile: BatchProfile, memory: float) -> tuple[dict[str, Any], list[str]]:
    """Options for dask-jobqueue, and directives that it has no option for."""
    minutes, seconds = divmod(profile.walltime, 60)
    clock = f"{minutes // 60:02}:{minutes % 60:02}"
    account = profile.account and shlex.quote(profile.account)
    options = {
        "queue": profile.queue and shlex.quote(profile.queue),
        "walltime": f"{clock}:{seconds:02}",
    }
    if profile.kind == "lsf":
        if '"' in (profile.account or ""):
            raise InputError("LSF cannot take an account with a double quote. Remove it.")
        unit, reservation = _lsf_memory(profile, memory)
        options |= {"walltime": clock, "project": profile.account, "lsf_units": unit}
        return options, reservation
    if profile.kind == "sge":
        slots = [f"-pe {shlex.quote(profile.parallel_environment)} {profile.cores}"]
        resource, by_slot = site.sge_memory()
        amount = f"{resource}={memory / (profile.cores if by_slot else 1) / 2**20:.0f}M"
        return options | {"project": account, "resource_spec": amount}, [
            "-S /bin/bash",
            *slots[: profile.cores > 1],
        ]
    return options | {"account": account}, []


def _as_list(given: Any) -> list[str]:
    return [str(item) for item in (given if isinstance(given, list) else [given])]


def _job(profile: BatchProfile, log: Path, directives: list[str], **settings: Any) -> Any:
    """dask-jobqueue's job for this profile. `directives` make it an array; a worker's has none."""
    dialect, memory = DIALECTS[profile.kind], profile.job_memory
    resources, needed = _resources(profile, memory)
    theirs = {key: value for key, value in profile.options.items() if key not in CLUSTER_OPTIONS}
    lists = {
        name: _as_list(theirs.pop(name, []))
        for name in ("job_extra_directives", "job_script_prologue", "worker_extra_args")
    }
    # On Grid Engine and LSF, an array's elements share the job's id.
    shared_id = directives and profile.kind in ("sge", "lsf")
    suffix = f"${dialect.job_id}" + (f".${dialect.array_index}" if shared_id else "")
    system_log = dialect.system_log(log) or dialect.no_system_log
    needed += dialect.environment * profile.pass_environment
    if " " in str(theirs.get("local_directory", "")):
        theirs["local_directory"] = shlex.quote(theirs["local_directory"])
    arguments = [*settings.pop("arguments", []), *lists["worker_extra_args"]]
    options = {
        "job_name": JOB_NAME,
        "cores": profile.cores,
        "processes": profile.cores,
        "memory": memory,
        "python": _python(profile),
        "job_extra_directives": [*system_log, *needed, *directives, *lists["job_extra_directives"]],
        # The shell redirects our output, as it can quote any path and a directive cannot.
        "job_script_prologue": [
            f'exec >> {shlex.quote(str(log))}-"{suffix}".log 2>&1',
            *settings.pop("exports", []),
            *dialect.setup,
            *profile.setup,
            *lists["job_script_prologue"],
        ],
        "worker_extra_args": [shlex.quote(argument) for argument in arguments],
        **resources,
        **settings,
    }
    try:
        return attrgetter(dialect.job_class)(load_jobqueue())(**options | theirs)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"dask-jobqueue refused the profile: {error}. Check its options."
        ) from None


def worker_script(
    profile: BatchProfile, logs: Path, scheduler: str, name: str, arguments: list[str]
) -> str:
    job = _job(
        profile,
        logs / "worker",
        [],
        scheduler=scheduler,
        name=f'{name}_"${DIALECTS[profile.kind].job_id}"',
        arguments=arguments,
        exports=as_exports(),
    )
    return str(job.job_script())


def array_script(
    profile: BatchProfile, logs: Path, run: list[str], shards: list[int], total: int
) -> str:
    """A job array whose elements run `erp` with the arguments `run`, one for each of `shards`.

    `total` is the number of shards in the whole sweep, of which some may be finished already.
    """
    dialect = DIALECTS[profile.kind]
    job = _job(
        profile, logs / "shard", dialect.array(len(shards), profile.most_jobs), scheduler="-"
    )
    *start, _worker_command = job.job_script().rstrip().splitlines()
    command = (
        f"{_python(profile)} -m pipeline {shlex.join([*run, '--workers', str(profile.cores)])}"
    )
    shard = f'"${{shards[${{{dialect.array_index}:-1}} - 1]}}/{total}"'
    return "\n".join(
        [*start, f"shards=({' '.join(map(str, shards))})", f"exec {command} --shard {shard}", ""]
    )
