"""Calling a batch system's commands."""

import os
import subprocess

from erpkernels.errors import InputError

_TIMEOUT = 120  # seconds


class NoAnswer(Exception):
    """The scheduler is down or overloaded. It may have acted all the same."""


def call(*words: str, script: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            words,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
            env={"LSB_NTRIES": "1"} | dict(os.environ),  # or LSF's commands retry without end
            start_new_session=True,  # so that Ctrl-C cannot cut off a job's id or its cancellation
        )
    except FileNotFoundError:
        raise InputError(
            f"{words[0]} was not found. Run this on the cluster's login node, or choose another "
            "profile."
        ) from None
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{words[0]} gave no answer in {_TIMEOUT} s") from None


def said(done: subprocess.CompletedProcess[str]) -> str:
    """On one line."""
    return " ".join((done.stderr.strip() or done.stdout).split()).rstrip(".")
