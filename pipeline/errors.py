"""Failures of a run as a whole. A single cell's failure is recorded in the store instead."""

import errno

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_FORBIDDEN = (errno.EACCES, errno.EPERM, errno.EROFS)
_FAILING = (errno.ESTALE, errno.EIO, errno.ETIMEDOUT)


class RunError(RuntimeError):
    """The cluster or the store failed. Finished cells are safe, and running again resumes."""


def is_full_disk(error: OSError) -> bool:
    return error.errno in _FULL


def cause_and_fix(error: OSError, other_fix: str) -> str:
    """Two sentences on a failed file operation. `other_fix` serves where the cause implies none."""
    cause = error.strerror or str(error)
    if is_full_disk(error):
        return f"{cause}. Make room, or write to another disk."
    if error.errno in _FORBIDDEN:
        return f"{cause}. Check the permissions there."
    if error.errno in _FAILING:
        return f"{cause}. Check the file system, and try again."
    return f"{cause}. {other_fix}"
