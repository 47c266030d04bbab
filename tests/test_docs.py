import re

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
