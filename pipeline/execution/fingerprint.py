"""A hash of our source code, by which a run checks that its workers have the same.

The version number is not enough: an edited copy has the same one, and may give other prices.
"""

import hashlib
from functools import cache
from pathlib import Path

import erpkernels


@cache
def fingerprint() -> str:
    digest = hashlib.sha256()
    for package in (Path(erpkernels.__file__).parent, Path(__file__).parents[1]):
        for source in sorted(package.rglob("*.py")):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
