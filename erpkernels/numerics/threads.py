"""Threads for one price. They are off unless asked for, as a sweep's workers fill the cores."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import islice
from typing import TypeVar

from erpkernels.errors import InputError

A = TypeVar("A")
B = TypeVar("B")

_count = ContextVar("threads", default=1)


@contextmanager
def using_threads(count: int) -> Iterator[None]:
    if not isinstance(count, int) or count < 1:
        raise InputError(f"threads is {count!r}, but must be a whole number from 1.")
    token = _count.set(count)
    try:
        yield
    finally:
        _count.reset(token)


def in_order(function: Callable[[A], B], items: Iterable[A]) -> Iterator[B]:
    """As `map`, on the threads in use. Results come in order, so sums of them do not change."""
    count, waiting = _count.get(), iter(items)
    if count == 1:
        yield from map(function, waiting)
        return
    pool = ThreadPoolExecutor(count)

    def start(item: A) -> Future[B]:
        context = copy_context()  # so that progress shows
        context.run(_count.set, 1)
        return pool.submit(context.run, function, item)

    try:
        running = [start(item) for item in islice(waiting, count)]
        while running:
            done = running.pop(0).result()
            running += [start(item) for item in islice(waiting, 1)]
            yield done
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
