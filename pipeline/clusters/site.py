"""What a site has configured. If it cannot be asked, as in a dry run elsewhere, defaults hold."""

import re
from functools import cache

from erpkernels.errors import InputError
from pipeline.clusters.calls import NoAnswer, call

# By preference. The last limits virtual memory, of which a worker needs far more than it uses.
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

    Only a consumable one reserves any. Any other just picks a host that has it free just now.
    """
    rows = (line.split() for line in _answer("qconf", "-sc").splitlines())
    consumable = {row[0]: row[5] for row in rows if len(row) > 5 and row[5] != "NO"}
    name = next((name for name in _SGE_MEMORY if name in consumable), None)
    return (name, consumable[name] == "YES") if name else ("mem_free", False)
