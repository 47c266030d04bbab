"""Keep Ctrl-C from the processes that we start."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker


@contextmanager
def ctrl_c_held() -> Iterator[None]:
    """Workers started here never see Ctrl-C. The driver does, and shuts them down in order."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its first start would undo the mask
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
