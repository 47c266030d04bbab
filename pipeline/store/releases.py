"""Which release computed a cell."""

from functools import cache
from importlib.metadata import version

import numpy as np
from packaging.version import InvalidVersion, Version


@cache
def this_release() -> str:
    return version("erp-sweep")


@cache
def earlier(release: str, than: str) -> bool:
    try:
        return Version(release) < Version(than)
    except InvalidVersion:  # a cell whose release is unknown counts as older than any
        return release != than


def outdated(releases: np.ndarray) -> np.ndarray:
    """For each of these releases, whether it is earlier than the one that is running."""
    old = [release for release in set(releases.tolist()) if earlier(release, this_release())]
    return np.isin(releases, np.array(old, object))
