"""erp submit"""

import math
import shlex
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np

from erpkernels.errors import InputError
from erpkernels.request.plugins.registry import files_behind
from pipeline.clusters import dialects, site
from pipeline.clusters.calls import NoAnswer
from pipeline.clusters.cluster_file import load_profile
from pipeline.clusters.dialects import JOB_NAME
from pipeline.clusters.listings import JobId
from pipeline.clusters.profiles import BatchProfile
from pipeline.clusters.scripts import array_script
from pipeline.commands.dry_run import foresee
from pipeline.commands.profile_warnings import warn_about_profile
from pipeline.commands.run import Request
from pipeline.errors import cause_and_fix
from pipeline.inputs.sweep_file import find_sweep
from pipeline.store.locations import files_at

_MARGIN = 3  # the factor by which cells may take longer than estimated


def shard_count(profile: BatchProfile, costs: np.ndarray) -> int:
    """How many array tasks to use: all the jobs allowed, or more if the walltime needs it."""
    to_fit = math.ceil(_MARGIN * costs.sum() / (profile.cores * profile.walltime))
    wanted = profile.shards or max(profile.most_jobs, to_fit)
    site_limit = site.slurm_array_limit() if profile.kind == "slurm" else None
    return min(wanted, profile.array_limit, site_limit or wanted, costs.size)


def _hand_over(profile: BatchProfile, script: str) -> list[JobId]:
    try:
        return dialects.submit(dialects.DIALECTS[profile.kind], script)
    except dialects.AtLimit as error:
        raise InputError(
            f"{error}. Submit again when some of your jobs have ended, or set fewer shards in the "
            "profile."
        ) from None
    except NoAnswer as error:
        raise InputError(f"{error}. If the job is not in the queue, submit again later.") from None


def _ids(jobs: list[JobId]) -> str:
    names = (job.id + (f" on {job.cluster}" if job.cluster else "") for job in jobs)
    return " or ".join(names) or "(the scheduler gave no id)"


def _warn_if_blocked(profile: BatchProfile, jobs: list[JobId]) -> None:
    """Nothing watches a submitted array, so this is the one chance to say that it cannot start."""
    with suppress(InputError, NoAnswer):  # the job is submitted, whatever the listing does
        listed = dialects.DIALECTS[profile.kind].listing(JOB_NAME, {job.cluster for job in jobs})
        for job in jobs:
            if job in listed and listed[job].blocked:
                print(
                    f"Warning: Job {job.id} is {listed[job]}. It will not start until that is put "
                    "right.",
                    file=sys.stderr,
                )


def submit(request: Request, name: str, file: Path | None, dry_run: bool) -> None:
    profile = load_profile(name, file)
    if not isinstance(profile, BatchProfile):
        raise InputError(
            f"Profile {name} has no batch system. Use erp run, or a slurm, pbs, sge or lsf profile."
        )
    work = foresee(request) if dry_run else request.prepare()
    location = files_at(request.out).location
    total = shard_count(profile, work.schedule.costs)
    shards = np.unique(work.schedule.shard_of_each(total)[work.missing]).tolist()
    if not shards:
        print(f"Every cell is done, so there is nothing to submit.\nStore: {location}")
        return

    warn_about_profile(profile, location, work.sweep, work.schedule, work.missing)
    logs = profile.log_folder(location)
    run = ["run", str(find_sweep(request.source).absolute()), "--out", location, "--as-stored"]
    run += ["--refresh"] * request.choices.refresh
    run += [f"--queued-plugin={file.version}" for file in files_behind(work.sweep.plugins)]
    script = array_script(profile, logs, run, shards, total)
    if dry_run:
        sys.stdout.write(script)
        return
    try:
        logs.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make {logs}: {cause_and_fix(error, 'Set logs in the profile.')}"
        ) from None
    jobs = _hand_over(profile, script)
    print(
        f"Submitted job {_ids(jobs)}: {work.missing.size} cells in {len(shards)} shards.\n"
        f"Logs: {logs}\nProgress: erp status {shlex.quote(location)}"
    )
    _warn_if_blocked(profile, jobs)
