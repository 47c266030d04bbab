"""Warn, before any job is submitted, where a batch profile seems too small for a sweep."""

import sys
from collections.abc import Iterator

import numpy as np

from pipeline.clusters.dialects import DIALECTS
from pipeline.clusters.profiles import BatchProfile, Profile
from pipeline.execution.schedule import Schedule
from pipeline.output.progress import duration
from pipeline.sweep.estimates import estimated_memory
from pipeline.sweep.studies import Sweep


def warn_about_profile(
    profile: Profile, store: str, sweep: Sweep, schedule: Schedule, missing: np.ndarray
) -> None:
    """Estimates can be several times too high, so they never stop a run."""
    if isinstance(profile, BatchProfile) and missing.size:
        warnings = (
            *_memory(profile, sweep),
            *_walltime(profile, sweep, schedule.costs, missing),
            *_logs(profile, store),
        )
        for warning in warnings:
            print(f"Warning: {warning}", file=sys.stderr)


def _memory(profile: BatchProfile, sweep: Sweep) -> Iterator[str]:
    needed, allowed = estimated_memory(sweep), profile.job_memory / profile.cores
    if needed > allowed:
        yield (
            f"The largest cell needs an estimated {needed / 1e6:,.0f} MB, and the profile's memory "
            f"leaves {allowed / 1e6:,.0f} MB for each of a job's cores. Jobs may be killed. Raise "
            f"memory to {np.ceil(needed * profile.cores / 1e8) / 10:g} GB."
        )


def _walltime(
    profile: BatchProfile, sweep: Sweep, costs: np.ndarray, missing: np.ndarray
) -> Iterator[str]:
    too_long = missing[costs[missing] > profile.walltime]
    if too_long.size:
        longest = int(too_long[costs[too_long].argmax()])
        study, number = sweep.locate(longest)
        yield (
            f"{too_long.size:,} of {missing.size:,} cells may not finish within the profile's "
            f"walltime of {duration(profile.walltime)}. The longest takes an estimated "
            f"{duration(costs[longest])} ({study.describe(number) or 'the only cell'}). A cell "
            "that is cut off starts again from nothing, so raise walltime."
        )


def _logs(profile: BatchProfile, store: str) -> Iterator[str]:
    logs = profile.log_folder(store)
    if DIALECTS[profile.kind].system_log(logs / "job") is None:
        yield (
            f"The batch system cannot write to {logs}, so its reason for killing a job would be "
            "lost. Set logs in the profile to a path without spaces or special characters."
        )
