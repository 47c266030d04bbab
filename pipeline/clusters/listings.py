"""List the jobs that have a given name, with their states, on each batch system.

A line counts only if it has the expected form and holds the name, so a site's banner is never taken
for a job. A failed command raises NoAnswer, as an empty list would mean that every job had ended.
"""

import getpass
import re
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree import ElementTree

from pipeline.clusters.calls import NoAnswer, call, said


class JobId(NamedTuple):
    id: str
    cluster: str = ""  # Slurm's cluster, if it is not the local one

    @property
    def number(self) -> str:
        return self.id.split(".")[0]  # PBS adds its server's name


@dataclass(frozen=True)
class JobState:
    state: str  # in the batch system's own words, as is the reason
    reason: str = ""
    blocked: bool = False  # it is known not to start unless somebody acts
    failed: bool = False  # it failed to start, where another job may succeed

    def __str__(self) -> str:
        reason = self.reason.strip().rstrip(".")
        return f"in state {self.state}: {reason}" if reason else f"in state {self.state}"


Listing = dict[JobId, JobState]

# The reasons that are known never to clear by themselves, from Slurm's job_state_reason.c. They
# only decide whether a run gives up. A long wait is reported whatever its reason.
_SLURM_BLOCKED = re.compile(
    r"(?i)held|NeverSatisfied|BadConstraints|Invalid(Account|QOS)|PerJob|Max\w*PerNode|QOSMin"
    r"|Partition(Config|Inactive|\w+Limit)|MaxMemPerLimit|NotAllowed|not permitted"
)
_HELD = "it is held, until qrls releases it"


def _output(*words: str, if_none: str = "(?!)") -> str:
    """A command's output. `if_none` matches the error that it gives when no job is found."""
    done = call(*words)
    if done.returncode and not re.search(if_none, done.stdout + done.stderr):
        raise NoAnswer(f"{words[0]} failed: {said(done)}")
    return done.stdout


def slurm_cluster_flag(cluster: str) -> list[str]:
    return [f"--clusters={cluster}"] if cluster else []


def slurm(name: str, clusters: set[str]) -> Listing:
    jobs: Listing = {}
    for cluster in clusters or {""}:
        flags = ["--noheader", "--all", f"--name={name}", "--format=%A|%j|%T|%r"]
        text = _output("squeue", *flags, *slurm_cluster_flag(cluster))
        for number, state, reason in re.findall(rf"(?m)^(\d+)\|{name}\|(\w+)\|(.*)", text):
            held = state in ("SPECIAL_EXIT", "REQUEUE_HOLD")
            jobs[JobId(number, cluster)] = JobState(
                state,
                "" if reason == "None" else reason,
                blocked=held or bool(_SLURM_BLOCKED.search(reason)),
                failed="launch failed" in reason,
            )
    return jobs


def sge(name: str, _clusters: set[str]) -> Listing:
    text = _output("qstat", "-xml", "-u", getpass.getuser())
    document = re.search(r"(?s)<job_info.*</job_info>", text)
    try:
        entries = ElementTree.fromstring(document[0] if document else "").iter("job_list")
    except ElementTree.ParseError:
        raise NoAnswer("qstat gave no list of jobs") from None
    return {
        JobId(number): _sge_state(number, entry.findtext("state", ""))
        for entry in entries
        if entry.findtext("JB_name") == name and (number := entry.findtext("JB_job_number"))
    }


def _sge_state(number: str, state: str) -> JobState:
    if "E" in state:
        found = re.search(r"error reason\s*\d*:\s*(.*)", call("qstat", "-j", number).stdout)
        reason = found[1] if found else "qstat -j gives no reason"
        return JobState(state, reason, blocked=True, failed=True)
    if "h" in state:
        return JobState(state, _HELD, blocked=True)
    return JobState(state, "qalter -w p with the job's id says why" if "q" in state else "")


def pbs(name: str, _clusters: set[str]) -> Listing:
    ids = re.findall(r"(?m)^\d+(?:\[\])?(?:\.[\w.-]+)?$", _output("qselect", "-N", name))
    text = _output("qstat", "-f", *ids, if_none="Unknown Job Id|has finished") if ids else ""
    jobs: Listing = {}
    for record in text.replace("\n\t", "").split("Job Id:")[1:]:  # PBS wraps long values
        fields = dict(re.findall(r"(?m)^\s+(\w+) = (.*)", record))
        if fields.get("Job_Name") == name:
            state, comment = fields.get("job_state", ""), fields.get("comment", "")
            blocked = state == "H" or comment.startswith("Can Never Run")
            reason = comment or (_HELD if blocked else "")
            jobs[JobId(record.split()[0])] = JobState(state, reason, blocked)
    return jobs


def lsf(name: str, _clusters: set[str]) -> Listing:
    text = _output("bjobs", "-w", "-J", name, if_none="is not found|No .*job found")
    jobs: Listing = {}
    for number, state in re.findall(rf"(?m)^(\d+)\s+\S+\s+([A-Z]+)\s.*\s{name}\s", text):
        if state in ("PSUSP", "USUSP"):
            reason = "it is suspended, until bresume; bjobs -l with the job's id says why"
            jobs[JobId(number)] = JobState(state, reason, blocked=True)
        elif state not in ("DONE", "EXIT"):
            reason = "bjobs -p with the job's id says why" if state == "PEND" else ""
            jobs[JobId(number)] = JobState(state, reason)
    return jobs
