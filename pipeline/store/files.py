"""A folder of files that are each written whole or not at all, and synced to disk."""

import errno
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from erpkernels.errors import InputError
from pipeline.errors import cause_and_fix

_PARTIAL = re.compile(r"\.erp-[0-9a-f]{32}\.partial")  # a file that is not yet whole
_AT_ONCE = 32  # threads: on a shared file system or an object store they mostly wait
_STALE_PAUSES = (0.0, 0.05, 0.2, 1.0, 2.0)  # seconds

P = ParamSpec("P")
T = TypeVar("T")


def _again_if_stale(operation: Callable[P, T]) -> Callable[P, T]:
    """On NFS, a file or folder that another host has just replaced may have a stale handle.

    Starting again from its path gets a new one.
    """

    @wraps(operation)
    def patiently(*arguments: P.args, **options: P.kwargs) -> T:
        for pause in _STALE_PAUSES:
            try:
                return operation(*arguments, **options)
            except OSError as error:
                if error.errno != errno.ESTALE:
                    raise
            time.sleep(pause)
        return operation(*arguments, **options)

    return patiently


def is_partial(name: str) -> bool:
    return bool(_PARTIAL.fullmatch(name))


def partial_name() -> str:
    return f".erp-{uuid.uuid4().hex}.partial"


class Files:
    """Keys are paths below the folder. A missing file reads as None."""

    fenced = True  # a writer that has lost its claim can no longer write; see claim.py

    def __init__(self, location: str) -> None:
        self.location = location
        self._threads = ThreadPoolExecutor(_AT_ONCE, "erp-files")

    def each(self, act: Callable[[str], Any], keys: Iterable[str]) -> list[Any]:
        """Call `act` on each key, in parallel, and return the results in order."""
        if len(keys := list(keys)) == 1:
            return [act(keys[0])]
        futures = [self._threads.submit(act, key) for key in keys]
        wait(futures)  # so that none is still under way when an error is raised
        return [future.result() for future in futures]

    @_again_if_stale
    def read(self, key: str) -> bytes | None:
        try:
            with open(f"{self.location}/{key}", "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_all(self, keys: list[str]) -> list[bytes | None]:
        return self.each(self.read, keys)

    def read_latest(self, keys: list[str]) -> list[bytes | None]:
        """As `read_all`, but sure to see files that another host has just created.

        An NFS client remembers that a file was missing until its folder is opened again.
        """

        def read(key: str) -> bytes | None:
            with suppress(OSError):
                os.close(os.open(os.path.dirname(f"{self.location}/{key}"), os.O_RDONLY))
            return self.read(key)

        return self.each(read, keys)

    @_again_if_stale
    def write(self, key: str, data: bytes, claim: str | None = None) -> None:
        """Write under a temporary name, then rename.

        With a `claim`, the temporary file lies in its folder, so the rename fails if it has lapsed.
        """
        path = f"{self.location}/{key}"
        partial = f"{self.location}/{claim or os.path.dirname(key)}/{partial_name()}"
        try:
            _write_synced(partial, data)
            os.replace(partial, path)
        except BaseException:
            with suppress(OSError):
                os.unlink(partial)
            raise
        _sync_folder(os.path.dirname(path))

    def write_all(self, contents: dict[str, bytes]) -> None:
        """Write these files in parallel, and so in no particular order."""
        self.each(lambda key: self.write(key, contents[key]), contents)

    @_again_if_stale
    def create(self, key: str, data: bytes) -> None:
        """Write a file unless it exists. Of several writers at once, only the first succeeds."""
        path, partial = f"{self.location}/{key}", f"{self.location}/{partial_name()}"
        try:
            _write_synced(partial, data)
            try:
                os.link(partial, path)
            except OSError:  # it exists, or this file system has no hard links
                if not os.path.exists(path):
                    os.replace(partial, path)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(partial)
        _sync_folder(os.path.dirname(path))

    @_again_if_stale
    def make_folders(self, keys: Iterable[str]) -> None:
        paths = {os.path.normpath(f"{self.location}/{key}") for key in keys}
        self.each(lambda path: os.makedirs(path, exist_ok=True), paths)
        self.each(_sync_folder, {os.path.dirname(path) for path in paths})

    @_again_if_stale
    def names(self, key: str = "") -> list[str]:
        try:
            return [name for name in os.listdir(f"{self.location}/{key}") if not is_partial(name)]
        except FileNotFoundError:
            return []

    @_again_if_stale
    def add_claim(self, key: str) -> None:
        os.makedirs(f"{self.location}/{key}", exist_ok=True)

    def drop_claim(self, key: str) -> None:
        shutil.rmtree(f"{self.location}/{key}", ignore_errors=True)


@contextmanager
def unreadable(files: Files) -> Iterator[None]:
    """Turn a failure to read these files into an error for the user."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read {files.location}: {cause_and_fix(error, 'Check the path.')}"
        ) from error


def _write_synced(path: str, data: bytes) -> None:
    with open(path, "wb") as file:
        file.write(data)
        file.flush()
        _sync(file.fileno())


def _sync_folder(path: str) -> None:
    with suppress(PermissionError):  # Windows cannot open a folder
        descriptor = os.open(path, os.O_RDONLY)
        try:
            _sync(descriptor)
        finally:
            os.close(descriptor)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # cannot sync at all
            raise
