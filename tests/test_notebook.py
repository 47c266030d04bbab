import re
import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from pipeline.inputs.sweep_file import load_sweep
from tests.helpers import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "figures", "kind", "text"),
    [
        ("from_prices_to_a_hedge", 5, "text/html", "implied volatility"),
        ("test_your_own_hedge", 3, "text/plain", "converged=True"),
    ],
)
def test_an_example_notebook_runs_and_draws(tmp_path, monkeypatch, name, figures, kind, text):
    folder = shutil.copytree(ROOT / "docs/example", tmp_path / "example")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(folder / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == figures
    assert any(text in o.get("data", {}).get(kind, "") for o in outputs)
    assert [o.text for o in outputs if "Warning" in o.get("text", "")] == []


@pytest.mark.slow
def test_the_page_on_your_own_hedge_prints_what_it_says(tmp_path, capsys):
    page = (ROOT / "docs/own_hedge.md").read_text(encoding="utf-8")
    program, sweep = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    exec(program, {})
    said = re.findall(r"\d\.\d\d", " ".join(re.findall(r"#.*", program)))
    printed = list(map(float, capsys.readouterr().out.split()))
    assert printed == pytest.approx(list(map(float, said)), abs=0.011)  # the last digit may turn
    shutil.copy(ROOT / "docs/example/prices.csv", tmp_path)
    (tmp_path / "stress.yaml").write_text(sweep, encoding="utf-8")
    assert [study.size for study in load_sweep(tmp_path / "stress.yaml").studies] == [6, 3, 1]
