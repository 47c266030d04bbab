"""A store as a report: one HTML page, with each figure and table also as files."""

from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from pipeline.errors import cause_and_fix
from pipeline.report import general, paper
from pipeline.report.page import write_page
from pipeline.report.parts import Section
from pipeline.report.results import Results
from pipeline.report.slices import chosen
from pipeline.report.style import journal_style
from pipeline.store.store import Location, Store


def write_report(location: Location, out: Path, study: str | None = None, **flags: Any) -> Path:
    """Write the report into the folder `out`, from the store alone. Returns the page's path.

    `study` and `flags`, which are values of parameters, choose the slice that is drawn.
    """
    store = Store.open(location)
    store.refuse_inside(out)
    given = {name: value for name, value in flags.items() if value is not None}
    pinned = chosen(store.sweep, study, given)
    studies = {s.name: Results(store, s) for s in store.sweep.studies if s.name in pinned}
    # The paper's figures show the slices that the paper does, and cannot follow a flag.
    of_paper = {n: own for n, own in studies.items() if paper.recognises(own) and not pinned[n]}
    with journal_style():
        sections = general.unfinished(list(studies.values())) + paper.sections(of_paper)
        for name, results in studies.items():
            if name not in of_paper:
                sections.append(general.section(results, pinned[name]))
        if others := [s.name for s in store.sweep.studies if s.name not in pinned]:
            text = f"These studies lie outside the chosen slice: {', '.join(others)}."
            sections.append(Section("Not shown", [text]))
        try:
            return write_page(store, sections, out)
        except OSError as error:
            raise InputError(
                f"Cannot write the report to {out}: {cause_and_fix(error, 'Change --out.')}"
            ) from error
