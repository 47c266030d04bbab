"""Plug-ins in sweeps, stores and commands."""

import csv
import io
import json
import re

import pytest
import yaml
from typer.testing import CliRunner

import erpkernels
import pipeline
from erpkernels import InputError
from erpkernels.models import Contract
from erpkernels.request.plugins import registry
from pipeline.cli import app
from pipeline.commands.export import export
from pipeline.commands.run import Request
from pipeline.execution.runner import Choices
from pipeline.inputs.sweep_file import load_sweep
from pipeline.store.store import Store
from tests import plugins
from tests.helpers import DATA, erp
from tests.plugins import SWEEP, TERMS, assert_brute_force, write_models

QUICK = TERMS | {"risk": "mean_variance", "aversion": 0.5, "paths": 0, "grids": False}
DOUBLED = "self.coupon * state.memory", "2 * self.coupon * state.memory"
# With this line, a plug-in leaves a file in the current folder whenever it is run.
TELLTALE = "import erpkernels\n", "import erpkernels\nopen('ran', 'w').close()\n"


@pytest.mark.slow
def test_the_sweep_of_the_docs_is_read(tmp_path):
    write_models(tmp_path)
    (tmp_path / "sweep.yaml").write_text(re.search(r"```yaml\n(.*?)```", plugins.PAGE, re.S)[1])
    (study,) = load_sweep(tmp_path / "sweep.yaml").studies
    assert study.axes == {"feedback": [0, 0.2, 0.4]}
    assert (study.resolved["coupon"], study.resolved["weight"]) == (1, 0.5)


@pytest.mark.slow
def test_an_edited_plugin_is_another_sweep_and_only_other_cells_are_reused(client, tmp_path):
    sweep = QUICK | {"plugins": write_models(tmp_path), "market": [None, "clustered"]}
    sweep |= {"risk": "cvar", "level": 0.5, "option": ["european_call", "streak_call"]}
    sweep |= {"aversion": None}
    pipeline.run(sweep, tmp_path / "old", client)
    sweep["plugins"] = sweep["plugins"].rename(tmp_path / "renamed.py")
    assert pipeline.run(sweep, tmp_path / "old", client).done == 4

    sweep["plugins"] = write_models(tmp_path, *DOUBLED)
    with pytest.raises(InputError, match=r"different sweep: plugins is models.py \(contents"):
        pipeline.run(sweep, tmp_path / "old", client)
    pipeline.run(sweep, tmp_path / "new", client, reuse=tmp_path / "old")
    old, new = (pipeline.open(tmp_path / name) for name in ("old", "new"))
    assert (old.seconds == new.seconds).values.tolist() == [[True, False], [False, False]]
    streaks = (each.price.sel(option="streak_call").values for each in (old, new))
    assert 2 * next(streaks) == pytest.approx(next(streaks), abs=0.06)
    assert (
        Store.open(tmp_path / "new").sweep.plugins.files[0].source == sweep["plugins"].read_text()
    )


@pytest.mark.slow
def test_the_examples_of_the_last_release_need_only_the_decorator():
    """The streak is 1 after a rise. Hedged, the worse of two draws weighs the outcomes so that the
    stock gains nothing, which leaves the rise at most 4/9 and at least 2/9."""
    terms = {"risk": "worse_of_two", "weight": 1, "option": "streak_call", "periods": 1}
    returns = erpkernels.Scenarios([-0.1, 0, 0.1])
    result = pipeline.price(plugins=DATA / "plugins/shown_by_0_2_0.py", scenarios=returns, **terms)
    assert (result.lower, result.upper) == pytest.approx((2 / 9, 4 / 9))


def test_a_buyers_measure_takes_its_own_fields(tmp_path):
    own = plugins.MODELS.replace("self.aversion", "self.fear").replace("aversion:", "fear:")
    (tmp_path / "own.py").write_text(own)
    keys = QUICK | {"plugins": tmp_path / "own.py", "aversion": None, "fear": 0.5}
    result = pipeline.price(**keys, buyer_fear=2)
    lower = -plugins.mean_variance(0.2, 2, lambda prices: -plugins.streak(prices))
    assert result.lower == pytest.approx(lower, abs=result.error)
    assert result.upper == pytest.approx(
        plugins.mean_variance(0.2, 0.5, plugins.streak), abs=result.error
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plugins": "absent.py"}, r"sweep.yaml, line \d+: Cannot read the plug-in .*absent.py"),
        ({"plugins": {"a": 1}}, "must be a Python file, or a list of them"),
        ({"plugins": "empty.py"}, "empty.py registers no model"),
        ({"plugins": "binary.py"}, "binary.py is not Python source"),
        ({"plugins": "utf16.py"}, "utf16.py is not Python source"),
        ({"plugins": "huge.py"}, "huge.py is larger than 1 MB"),
        ({"plugins": "parts.py"}, r"parts.py, line 1: it imports .*models.py, which a store would"),
        ({"studies": {"a": {"plugins": "models.py"}}}, "plugins belongs at the top of the file"),
        ({"scenarios": "returns.csv"}, r"Both market \(clustered\) and scenarios"),
        ({"garch_beta": 0.9}, "garch_beta cannot be combined with market"),
        ({"feedbak": 0.1}, "Did you mean feedback"),
    ],
)
def test_a_bad_sweep_is_refused(keys, message, tmp_path):
    write_models(tmp_path)
    files = {"empty.py": b"", "binary.py": b"\xff\xfe\x00", "parts.py": b"import models\n"}
    files |= {"utf16.py": "import math".encode("utf-16-le"), "huge.py": b"#" * 2_000_000}
    for name, data in (files | {"returns.csv": b"return\n-0.1\n0.1\n"}).items():
        (tmp_path / name).write_bytes(data)
    (tmp_path / "sweep.yaml").write_text(yaml.safe_dump(QUICK | {"plugins": "models.py"} | keys))
    with pytest.raises(InputError, match=message):
        load_sweep(tmp_path / "sweep.yaml")


