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


def anchors(path):
    """Those that GitHub gives a page's headings. A comment in a block of code is no heading."""
    prose = re.sub(r"```.*?```", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", [*PAGES, *ROOT.glob("docs/example/*.ipynb")], ids=lambda p: p.name)
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8"))
    for file, anchor in links:
        target = path.parent / file if file else path
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"
