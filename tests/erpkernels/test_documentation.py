"""What an editor, help() and a notebook show."""

import ast
import inspect
import pydoc
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import erpkernels
import pipeline
from docs.write_keywords import TARGET, module
from erpkernels.display import result_as_html
from erpkernels.request.keywords import Keywords
from erpkernels.request.parameters import PARAMETERS
from tests.pipeline.price_files import CLEAN


def test_the_keywords_are_current():
    written, due = (ast.dump(ast.parse(text)) for text in (TARGET.read_text("utf-8"), module()))
    assert written == due, "Run python docs/write_keywords.py"
    assert list(Keywords.__annotations__) == list(PARAMETERS)


@pytest.mark.parametrize("function", [erpkernels.price, erpkernels.hedge, pipeline.hedge])
def test_help_describes_every_parameter(function):
    text = " ".join(pydoc.render_doc(function, renderer=pydoc.plaintext).split())
    for name, parameter in PARAMETERS.items():
        assert f"{name} : {parameter.allowed} {parameter.help}" in text
    assert PARAMETERS.keys() <= inspect.signature(function).parameters.keys()


def test_a_result_is_a_table_in_which_names_stay_text():
    name = "<script>S&P</script>"
    keys = {"maturity": 0.1, "periods": 2, "paths": 100, "risk": "u1", "grids": False}
    result = erpkernels.price(history=replace(CLEAN, name=name), **keys)
    page = ElementTree.fromstring(result_as_html(replace(result, notes=(name,))))
    assert page.find(".//script") is None
    assert "".join(page.itertext()).count(name) == 2
    bounds, _, simulated, real = page.findall("table")
    shown = [float(cell.text) for cell in bounds.findall("tbody/tr[1]/td")]
    assert shown == pytest.approx([result.lower, result.price, result.upper], rel=1e-5)
    for table, simulation in ((simulated, result.simulation), (real, result.backtest.simulation)):
        worst = float(table.findall("tbody/tr[2]/td")[-1].text)
        assert worst == pytest.approx(simulation.outcomes["equal_risk"].loss[1, -1], rel=1e-5)