def test_a_field_is_a_flag(tmp_path):
    """In a complete market the streak is worth its coupon times the martingale probability."""
    (tmp_path / "coin.csv").write_text("return\n-0.1\n0.1\n")
    flags = ["--plugin", str(write_models(tmp_path)), "--scenarios", str(tmp_path / "coin.csv")]
    flags += [
        "--option",
        "streak_call",
        "--coupon",
        "6",
        "--risk",
        "cvar",
        "--periods",
        "1",
        "--paths",
        "0",
        "--json",
    ]
    printed = CliRunner().invoke(app, ["price", *flags], catch_exceptions=False).stdout
    assert json.loads(printed)["price"] == pytest.approx(3)


def test_a_field_cannot_have_the_name_of_a_result(tmp_path):
    (tmp_path / "own.py").write_text(plugins.MODELS.replace("feedback", "error"))
    with pytest.raises(InputError, match="has a field error, which a store uses for a result"):
        Store.ensure(tmp_path / "store", load_sweep(QUICK | {"plugins": tmp_path / "own.py"}))


def test_a_sweep_refuses_a_class_that_only_this_process_has(monkeypatch):
    monkeypatch.setattr(registry, "_from_python", {})
    erpkernels.register("own")(type("Own", (Contract,), {"payoff": lambda *_: 1.0}))
    with pytest.raises(InputError, match="own was registered in this process alone"):
        load_sweep({"option": ["european_call", "own_call"]})


def forget_the_code(monkeypatch):
    """As in a new process."""
    monkeypatch.setattr(registry, "_from_files", {})
    monkeypatch.setattr("erpkernels.request.plugins.declared.CLASSES", {})


def test_an_unfinished_store_is_read_without_its_plugin(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    keys = {"plugins": write_models(tmp_path, *TELLTALE), "feedback": [0, 0.1]}
    Store.ensure("store", load_sweep(QUICK | keys))
    (tmp_path / "ran").unlink()
    forget_the_code(monkeypatch)
    assert pipeline.status("store").pending == 2
    assert pipeline.open("store").feedback.values.tolist() == [0, 0.1]
    export("store", None)
    rows = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert [(row["feedback"], row["coupon"]) for row in rows] == [("0.0", "4.0"), ("0.1", "4.0")]
    assert not (tmp_path / "ran").exists()


def test_a_queued_job_runs_only_the_text_that_was_submitted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sweep = load_sweep(QUICK | {"plugins": write_models(tmp_path)})
    (file,) = sweep.plugins.files
    changed = type(sweep).from_json(
        sweep.to_json().replace("import numpy", "open('ran', 'w'); import numpy")
    )
    Store.ensure("store", changed)
    forget_the_code(monkeypatch)
    with pytest.raises(InputError, match="code is never run from a store"):
        Request("gone.yaml", "store", Choices(), as_stored=True, queued=[file.version]).sweep()
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
def test_each_kind_runs_on_two_workers_and_reading_the_store_runs_nothing(tmp_path):
    models = write_models(tmp_path, *TELLTALE)
    (tmp_path / "sweep.yaml").write_text(yaml.safe_dump(SWEEP | {"plugins": ["models.py"]}))
    ran = erp("run", "sweep.yaml", "--workers", 2, cwd=tmp_path)
    assert ran.returncode == 0, ran.stderr
    assert_brute_force(pipeline.open(tmp_path / "sweep.zarr"))

    (tmp_path / "ran").unlink()
    commands = (["status"], ["report", "--feedback", 0.3], ["export"])
    read = [erp(*command, "sweep.zarr", cwd=tmp_path) for command in commands]
    assert [each.returncode for each in read] == [0, 0, 0], [each.stderr for each in read]
    rows = list(csv.DictReader(io.StringIO(read[-1].stdout)))
    assert {(row["plugins"], row["coupon"]) for row in rows} == {("models.py", "4.0")}
    hedge = ["hedge", "sweep.zarr", "--risk", "mean_variance", "--feedback", 0.3, "--json"]
    for command in (hedge, ["run", "sweep.yaml", "--as-stored"]):
        assert "code is never run from a store" in erp(*command, cwd=tmp_path).stderr
    assert not (tmp_path / "ran").exists()
    advice = json.loads(erp(*hedge, "--plugin", models, cwd=tmp_path).stdout)
    stored = pipeline.open(tmp_path / "sweep.zarr").sel(risk="mean_variance", feedback=0.3)
    assert advice["price"] == pytest.approx(stored.price.item())


@pytest.mark.slow
def test_an_edited_kernel_gives_the_new_price(tmp_path):
    """Hedged by half a share, the writer loses 5 unless both draws are the flat outcome."""
    (tmp_path / "returns.csv").write_text("return\n-0.1\n0\n0.1\n")
    flags = (
        "--risk worse_of_two --weight 1 --spot 100 --periods 1 --paths 0 --scenarios returns.csv"
    )

    def upper(*edit):
        write_models(tmp_path, *edit)
        ran = erp("price", "--plugin=models.py", "--json", *flags.split(), cwd=tmp_path)
        return json.loads(ran.stdout)["upper"]

    assert upper() == pytest.approx(5 * (1 - 1 / 9))
    assert upper("settings[0]", "settings[0] / 2") == pytest.approx(5 * (2 / 3 + 1 - 1 / 9) / 2)
    shown = erp("price", "--plugin", "models.py", "--help", cwd=tmp_path).stdout
    assert "--feedback" in shown
    assert "worse_of_two" in shown
