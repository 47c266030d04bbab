"""A folder of files that are each written whole or not at all, locally or at an fsspec URL."""

import os
import re
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from erpkernels.errors import InputError

_PARTIAL = re.compile(r"\.erp-[0-9a-f]{32}\.partial")  # what a killed writer leaves


def is_partial(name: str) -> bool:
    return bool(_PARTIAL.fullmatch(name))


class Files:
    """Keys are paths below the folder. A missing file reads as None."""

    def __init__(self, location: str) -> None:
        self.location = location

    def read(self, key: str) -> bytes | None:
        try:
            with open(f"{self.location}/{key}", "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_all(self, keys: list[str]) -> list[bytes | None]:
        return [self.read(key) for key in keys]

    def write(self, key: str, data: bytes, overwrite: bool = True) -> None:
        """Without `overwrite`, the first of several writers wins and the others change nothing."""
        path = f"{self.location}/{key}"
        folder = os.path.dirname(path)
        partial = f"{folder}/.erp-{uuid.uuid4().hex}.partial"
        try:
            with open(partial, "wb") as file:
                file.write(data)
            if overwrite:
                os.replace(partial, path)
                return
            try:
                os.link(partial, path)
            except OSError:  # it exists, or this file system has no hard links
                if not os.path.exists(path):
                    os.replace(partial, path)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(partial)

    def write_all(self, contents: dict[str, bytes]) -> None:
        """In the order given."""
        for folder in {os.path.dirname(key) for key in contents}:
            self.make_folder(folder)
        for key, data in contents.items():
            self.write(key, data)

    def make_folder(self, key: str = "") -> None:
        os.makedirs(f"{self.location}/{key}", exist_ok=True)

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(f"{self.location}/{key}")

    def names(self, key: str = "") -> list[str]:
        try:
            return [name for name in os.listdir(f"{self.location}/{key}") if not is_partial(name)]
        except FileNotFoundError:
            return []

    def modified(self, key: str) -> dict[str, float]:
        """When each file in a folder was written, in seconds since 1970."""
        return {name: os.path.getmtime(f"{self.location}/{key}/{name}") for name in self.names(key)}


class RemoteFiles(Files):
    """An object store writes a whole object or nothing, and has no folders to make."""

    def __init__(self, location: str) -> None:
        import fsspec

        super().__init__(location)
        try:
            self._system, self._root = fsspec.url_to_fs(location, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            fix = "Install erp-sweep[s3]." if location.startswith("s3") else "Check the URL."
            raise InputError(f"Cannot open {location}: {error}. {fix}") from error

    def _call(self, method: str, *args: Any, **options: Any) -> Any:
        """Each back end has errors of its own; callers need only know OSError."""
        try:
            return getattr(self._system, method)(*args, **options)
        except OSError:
            raise
        except Exception as error:
            raise OSError(f"{type(error).__name__}: {error}") from error

    def read(self, key: str) -> bytes | None:
        with suppress(FileNotFoundError):
            return bytes(self._call("cat_file", f"{self._root}/{key}"))
        return None

    def read_all(self, keys: list[str]) -> list[bytes | None]:
        paths = [f"{self._root}/{key}" for key in keys]
        found = self._call("cat_ranges", paths, None, None, on_error="return") if paths else []
        return [
            data if isinstance(data, bytes) else self.read(key)
            for key, data in zip(keys, found, strict=True)
        ]

    def write(self, key: str, data: bytes, overwrite: bool = True) -> None:
        with suppress(FileExistsError):
            self._call(
                "pipe_file",
                f"{self._root}/{key}",
                data,
                mode="overwrite" if overwrite else "create",
            )

    def make_folder(self, key: str = "") -> None:
        if not self.location.startswith(("s3", "gs", "gcs", "az", "abfs")):
            self._call("makedirs", f"{self._root}/{key}", exist_ok=True)

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._call("rm_file", f"{self._root}/{key}")

    def _entries(self, key: str) -> dict[str, dict[str, Any]]:
        with suppress(FileNotFoundError):
            entries = self._call("ls", f"{self._root}/{key}".rstrip("/"), detail=True)
            return {entry["name"].rsplit("/", 1)[-1]: entry for entry in entries}
        return {}

    def names(self, key: str = "") -> list[str]:
        return [name for name in self._entries(key) if name]

    def modified(self, key: str) -> dict[str, float]:
        entries = self._entries(key).items()
        return {name: e["LastModified"].timestamp() for name, e in entries if "LastModified" in e}


def files_at(location: str | os.PathLike[str]) -> Files:
    text = os.fspath(location).removeprefix("file://")
    if "://" not in text:
        return Files(str(Path(text).expanduser().absolute()))
    parts = urlsplit(text)
    if parts.query or re.match(r"[^/]*:[^@]*@", text.split("://", 1)[1]):
        raise InputError(
            "The store's URL holds a password or a token, which would reach logs and job scripts. "
            "Remove it, and give credentials in the environment, as in AWS_ACCESS_KEY_ID."
        )
    return RemoteFiles(text.rstrip("/"))
