import shutil

import nbformat
import pytest
from nbclient import NotebookClient

from tests.helpers import ROOT


@pytest.mark.slow
def test_the_example_notebook_runs_and_draws(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "docs/example", tmp_path / "example")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(folder / "from_prices_to_a_hedge.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 5
    assert any("implied volatility" in o.get("data", {}).get("text/html", "") for o in outputs)
    assert [o.text for o in outputs if "Warning" in o.get("text", "")] == []
