"""A login node and compute nodes on this machine, each in a network namespace of its own.

They are joined by a bridge in the login node's namespace, and have no route to anything else. Their
batch system is this module, run as sbatch, squeue or scancel: it starts a job on a free node.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

LOGIN_ADDRESS = "192.0.2.1"
LIFETIME = "900"  # seconds, after which everything ends even if the test was killed
PATH = f"{os.environ['PATH']}:/usr/sbin"


def obstacle():
    """Why hosts cannot be made here, if they cannot."""
    tools = ("unshare", "nsenter", "ip", "datefudge")
    if missing := [tool for tool in tools if not shutil.which(tool, path=PATH)]:
        return f"needs {', '.join(missing)}"
    if subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode:
        return "needs root, to make network namespaces"
    return None


def _namespace(pid):
    return os.readlink(f"/proc/{pid}/ns/net")


class Host:
    def __init__(self, stack):
        command = ["unshare", "--net", "sh", "-c", f"echo; exec sleep {LIFETIME}"]
        holder = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(holder.kill)
        assert holder.stdout.readline()
        self.pid, self._namespace = holder.pid, _namespace(holder.pid)
        assert self._namespace != _namespace("self")
        stack.callback(self._end_its_processes)
        self.enter = ["nsenter", f"--net=/proc/{self.pid}/ns/net", "timeout", LIFETIME]
        self.ip("link set lo up")

    def ip(self, *commands):
        batch, env = "\n".join(commands), {"PATH": PATH}
        subprocess.run([*self.enter, "ip", "-b", "-"], input=batch, text=True, env=env, check=True)

    def _end_its_processes(self):
        """Only what the test started can be in this namespace."""
        for process in psutil.process_iter():
            with suppress(OSError, psutil.Error):
                if process.pid != self.pid and _namespace(process.pid) == self._namespace:
                    process.kill()


class Network:
    def __init__(self, stack, folder, clock_errors):
        self.login, self.addresses, launchers = Host(stack), {}, {}
        self.login.ip(
            "link add name eth0 type bridge",
            "link set eth0 address 02:00:00:00:00:01 up",  # or it would change with its ports
            f"address add {LOGIN_ADDRESS}/24 dev eth0",
        )
        for number, (name, error) in enumerate(clock_errors.items(), start=2):
            node, self.addresses[name] = Host(stack), f"192.0.2.{number}"
            self.login.ip(
                f"link add name {name} type veth peer name eth0 netns {node.pid}",
                f"link set {name} master eth0 up",
            )
            node.ip(f"address add {self.addresses[name]}/24 dev eth0", "link set eth0 up")
            clock = ["datefudge", f"now {error:+} seconds"] if error else []
            launchers[name] = [*node.enter, "env", f"NODE={name}", *clock]

        (folder / "nodes.json").write_text(json.dumps(launchers))
        for command in ("sbatch", "squeue", "scancel"):
            script = f'#!/bin/sh\nexec {sys.executable} -P {__file__} {folder} {command} "$@"\n'
            (folder / command).write_text(script)
            (folder / command).chmod(0o755)
        self.env = {"PATH": f"{folder}:{PATH}"}

    def cut_off(self, node):
        """Packets are dropped in silence, as by a failed switch."""
        self.login.ip(f"link set {node} nomaster")

    def reconnect(self, node):
        self.login.ip(f"link set {node} master eth0")


@contextmanager
def network_of(folder, **clock_errors):
    """A compute node for each keyword, whose clock is wrong by that many seconds."""
    folder.mkdir()
    with ExitStack() as stack:
        yield Network(stack, folder, clock_errors)


def _running_jobs(folder):
    jobs = {}
    for file in folder.glob("*.job"):
        job = json.loads(file.read_text())
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(job["pid"])
            if process.create_time() <= job["since"] and process.status() != psutil.STATUS_ZOMBIE:
                jobs[file.stem] = job
    return jobs


def _sbatch(folder, name):
    nodes = json.loads((folder / "nodes.json").read_text())
    taken = {job["node"] for job in _running_jobs(folder).values()}
    if not (free := [node for node in nodes if node not in taken]):
        sys.exit("sbatch: error: QOSMaxSubmitJobPerUserLimit")
    number = str(len(list(folder.glob("*.job"))) + 1)
    process = subprocess.Popen(
        [*nodes[free[0]], "bash", "-c", sys.stdin.read()],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"SLURM_JOB_ID": number},
        start_new_session=True,
    )
    job = {"name": name, "node": free[0], "pid": process.pid, "since": time.time() + 5}
    (folder / f"{number}.job").write_text(json.dumps(job))
    print(number)


def _batch_system(folder, command, *arguments):
    if command == "sbatch":
        _sbatch(folder, name=arguments[-1])
        return
    for number, job in _running_jobs(folder).items():
        if command == "squeue":
            print(f"{number}|{job['name']}|RUNNING|None")
        elif number in arguments:
            os.killpg(job["pid"], signal.SIGKILL)


if __name__ == "__main__":
    _batch_system(Path(sys.argv[1]), *sys.argv[2:])
