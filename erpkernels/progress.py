"""One line that says how a slow price is getting on, in a terminal or a notebook."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

QUIET_SECONDS, _BETWEEN_LINES = 2.0, 0.25


class _Line:
    def __init__(self) -> None:
        self.started = time.monotonic()
        self.due, self.width = self.started + QUIET_SECONDS, 0

    def write(self, text: str) -> None:
        print(f"\r{text:{self.width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


_line: ContextVar[_Line | None] = ContextVar("line", default=None)


def _is_watched() -> bool:
    return "ipykernel" in type(sys.stderr).__module__ or bool(sys.stderr and sys.stderr.isatty())


@contextmanager
def showing_progress() -> Iterator[None]:
    """Logs and pipes get nothing. The line is wiped at the end."""
    line = _Line() if _is_watched() else None
    token = _line.set(line)
    try:
        yield
    finally:
        _line.reset(token)
        if line and line.width:
            line.write("")


def report(text: str, at_once: bool = False) -> None:
    if (line := _line.get()) and ((now := time.monotonic()) >= line.due or at_once):
        line.due = max(line.due, now + _BETWEEN_LINES)
        line.write(f"{text} ({now - line.started:.0f} s)")
