"""Keep Ctrl-C from the processes that we start."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Block SIGINT meanwhile. Processes started here inherit that, and so never see Ctrl-C.

    Only the driver reacts to it, and it shuts the workers down cleanly.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # started first, because starting it unblocks SIGINT
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
