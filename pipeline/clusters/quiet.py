"""Dask's settings for the workers that we start.

Its profiler and its health check interrupt a worker 150 times a second, for a dashboard that is not
served. That costs a tenth of a core.
"""

QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}


def as_exports() -> list[str]:
    """The same settings as shell lines, for a job script."""
    names = (key.upper().replace(".", "__").replace("-", "_") for key in QUIET)
    return [
        f"export DASK_{name}={value}" for name, value in zip(names, QUIET.values(), strict=True)
    ]
