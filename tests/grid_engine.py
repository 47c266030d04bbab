"""A real Grid Engine on this machine, for the length of a test module.

`make test-sge` lays it over /usr, and runs the tests in a network that has only loopback.
"""

import os
import re
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.helpers import free_port, wait_until

PROGRAMS, SHARED = Path("/usr/lib/gridengine"), Path("/usr/share/gridengine")
AVAILABLE = (
    (PROGRAMS / "sge_qmaster").exists()
    and os.geteuid() == 0
    and [name for _, name in socket.if_nameindex()] == ["lo"]
)


def _with(text, **settings):
    for name, value in settings.items():
        text, found = re.subn(rf"(?m)^{name}\s.*", f"{name} {value}", text)
        assert found, name
    return text


class GridEngine:
    def __init__(self, folder):
        self.folder = folder
        self.env = {
            "SGE_ROOT": str(folder),
            "SGE_CELL": "default",
            "SGE_QMASTER_PORT": str(free_port()),
            "SGE_EXECD_PORT": str(free_port()),
            "PATH": f"{PROGRAMS}:{os.environ['PATH']}",
        }
        self._daemons = {}

    @property
    def _own_env(self):
        return os.environ | self.env | {"LD_LIBRARY_PATH": str(PROGRAMS), "SGE_ND": "1"}

    def __call__(self, *command, check=True):
        done = subprocess.run(command, capture_output=True, text=True, env=self._own_env)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done.stdout

    def configure(self, flag, text, name="settings", **settings):
        (self.folder / name).write_text(_with(text, **settings))
        self("qconf", flag, self.folder / name)

    def limit_jobs(self, most):
        self.configure("-Mconf", self("qconf", "-sconf"), "global", max_u_jobs=most)

    def jobs(self):
        return re.findall(r"(?m)^\s*(\d+)\s", self("qstat"))

    def start(self, daemon):
        with (self.folder / f"{daemon}.log").open("a") as log:
            self._daemons[daemon] = subprocess.Popen(
                [daemon], stdout=log, stderr=log, env=self._own_env
            )
        wait_until(lambda: self("qconf", "-sm", check=False), 60)

    def stop(self, *daemons):
        for daemon in daemons or list(self._daemons):
            process = self._daemons.pop(daemon)
            process.kill()
            process.wait()


def _install(sge):
    root, common = sge.folder, sge.folder / "default/common"
    for folder in (common, root / "qmaster/job_scripts", root / "execd", root / "db"):
        folder.mkdir(parents=True)
    (common / "bootstrap").write_text(
        _with(
            (SHARED / "default-bootstrap").read_text(),
            admin_user="none",
            spooling_params=root / "db",
            binary_path=PROGRAMS,
            qmaster_spool_dir=root / "qmaster",
        )
    )
    (root / "configuration").write_text(
        _with(
            (SHARED / "default-configuration").read_text(),
            execd_spool_dir=root / "execd",
            mailer="/bin/true",
            login_shells="none",
            min_uid=0,
            min_gid=0,
            load_report_time="00:00:02",
        )
    )
    (common / "act_qmaster").write_text("localhost\n")
    (common / "host_aliases").write_text(f"localhost {socket.gethostname()}\n")
    sge("spoolinit", "berkeleydb", "libspoolb", root / "db", "init")
    sge("spooldefaults.bin", "configuration", root / "configuration")
    sge("spooldefaults.bin", "complexes", SHARED / "util/resources/centry")
    sge("spooldefaults.bin", "usersets", SHARED / "util/resources/usersets")
    sge("spooldefaults.bin", "managers", "root")


def _open_a_queue(sge):
    """With two slots, and virtual_free as the resource that reserves memory."""
    sge("qconf", "-as", "localhost")
    sge.configure("-Mc", sge("qconf", "-sc"), virtual_free="vf MEMORY <= YES YES 0 0")
    sge.configure(
        "-Ap",
        "pe_name smp\nslots 2\nuser_lists NONE\nxuser_lists NONE\nstart_proc_args NONE\n"
        "stop_proc_args NONE\nallocation_rule $pe_slots\ncontrol_slaves FALSE\n"
        "job_is_first_task TRUE\nurgency_slots min\naccounting_summary FALSE\nqsort_args NONE\n",
    )
    sge.configure(
        "-Aq",
        sge("qconf", "-sq"),
        qname="all.q",
        hostlist="localhost",
        slots=2,
        pe_list="smp",
        load_thresholds="NONE",
        complex_values="virtual_free=8G",
    )
    sge.configure("-Msconf", sge("qconf", "-ssconf"), schedule_interval="0:0:1")


@contextmanager
def running_grid_engine():
    with tempfile.TemporaryDirectory(prefix="sge") as folder:
        sge = GridEngine(Path(folder))
        try:
            _install(sge)
            sge.start("sge_qmaster")
            _open_a_queue(sge)
            sge.start("sge_execd")
            try:
                yield sge
            finally:
                if jobs := sge.jobs():
                    sge("qdel", *set(jobs), check=False)
                    wait_until(lambda: not sge.jobs(), 60)
        finally:
            sge.stop()
