"""Job scripts. dask-jobqueue writes the headers and the worker's command, and quotes nothing."""

import re
import shlex
import sys
from operator import attrgetter
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from pipeline.clusters.dialects import DIALECTS
from pipeline.clusters.profiles import BatchProfile
from pipeline.clusters.quiet import as_exports

_MEMORY_A_CORE = 1.5e9
CLUSTER_OPTIONS = ("scheduler_options", "shared_temp_directory")  # not a job's


def log_folder(profile: BatchProfile, store: str) -> Path:
    beside = store.rsplit("/", 1)[-1] if "://" in store else store
    return profile.logs or Path(f"{beside}.logs").absolute()


def _python(profile: BatchProfile) -> str:
    """-P keeps a user's own folder named pipeline from shadowing ours."""
    return f"{shlex.quote(profile.python or sys.executable)} -P"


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
        return options | {"walltime": clock, "project": profile.account}, []
    if profile.kind == "sge":
        slots = [f"-pe {shlex.quote(profile.parallel_environment)} {profile.cores}"]
        for_each = f"mem_free={memory / profile.cores / 2**20:.0f}M"
        return options | {"project": account, "resource_spec": for_each}, [
            "-S /bin/bash",
            *slots[: profile.cores > 1],
        ]
    return options | {"account": account}, []


def _as_list(given: Any) -> list[str]:
    return [str(item) for item in (given if isinstance(given, list) else [given])]


def _job(profile: BatchProfile, log: Path, directives: list[str], **settings: Any) -> Any:
    import dask_jobqueue

    dialect, memory = DIALECTS[profile.kind], profile.memory or _MEMORY_A_CORE * profile.cores
    resources, needed = _resources(profile, memory)
    theirs = {key: value for key, value in profile.options.items() if key not in CLUSTER_OPTIONS}
    lists = {
        name: _as_list(theirs.pop(name, []))
        for name in ("job_extra_directives", "job_script_prologue", "worker_extra_args")
    }
    own_log = dialect.silent
    if profile.kind == "slurm" and re.fullmatch(
        r"[\w/.+-]+", str(log)
    ):  # it says why a job was killed
        own_log = (f"--output={log}-%j.log", "--open-mode=append")
    if " " in str(theirs.get("local_directory", "")):
        theirs["local_directory"] = shlex.quote(theirs["local_directory"])
    arguments = [*settings.pop("arguments", []), *lists["worker_extra_args"]]
    options = {
        "job_name": "erp-sweep",
        "cores": profile.cores,
        "processes": profile.cores,
        "memory": memory,
        "python": _python(profile),
        "job_extra_directives": [*own_log, *needed, *directives, *lists["job_extra_directives"]],
        # Shell quoting is exact, which each system's quoting in directives is not.
        "job_script_prologue": [
            f'exec >> {shlex.quote(str(log))}-"${dialect.job_id}".log 2>&1',
            *settings.pop("exports", []),
            *profile.setup,
            *lists["job_script_prologue"],
        ],
        "worker_extra_args": [shlex.quote(argument) for argument in arguments],
        **resources,
        **settings,
    }
    try:
        return attrgetter(dialect.job_class)(dask_jobqueue)(**options | theirs)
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
        name=name,
        arguments=arguments,
        exports=as_exports(),
    )
    return str(job.job_script())


def array_script(
    profile: BatchProfile, logs: Path, run: list[str], shards: list[int], total: int
) -> str:
    """One element for each of `shards`, out of `total`. `run` holds erp's arguments."""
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
