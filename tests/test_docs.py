import os
import re
import shutil
import subprocess
import sys

import pytest

from docs.write_parameters import page
from pipeline.store.variables import VARIABLES
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_parameter_page_is_current():
    assert (ROOT / "docs/parameters.md").read_text(encoding="utf-8") == page()


def test_the_store_page_names_every_variable():
    text = (ROOT / "docs/store.md").read_text(encoding="utf-8")
    assert [name for name in VARIABLES if f"`{name.split('/')[-1]}`" not in text] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\((?!http)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [link for link in links if not (path.parent / link).exists()] == []


@pytest.mark.slow
def test_the_example_of_a_new_risk_measure_works(tmp_path):
    """Hedged by half a share, the writer loses 5 unless both draws are the flat outcome."""
    text = (ROOT / "docs/measures.md").read_text(encoding="utf-8")
    code = shutil.copytree(ROOT / "erpkernels", tmp_path / "erpkernels")
    (code / "measures/worse_of_two.py").write_text(
        re.findall(r"```python\n(.*?)```", text, re.DOTALL)[-1]
    )
    line = re.search(r'    "worse_of_two".*\n', text)[0]
    catalogue = code / "request/catalogue.py"
    catalogue.write_text(catalogue.read_text().replace("MEASURES = {\n", "MEASURES = {\n" + line))
    script = """
import erpkernels as e
keys = dict(risk="worse_of_two", weight=1, spot=100, periods=1, paths=0, grids=False)
print(e.price(scenarios=e.Scenarios([-0.1, 0, 0.1]), **keys).upper)
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env)
    assert float(printed) == pytest.approx(5 * (1 - (1 / 3) ** 2))
