import json
import subprocess
import sys
from importlib.metadata import version

import pytest

from tests.helpers import erp


def test_price_as_json():
    done = erp(
        "price", "--risk", "u1", "--gamma", "2.63", "--strike", "950", "--paths", "100", "--json"
    )
    result = json.loads(done.stdout)
    assert (result["lower"], result["upper"]) == pytest.approx((50, 177.5977), abs=1e-4)
    assert result["loss"]["equal_risk"]["buyer"]["1.0"] == pytest.approx(
        result["equal_risk"], abs=1e-3
    )


def test_the_version():
    assert erp("--version").stdout == f"erp {version('erp-sweep')}\n"


def test_commitment_is_a_bare_flag():
    done = erp(
        "price", "--option", "american_put", "--moneyness", "ITM", "--rate", "4%", "--commitment"
    )
    assert done.stdout.split()[:2] == ["price", "50.000"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["price", "--volatility", "-1"], "volatility is -1"),
        (["price", "--risk", "u1", "--gamma", "0.1"], "unbounded"),
        (["price", "--volatilty", "1"], "--volatility"),
        (["run", "missing.yaml", "--out", "out"], "no sweep file"),
        (["status", "out"], "no store"),
    ],
)
def test_bad_input_exits_2_with_no_traceback_and_no_files(tmp_path, arguments, message):
    done = erp(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_run_with_a_failed_cell_exits_1_and_status_says_why(tmp_path):
    (tmp_path / "s.yaml").write_text("risk: u1\ngamma: [0.1, 2.63]\npaths: 0\n")
    done = erp("run", "s.yaml", cwd=tmp_path)
    assert done.returncode == 1
    assert "161.254" in done.stdout
    assert str(tmp_path / "s.zarr") in done.stdout
    assert done.stderr.splitlines()[-1] == "2/2 cells, 1 failed"
    status = json.loads(erp("status", "s.zarr", "--json", cwd=tmp_path).stdout)
    assert (status["done"], status["failed"], status["pending"]) == (1, 1, 0)
    assert "flat path" in status["failures"][0]["message"]


@pytest.mark.parametrize(
    ("module", "absent"),
    [
        ("pipeline.cli", "numpy numba distributed"),
        ("pipeline.commands.run", "numba distributed"),
        ("erpkernels.pricing", "pipeline dask zarr"),
    ],
)
def test_imports_flow_one_way_and_lazily(module, absent):
    script = f"import sys, {module}; assert not set({absent.split()}) & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
