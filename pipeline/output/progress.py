"""How far a run has come, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LINE_SECONDS = 5.0


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class Progress:
    """Counts finished cells and estimates the time left. Subclasses display it."""

    def __init__(self, cells: int, cost: float) -> None:
        self.cells, self.cost = cells, cost
        self.finished, self.failed, self.spent, self.waiting = 0, 0, 0.0, False
        self._started = time.monotonic()

    def advance(self, cells: int, failed: int, cost: float) -> None:
        self.finished, self.failed, self.spent = (
            self.finished + cells,
            self.failed + failed,
            self.spent + cost,
        )
        self.waiting = False
        self.show()

    def workers(self, count: int) -> None:
        self.waiting = count == 0
        if self.waiting and not self.finished:
            self._started = time.monotonic()  # time in the queue says nothing of the pace
        self.show()

    def text(self) -> str:
        parts = [f"{self.finished}/{self.cells} cells"] + [f"{self.failed} failed"] * bool(
            self.failed
        )
        if self.waiting:
            parts.append("waiting for workers from the queue")
        elif 0 < self.finished < self.cells:
            pace = (time.monotonic() - self._started) / self.spent
            parts.append(f"about {duration(pace * (self.cost - self.spent))} left")
        return ", ".join(parts)

    def show(self) -> None:
        pass


class _Lines(Progress):
    _shown_at, _shown = -_LINE_SECONDS, (-1, False)

    def show(self) -> None:
        state, now = (self.finished, self.waiting), time.monotonic()
        due = now - self._shown_at >= _LINE_SECONDS or self.finished in (1, self.cells)
        if state != self._shown and (due or self.waiting != self._shown[1]):
            print(self.text(), file=sys.stderr, flush=True)
            self._shown_at, self._shown = now, state


class _Bar(Progress):
    def __init__(self, cells: int, cost: float) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__(cells, cost)
        columns = (progress.BarColumn(), progress.TimeElapsedColumn(), "{task.description}")
        self.bar = progress.Progress(*columns, console=Console(stderr=True))
        self._task = self.bar.add_task(self.text(), total=cost)

    def show(self) -> None:
        self.bar.update(self._task, completed=self.spent, description=self.text())


@contextmanager
def progress_display(cells: int, cost: float, shown: bool) -> Iterator[Progress]:
    if shown and sys.stderr.isatty():
        display = _Bar(cells, cost)
        with display.bar:
            yield display
    else:
        yield (_Lines if shown else Progress)(cells, cost)
