"""How a run reaches its workers, whether it was started from Python or by erp run."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from typing import TYPE_CHECKING

from pipeline.clusters.head_start import HeadStart
from pipeline.clusters.profiles import LocalProfile, Profile

if TYPE_CHECKING:
    from distributed import Client

    from pipeline.clusters.connection import Connection

# Takes the store's location and the number of cells to run, and opens a cluster for them.
Connect = Callable[[str, int], AbstractContextManager["Connection"]]


@contextmanager
def connector(target: "Profile | Client") -> Iterator[Connect]:
    """Enter this before preparing the store, so that local workers load their code meanwhile.

    No worker starts, and Dask is not imported here, unless the function that it gives is called.
    """
    # Options may set the workers' environment, which must be in place before they import anything.
    plain_local = isinstance(target, LocalProfile) and not target.options
    with closing(HeadStart()) if plain_local else nullcontext() as head_start:

        def connect(store: str, cells: int) -> AbstractContextManager["Connection"]:
            from pipeline.clusters.connection import connection_to

            return connection_to(target, store, cells, head_start)

        yield connect
