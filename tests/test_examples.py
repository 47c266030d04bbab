"""The examples in the docstrings run, and every public name has one."""

import doctest
from importlib import import_module

import pytest

import erpkernels
import pipeline
from erpkernels.request.plugins import registry
from tests.helpers import ROOT

MODULES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for package in ("erpkernels", "pipeline")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]
EXAMPLES = {
    example.name: example
    for module in MODULES
    for example in doctest.DocTestFinder().find(import_module(module))
    if example.examples
}
# The first of these writes the store that the others read, so they run together.
WITH_A_STORE = ["pipeline.api.run", "pipeline.api.status", "pipeline.store.datasets.open"]


@pytest.mark.parametrize(
    "names",
    [WITH_A_STORE, *([name] for name in EXAMPLES if name not in WITH_A_STORE)],
    ids=lambda names: names[0],
)
def test_the_example_gives_what_it_shows(names, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_from_python", {})  # so that no other test sees a new model
    for name in names:
        report = []
        results = doctest.DocTestRunner(verbose=False).run(EXAMPLES[name], out=report.append)
        assert not results.failed, "".join(report)


@pytest.mark.parametrize("package", [erpkernels, pipeline], ids=lambda package: package.__name__)
def test_every_public_name_has_an_example(package):
    public = [getattr(package, name) for name in package.__all__]
    assert {f"{each.__module__}.{each.__qualname__}" for each in public} - EXAMPLES.keys() == set()
