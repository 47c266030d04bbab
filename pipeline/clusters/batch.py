"""A scheduler in this process, with workers in batch jobs."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from distributed import Client, Scheduler, SpecCluster

from erpkernels.errors import InputError
from pipeline.clusters.autoscaler import Autoscaler
from pipeline.clusters.fleet import Fleet
from pipeline.clusters.keys import new_security, write_worker_keys
from pipeline.clusters.local import LOOPBACK
from pipeline.clusters.profiles import BatchProfile
from pipeline.clusters.scripts import load_jobqueue, worker_script


def _network(profile: BatchProfile) -> tuple[dict[str, Any], list[str]]:
    """The scheduler's network options, and the workers' flags.

    Dask's HTTP servers are not protected by TLS, so they listen on loopback only.
    """
    scheduler: dict[str, Any] = {"port": 0, "dashboard_address": f"{LOOPBACK}:0"}
    workers = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
    if profile.interface:
        scheduler["interface"] = profile.interface
        workers += ["--interface", profile.interface]
    if profile.host:
        scheduler["host"] = profile.host
        workers += ["--host", profile.host] * (profile.host in (LOOPBACK, "localhost"))
    return scheduler | profile.options.get("scheduler_options", {}), workers


@contextmanager
def batch_connection(profile: BatchProfile, store: str) -> Iterator[tuple[Client, Autoscaler]]:
    load_jobqueue()
    logs, (options, arguments) = profile.log_folder(store), _network(profile)
    shared = os.path.expanduser(profile.options.get("shared_temp_directory", logs.parent))
    arguments += ["--memory-limit", "0"]  # Dask's own limit is off, as the batch system has one
    with ExitStack() as stack:
        security = new_security() if profile.tls else None
        try:
            logs.mkdir(parents=True, exist_ok=True)
            if security:
                folder = stack.enter_context(
                    tempfile.TemporaryDirectory(prefix=".erp-keys-", dir=shared)
                )
                arguments += write_worker_keys(security, os.path.abspath(folder))
                options |= {"protocol": "tls", "security": security}
            scheduler = {"cls": Scheduler, "options": options}
            cluster = stack.enter_context(
                SpecCluster(scheduler=scheduler, security=security, silence_logs=logging.CRITICAL)
            )
        except (OSError, RuntimeError) as error:
            raise InputError(
                f"Cannot start the cluster: {error}. Check the profile's logs, interface and host."
            ) from None
        client = stack.enter_context(Client(cluster, security=security, set_as_default=False))
        address = cluster.scheduler_address
        fleet = Fleet(
            profile,
            lambda name: worker_script(profile, logs, address, name, arguments),
            logs,
            lambda news: print(news, file=sys.stderr, flush=True),
        )
        yield client, stack.enter_context(closing(Autoscaler(fleet, client)))
