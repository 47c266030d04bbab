"""Job scripts. dask-jobqueue writes the headers and the worker's command, and quotes nothing."""

import re
import shlex
import signal
import sys
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

from erpkernels.errors import InputError
from pipeline.clusters import site
from pipeline.clusters.dialects import DIALECTS
from pipeline.clusters.profiles import BatchProfile
from pipeline.clusters.quiet import as_exports

_MEMORY_A_CORE = 1.5e9
CLUSTER_OPTIONS = ("scheduler_options", "shared_temp_directory")  # not a job's


@cache
def load_jobqueue() -> ModuleType:
    """First in the main thread: importing it takes over Ctrl-C, which is undone here."""
    handler = signal.getsignal(signal.SIGINT)
    import dask_jobqueue

    signal.signal(signal.SIGINT, handler)
    return dask_jobqueue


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
    """With `directives`, it is an array."""
    dialect, memory = DIALECTS[profile.kind], profile.memory or _MEMORY_A_CORE * profile.cores
    resources, needed = _resources(profile, memory)
    theirs = {key: value for key, value in profile.options.items() if key not in CLUSTER_OPTIONS}
    lists = {
        name: _as_list(theirs.pop(name, []))
        for name in ("job_extra_directives", "job_script_prologue", "worker_extra_args")
    }
    # On Grid Engine and LSF, an array's elements share the job's id.
    shared_id = directives and profile.kind in ("sge", "lsf")
    suffix = f"${dialect.job_id}" + (f".${dialect.array_index}" if shared_id else "")
    own_log = dialect.silent
    if profile.kind == "slurm" and re.fullmatch(r"[\w/.+-]+", str(log)):
        own_log = (f"--output={log}-%j.log", "--open-mode=append")  # it says why a job was killed
    needed += dialect.environment * profile.pass_environment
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
            f'exec >> {shlex.quote(str(log))}-"{suffix}".log 2>&1',
            *settings.pop("exports", []),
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
