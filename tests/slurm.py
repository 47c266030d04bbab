"""A real Slurm on this machine's loopback, for the length of a test module."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.helpers import free_port, wait_until

PATH = f"{os.environ['PATH']}:/usr/sbin"
AVAILABLE = (
    os.name == "posix"
    and os.geteuid() == 0
    and all(shutil.which(p, path=PATH) for p in ("slurmctld", "slurmd", "munged"))
)


def _configuration(folder):
    host = socket.gethostname().split(".")[0]
    settings = {
        "ClusterName": "test",
        "SlurmctldHost": f"{host}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoInAddrAny,NoCtldInAddrAny",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder}/munge.socket",
        "StateSaveLocation": f"{folder}/state",
        "SlurmdSpoolDir": f"{folder}/spool",
        "SlurmctldPidFile": f"{folder}/controller.pid",
        "SlurmdPidFile": f"{folder}/node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "ReturnToService": 2,
        "MailProg": "/bin/true",
        "MaxArraySize": 8,
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1,max_array_tasks=3",
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000",
        "PartitionName": "debug Nodes=ALL Default=YES State=UP",
    }
    lines = [f"{key}={value}" for key, value in settings.items()]
    lines.append("PartitionName=short Nodes=ALL MaxTime=2")
    lines.append("PartitionName=closed Nodes=ALL State=DOWN")
    return "\n".join([*lines, ""])


class Slurm:
    def __init__(self, folder):
        self.env = {"SLURM_CONF": f"{folder}/slurm.conf", "PATH": PATH}

    def __call__(self, *command):
        env = os.environ | self.env
        return subprocess.run(command, capture_output=True, text=True, env=env).stdout

    def jobs(self):
        return self("squeue", "-h", "-o", "%i").split()


@contextmanager
def running_slurm():
    with tempfile.TemporaryDirectory(prefix="slurm") as folder:
        Path(folder).chmod(0o755)
        Path(folder, "slurm.conf").write_text(_configuration(folder))
        slurm, daemons = Slurm(folder), []

        def start(*command):
            with open(f"{folder}/{command[0]}.log", "w") as log:
                daemons.append(
                    subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | slurm.env)
                )

        try:
            slurm("mungekey", "-c", "-k", f"{folder}/munge.key")
            files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed"))
            start("munged", "-F", "--origin=127.0.0.1", f"--socket={folder}/munge.socket", *files)
            wait_until(Path(folder, "munge.socket").exists, 20)
            start("slurmctld", "-D")
            start("slurmd", "-D")
            wait_until(
                lambda: slurm("sinfo", "-h", "-p", "debug", "-o", "%t").strip() == "idle", 60
            )
            try:
                yield slurm
            finally:
                if jobs := slurm.jobs():
                    slurm("scancel", *jobs)
                    wait_until(lambda: not slurm.jobs(), 60)
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait(30)
