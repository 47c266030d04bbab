"""Calling a batch system's commands."""

import os
import subprocess

from erpkernels.errors import InputError

_TIMEOUT = 120  # seconds
# Variables, by prefix, in which users set a command's default filters and format. With
# SQUEUE_STATES=R a pending job would seem to have ended, and SCANCEL_STATE would spare it.
_USER_DEFAULTS = {"squeue": "SQUEUE_", "scancel": "SCANCEL_", "bjobs": "LSB_BJOBS_"}


class NoAnswer(Exception):
    """The batch system is down or overloaded. It may still have carried out the command."""


def _environment(command: str) -> dict[str, str]:
    prefix = _USER_DEFAULTS.get(command, ())
    kept = {name: value for name, value in os.environ.items() if not name.startswith(prefix)}
    return {"LSB_NTRIES": "1"} | kept  # by default, LSF's commands retry for ever


def call(*words: str, script: str = "") -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            words,
            input=script,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT,
            env=_environment(words[0]),
            # Shielded from Ctrl-C, which could lose a new job's id or interrupt a cancellation.
            start_new_session=True,
        )
    except FileNotFoundError:
        raise InputError(
            f"{words[0]} was not found. Run this on the cluster's login node, or choose another "
            "profile."
        ) from None
    except subprocess.TimeoutExpired:
        raise NoAnswer(f"{words[0]} gave no answer in {_TIMEOUT} s") from None


def said(done: subprocess.CompletedProcess[str]) -> str:
    """A command's error message, or else its output, on one line."""
    return " ".join((done.stderr.strip() or done.stdout).split()).rstrip(".")
