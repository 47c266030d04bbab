"""A store's files at an fsspec URL."""

import posixpath
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import fsspec

from erpkernels.errors import InputError
from pipeline.store.files import Files, is_partial, partial_name

# Object stores write a whole file or nothing, and have no folders. Other back ends truncate a file
# and then fill it, so on those we write under a temporary name and rename.
_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "oci", "oss", "memory"}
_CREATE_PAUSES = (0.1, 0.3, 0.6)  # seconds


class RemoteFiles(Files):
    fenced = False

    def __init__(self, location: str) -> None:
        super().__init__(location)
        protocol = location.split("://")[0]
        self._objects, self._s3 = protocol in _OBJECT_STORES, protocol.startswith("s3")
        # Otherwise s3fs asks for a file's size before each read, which doubles the requests.
        options = {"max_concurrency": 1} if self._s3 else {}
        try:
            self._system, self._root = fsspec.url_to_fs(
                location, use_listings_cache=False, **options
            )
        except (ImportError, ValueError) as error:
            fix = "Install erp-sweep[s3]." if self._s3 else "Check the URL."
            raise InputError(f"Cannot open {location}: {error}. {fix}") from error

    def _path(self, key: str) -> str:
        return f"{self._root}/{key}".rstrip("/")

    def _call(self, method: str, key: str, *args: Any, **options: Any) -> Any:
        """Call a method of the file system, and turn any error of its back end into OSError."""
        try:
            return getattr(self._system, method)(self._path(key), *args, **options)
        except OSError:
            raise
        except Exception as error:
            raise OSError(f"{type(error).__name__}: {error}") from error

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._call("cat_file", key))
        except FileNotFoundError:
            return None
        except PermissionError:  # some S3 policies give this for a missing key too
            folder, name = posixpath.split(key)
            return bytes(self._call("cat_file", key)) if name in self.names(folder) else None

    def read_latest(self, keys: list[str]) -> list[bytes | None]:
        return self.read_all(keys)

    def write(self, key: str, data: bytes, claim: str | None = None) -> None:
        if self._objects:
            self._call("pipe_file", key, data)
            return
        self._require_rename()
        partial = posixpath.join(claim or posixpath.dirname(key), partial_name())
        self._call("pipe_file", partial, data)
        self._call("mv", partial, self._path(key))

    def _require_rename(self) -> None:
        if type(self._system).mv is fsspec.AbstractFileSystem.mv:  # only a copy and a delete
            raise OSError(
                "this kind of file system can neither write a whole file nor rename one, so a "
                "store on it is not safe. Run into a folder, and copy that"
            )

    def create(self, key: str, data: bytes) -> None:
        """Write a file unless it exists, with a conditional write where the service has one.

        S3 services refuse such a write with 412 if the key exists, 409 during a race, and 501 if
        they do not support it. If it keeps failing, we look for the file and write it plainly.
        """
        for pause in _CREATE_PAUSES if self._objects else ():
            with suppress(OSError):
                self._call("pipe_file", key, data, mode="create")
                return
            if self.read(key) is not None:
                return
            time.sleep(pause)
        if self.read(key) is None:
            self.write(key, data)

    def make_folders(self, keys: Iterable[str]) -> None:
        if not self._objects:
            self._require_rename()
            for key in sorted(set(keys)):
                self._call("makedirs", key, exist_ok=True)

    def names(self, key: str = "") -> list[str]:
        try:
            paths = self._call("ls", key, detail=False)
        except FileNotFoundError:
            return []
        except PermissionError as error:
            right = " (s3:ListBucket)" * self._s3
            raise PermissionError(f"{error}. A store needs the right to list it{right}") from error
        names = (posixpath.basename(path) for path in paths)
        return [name for name in names if name and not is_partial(name)]

    def add_claim(self, key: str) -> None:
        if self._objects:
            self.write(key, b"")
        else:
            self.make_folders([key])

    def drop_claim(self, key: str) -> None:
        with suppress(FileNotFoundError):
            if self._objects:
                self._call("rm_file", key)
            else:
                self._call("rm", key, recursive=True)
