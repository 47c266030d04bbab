"""A store as a report: one HTML page, with each figure and table also as files."""

from pathlib import Path

from erpkernels.errors import InputError
from pipeline.report import general, paper
from pipeline.report.page import write_page
from pipeline.report.results import Results
from pipeline.report.style import journal_style
from pipeline.store.store import Location, Store


def write_report(location: Location, out: Path) -> Path:
    """Returns the page's path. Nothing but the store is read."""
    store = Store.open(location)
    store.refuse_inside(out)
    studies = {study.name: Results(store, study) for study in store.sweep.studies}
    of_paper = {name: results for name, results in studies.items() if paper.recognises(results)}
    with journal_style():
        sections = general.unfinished(list(studies.values())) + paper.sections(of_paper)
        for name, results in studies.items():
            if name not in of_paper:
                sections.append(general.section(results))
        try:
            return write_page(store, sections, out)
        except OSError as error:
            raise InputError(f"Cannot write the report to {out}: {error}. Change --out.") from error
