"""From a path or a URL to the files that are there."""

import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from erpkernels.errors import InputError
from pipeline.store.files import Files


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
