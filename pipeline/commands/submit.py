"""erp submit"""

import math
import shlex
import sys
from pathlib import Path

import numpy as np

from erpkernels.errors import InputError
from pipeline.clusters import dialects, site
from pipeline.clusters.calls import NoAnswer
from pipeline.clusters.cluster_file import load_profile
from pipeline.clusters.profiles import BatchProfile
from pipeline.clusters.scripts import array_script, log_folder
from pipeline.commands.dry_run import foresee
from pipeline.commands.run import Request
from pipeline.inputs.sweep_file import find_sweep
from pipeline.store.files import files_at

_MARGIN = 3  # by which a cost estimate may be short


def shard_count(profile: BatchProfile, costs: np.ndarray) -> int:
    """Enough to fill the jobs allowed, and for each shard to fit in its walltime."""
    to_fit = math.ceil(_MARGIN * costs.sum() / (profile.cores * profile.walltime))
    wanted = profile.shards or max(profile.most_jobs, to_fit)
    site_limit = site.slurm_array_limit() if profile.kind == "slurm" else None
    return min(wanted, profile.array_limit, site_limit or wanted, costs.size)


def _hand_over(profile: BatchProfile, script: str) -> str:
    """Returns the job's id."""
    try:
        found = dialects.submit(dialects.DIALECTS[profile.kind], script)
    except dialects.AtLimit as error:
        raise InputError(
            f"{error}. Submit again when some of your jobs have ended, or set fewer shards in the "
            "profile."
        ) from None
    except NoAnswer as error:
        raise InputError(f"{error}. If the job is not in the queue, submit again later.") from None
    names = (job.id + (f" on {job.cluster}" if job.cluster else "") for job in found)
    return " or ".join(names) or "(the scheduler gave no id)"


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

    logs = log_folder(profile, location)
    run = ["run", str(find_sweep(request.source).absolute()), "--out", location, "--as-stored"]
    run += ["--refresh"] * request.choices.refresh
    script = array_script(profile, logs, run, shards, total)
    if dry_run:
        sys.stdout.write(script)
        return
    try:
        logs.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make {logs}: {error.strerror}. Set logs in the profile."
        ) from None
    print(
        f"Submitted job {_hand_over(profile, script)}: {work.missing.size} cells in {len(shards)} "
        "shards.\n"
        f"Logs: {logs}\nProgress: erp status {shlex.quote(location)}"
    )
