"""From a profile to a Dask client."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from distributed import Client, Security

from erpkernels.errors import InputError
from pipeline.clusters.head_start import HeadStart
from pipeline.clusters.local import local_client
from pipeline.clusters.profiles import BatchProfile, LocalProfile, Profile, SchedulerProfile

if TYPE_CHECKING:
    from pipeline.clusters.autoscaler import Autoscaler


@dataclass(frozen=True)
class Connection:
    client: Client
    jobs: "Autoscaler | None" = None  # on a batch system. The driver tells it how much work is left


@contextmanager
def connection_to(
    target: Profile | Client, store: str, cells: int, head_start: HeadStart | None
) -> Iterator[Connection]:
    if isinstance(target, LocalProfile):
        with local_client(cells, target.workers, head_start, **target.options) as client:
            yield Connection(client)
    elif isinstance(target, SchedulerProfile):
        with _running_scheduler(target) as client:
            yield Connection(client)
    elif isinstance(target, BatchProfile):
        from pipeline.clusters.batch import batch_connection

        with batch_connection(target, store) as (client, jobs):
            yield Connection(client, jobs)
    else:
        yield Connection(target)  # the caller's own client, which stays open


def _running_scheduler(profile: SchedulerProfile) -> Client:
    keys, security = profile.tls, None
    for file in (profile.scheduler_file, *(dict(keys).values() if keys else ())):
        if file and not file.is_file():
            raise InputError(f"{file} does not exist. Start the scheduler, or correct the profile.")
    if keys:
        security = Security(
            tls_ca_file=str(keys.ca_file), tls_client_cert=str(keys.cert),
            tls_client_key=str(keys.key), require_encryption=True,
        )  # fmt: skip
    options = {"timeout": 15, "security": security, "set_as_default": False} | profile.options
    try:
        file_name = profile.scheduler_file and str(profile.scheduler_file)
        return Client(profile.address, scheduler_file=file_name, **options)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"Cannot connect to the scheduler at {profile.address or profile.scheduler_file}: "
            f"{str(error).rstrip('.')}. Check that it is running, its address, and the profile's "
            "tls."
        ) from None
