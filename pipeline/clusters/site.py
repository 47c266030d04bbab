"""Ask a batch system how it is configured. Without one, as on a laptop, defaults are used."""

import os
import re
from functools import cache
from pathlib import Path

from erpkernels.errors import InputError
from pipeline.clusters.calls import NoAnswer, call

# Grid Engine's resources for memory, best first. h_vmem is last because it limits virtual memory,
# of which a worker maps far more than it uses.
_SGE_MEMORY = ("m_mem_free", "mem_free", "virtual_free", "mem", "h_rss", "h_data", "h_vmem")


def _answer(*words: str) -> str:
    try:
        return call(*words).stdout
    except (InputError, NoAnswer):
        return ""


def slurm_array_limit() -> int | None:
    """The most elements that an array from index 1 may have."""
    config = _answer("scontrol", "show", "config")
    limits = [int(size) - 1 for size in re.findall(r"MaxArraySize\s*=\s*(\d+)", config)]
    limits += map(int, re.findall(r"max_array_tasks=(\d+)", config))
    return max(min(limits), 1) if limits else None


@cache
def sge_memory() -> tuple[str, bool]:
    """The resource that reserves memory, and whether it is counted for each slot.

    Only a resource that the site has made consumable reserves memory. Asking for any other merely
    picks a host that has that much free when the job starts.
    """
    rows = (line.split() for line in _answer("qconf", "-sc").splitlines())
    consumable = {row[0]: row[5] for row in rows if len(row) > 5 and row[5] != "NO"}
    name = next((name for name in _SGE_MEMORY if name in consumable), None)
    return (name, consumable[name] == "YES") if name else ("mem_free", False)


def lsf_unit() -> str | None:
    """LSF_UNIT_FOR_LIMITS, if the site has set it. lsf.conf is a shell file, and may quote it."""
    folder = os.environ.get("LSF_ENVDIR") or os.environ.get("LSF_CONFDIR") or "/etc"
    try:
        text = Path(folder, "lsf.conf").read_text(errors="replace")
    except OSError:
        return None
    units = re.findall(r"""(?m)^\s*(?:export\s+)?LSF_UNIT_FOR_LIMITS\s*=\s*["']?(\w+)""", text)
    return units[-1] if units else None


@cache
def lsf_reserves_per_slot() -> bool:
    """Whether rusage[mem=...] is counted for each of a job's cores, rather than once."""
    return bool(
        re.search(r"(?i)RESOURCE_RESERVE_PER_(TASK|SLOT)\s*=\s*Y", _answer("bparams", "-a"))
    )
