"""What each batch system says of the jobs that bear a name.

Only lines of the expected form that hold the name count, so a site's banner is never taken for a
job. Each function raises NoAnswer unless it is sure of the whole list.
"""

import getpass
import re
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree

from pipeline.clusters.calls import NoAnswer, call, said


class JobId(NamedTuple):
    id: str
    cluster: str = ""  # of Slurm, where it is not the local one

    @property
    def number(self) -> str:
        return self.id.split(".")[0]  # PBS adds its server's name


@dataclass(frozen=True)
class Stuck:
    """Why a job will not start unless somebody acts."""

    state: str
    reason: str
    broken: bool = False  # it failed to start, where another job may succeed

    def __str__(self) -> str:
        return f"in state {self.state}: {self.reason.strip().rstrip('.')}"


Listing = dict[JobId, Stuck | None]

_SLURM_STUCK = re.compile(
    r"(?i)held|NeverSatisfied|BadConstraints|Invalid(Account|QOS)|Partition(Config|\w+Limit)|PerJob"
)


def _output(*words: str, if_none: str = "(?!)") -> str:
    """`if_none` matches the complaint that only means that there is no such job."""
    done = call(*words)
    if done.returncode and not re.search(if_none, done.stdout + done.stderr):
        raise NoAnswer(f"{words[0]} failed: {said(done)}")
    return done.stdout


def slurm_cluster_flag(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def slurm(name: str, clusters: set[str]) -> Listing:
    jobs: Listing = {}
    for cluster in clusters or {""}:
        flags = ["--noheader", "--all", f"--name={name}", "--format=%i|%j|%T|%r"]
        text = _output("squeue", *flags, *slurm_cluster_flag(cluster))
        for number, state, reason in re.findall(rf"(?m)^(\d+)\|{name}\|(\w+)\|(.*)", text):
            stuck = _SLURM_STUCK.search(reason) or state in ("SPECIAL_EXIT", "REQUEUE_HOLD")
            broken = "launch failed" in reason
            jobs[JobId(number, cluster)] = Stuck(state, reason, broken) if stuck else None
    return jobs


def sge(name: str, _clusters: set[str]) -> Listing:
    text = _output("qstat", "-xml", "-u", getpass.getuser())
    document = re.search(r"(?s)<job_info.*</job_info>", text)
    try:
        entries = ElementTree.fromstring(document[0] if document else "").iter("job_list")
    except ElementTree.ParseError:
        raise NoAnswer("qstat gave no list of jobs") from None
    return {
        JobId(number): _sge_stuck(number, entry.findtext("state", ""))
        for entry in entries
        if entry.findtext("JB_name") == name and (number := entry.findtext("JB_job_number"))
    }


def _sge_stuck(number: str, state: str) -> Stuck | None:
    if "E" in state:
        reason = re.search(r"error reason\s*\d*:\s*(.*)", call("qstat", "-j", number).stdout)
        return Stuck(state, reason[1] if reason else "qstat -j gives no reason", broken=True)
    return Stuck(state, "it is held, until qrls releases it") if "h" in state else None


def pbs(name: str, _clusters: set[str]) -> Listing:
    ids = re.findall(r"(?m)^\d+(?:\.[\w.-]+)?$", _output("qselect", "-N", name))
    text = _output("qstat", "-f", *ids, if_none="Unknown Job Id|has finished") if ids else ""
    jobs: Listing = {}
    for record in text.replace("\n\t", "").split("Job Id:")[1:]:  # long values are folded
        fields = dict(re.findall(r"(?m)^\s+(\w+) = (.*)", record))
        if fields.get("Job_Name") == name:
            state, comment = fields.get("job_state", ""), fields.get("comment", "")
            stuck = state == "H" or comment.startswith("Can Never Run")
            reason = comment or "it is held, until qrls releases it"
            jobs[JobId(record.split()[0])] = Stuck(state, reason) if stuck else None
    return jobs


def lsf(name: str, _clusters: set[str]) -> Listing:
    text = _output("bjobs", "-w", "-J", name, if_none="is not found|No .*job found")
    jobs: Listing = {}
    for number, state in re.findall(rf"(?m)^(\d+)\s+\S+\s+([A-Z]+)\s.*\s{name}\s", text):
        if state not in ("DONE", "EXIT"):
            held = Stuck(state, f"it is suspended, until bresume; bjobs -l {number} says why")
            jobs[JobId(number)] = held if state in ("PSUSP", "USUSP") else None
    return jobs
