"""A folder of files that are each written whole or not at all, and synced to disk."""

import errno
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from erpkernels.errors import InputError

_PARTIAL = re.compile(r"\.erp-[0-9a-f]{32}\.partial")  # what a killed writer leaves
_AT_ONCE = 32  # on a shared file system or an object store, an operation is mostly waiting


def is_partial(name: str) -> bool:
    return bool(_PARTIAL.fullmatch(name))


def partial_name() -> str:
    return f".erp-{uuid.uuid4().hex}.partial"


class Files:
    """Keys are paths below the folder. A missing file reads as None."""

    fenced = True  # once a claim is dropped, nothing can be written through it

    def __init__(self, location: str) -> None:
        self.location = location
        self._threads = ThreadPoolExecutor(_AT_ONCE, "erp-files")

    def each(self, act: Callable[[str], Any], keys: Iterable[str]) -> list[Any]:
        """Many at once."""
        if len(keys := list(keys)) == 1:
            return [act(keys[0])]
        futures = [self._threads.submit(act, key) for key in keys]
        wait(futures)  # so that none is still under way when an error is raised
        return [future.result() for future in futures]

    def read(self, key: str) -> bytes | None:
        try:
            with open(f"{self.location}/{key}", "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_all(self, keys: list[str]) -> list[bytes | None]:
        return self.each(self.read, keys)

    def read_latest(self, keys: list[str]) -> list[bytes | None]:
        """NFS remembers that a file was missing until its folder is opened again."""

        def read(key: str) -> bytes | None:
            with suppress(OSError):
                os.close(os.open(os.path.dirname(f"{self.location}/{key}"), os.O_RDONLY))
            return self.read(key)

        return self.each(read, keys)

    def write(self, key: str, data: bytes, claim: str | None = None) -> None:
        """With a `claim`, the file is prepared in the claim's folder."""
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
        """In any order."""
        self.each(lambda key: self.write(key, contents[key]), contents)

    def create(self, key: str, data: bytes) -> None:
        """The first of several writers wins, and the others change nothing."""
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

    def make_folders(self, keys: Iterable[str]) -> None:
        paths = {os.path.normpath(f"{self.location}/{key}") for key in keys}
        self.each(lambda path: os.makedirs(path, exist_ok=True), paths)
        self.each(_sync_folder, {os.path.dirname(path) for path in paths})

    def names(self, key: str = "") -> list[str]:
        try:
            return [name for name in os.listdir(f"{self.location}/{key}") if not is_partial(name)]
        except FileNotFoundError:
            return []

    def add_claim(self, key: str) -> None:
        os.makedirs(f"{self.location}/{key}")

    def drop_claim(self, key: str) -> None:
        shutil.rmtree(f"{self.location}/{key}", ignore_errors=True)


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
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # it has no such call
            raise


def files_at(location: str | os.PathLike[str]) -> Files:
    text = re.sub(r"^(file|local)://", "", os.fspath(location))
    if "://" not in text:
        return Files(str(Path(text).expanduser().absolute()))
    parts = urlsplit(text)
    if parts.query or re.match(r"[^/]*:[^@]*@", text.split("://", 1)[1]):
        raise InputError(
            "The store's URL holds a password or a token, which would reach logs and job scripts. "
            "Remove it, and give credentials in the environment, as in AWS_ACCESS_KEY_ID."
        )
    from pipeline.store.remote import RemoteFiles

    return RemoteFiles(text.rstrip("/"))
