"""The cache of compiled kernels."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.slow  # each compiles in fresh processes

SCRIPT = """
import numpy as np
from erpkernels.numerics.black_scholes import normal_cdf
assert normal_cdf(np.zeros(1), 0.0, 1.0)[0] == 0.5
print(len(normal_cdf.stats.cache_hits))
"""


def start(cache, folder=ROOT):
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    env |= {"XDG_CACHE_HOME": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT], env=env, cwd=folder, stdout=subprocess.PIPE
    )


def hits(process):
    return int(process.communicate()[0])


def test_many_processes_fill_one_cache_and_damage_costs_only_a_compilation(tmp_path):
    assert 0 in [hits(process) for process in [start(tmp_path) for _ in range(4)]]
    assert hits(start(tmp_path)) == 1
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"torn")
    assert hits(start(tmp_path)) == 0


def test_nowhere_to_write_is_no_obstacle_and_an_edit_empties_the_cache(tmp_path):
    code = shutil.copytree(
        ROOT / "erpkernels", tmp_path / "erpkernels", ignore=shutil.ignore_patterns("__pycache__")
    )
    (tmp_path / "file").touch()
    assert hits(start(tmp_path / "file/cache", tmp_path)) == 0
    assert not list(code.rglob("__pycache__"))
    assert [hits(start(tmp_path / "cache", tmp_path)) for _ in range(2)] == [0, 1]
    with (code / "numerics/lanes.py").open("a") as file:
        file.write("# edited\n")
    assert hits(start(tmp_path / "cache", tmp_path)) == 0


def test_an_entry_never_gives_the_code_of_another_signature(tmp_path):
    (tmp_path / "erp_plugin_halving.py").write_text(
        "from erpkernels.jit import kernel\n@kernel\ndef half(x):\n    return x / 2\n"
    )
    script = "from erp_plugin_halving import half\n"
    script += "print(half(3), half(5.0), len(half.stats.cache_hits))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}

    def printed():
        return subprocess.check_output([sys.executable, "-c", script], env=env, cwd=tmp_path)

    assert printed().split() == [b"1.5", b"2.5", b"0"]
    one, other = tmp_path.rglob("*half*.nbc")
    one.write_bytes(other.read_bytes())
    assert printed().split() == [b"1.5", b"2.5", b"1"]


SPECIALISED = """
import sys
from erpkernels.numerics.jit import specialise
from erpkernels.operators.nested.kernels import _hedged_risk
import numpy as np
weigh = __import__(sys.argv[1]).weigh
risk, row = specialise(_hedged_risk, weigh=weigh), np.ones(2)
print(risk((row, row, row, row, row.copy(), row.copy()), 0.0)[0], len(risk.stats.cache_hits))
"""
WEIGH = """
import os
from erpkernels.jit import kernel
SIZE = float(os.environ["SIZE"])
@kernel
def size():
    return SIZE
@kernel
def weigh(losses, probabilities, settings, weights):
    return size()
"""


@pytest.mark.parametrize(("module", "reused"), [("erp_plugin_own", "1"), ("own", "0")])
def test_our_kernel_never_keeps_the_old_code_of_a_users_callee(module, reused, tmp_path):
    (tmp_path / f"{module}.py").write_text(WEIGH)

    def printed(size):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT), "SIZE": size}
        command = [sys.executable, "-c", SPECIALISED, module]
        return subprocess.check_output(command, env=env, cwd=tmp_path, text=True).split()

    assert [printed(size) for size in "121"] == [["1.0", "0"], ["2.0", "0"], ["1.0", reused]]
