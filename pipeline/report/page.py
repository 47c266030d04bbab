"""Write the sections out: index.html, figures/ and tables/."""

import base64
import re
from itertools import count
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from pipeline.output.spreadsheet import write_rows
from pipeline.report.latex import heading_spans, numeric_columns, to_latex
from pipeline.report.parts import Number, Plot, Section, Table
from pipeline.store.store import Store

_SHOWN_ROWS = 200


def write_page(store: Store, sections: list[Section], out: Path) -> Path:
    for folder in ("figures", "tables"):
        (out / folder).mkdir(parents=True, exist_ok=True)
    taken: set[str] = set()

    def written(part: Table | Plot | str) -> dict[str, Any]:
        if isinstance(part, str):
            return {"kind": "text", "part": part}
        stem = re.sub(r"[^a-z0-9]+", "_", part.name.lower()).strip("_")
        name = next(n for i in count(1) if (n := stem if i == 1 else f"{stem}_{i}") not in taken)
        taken.add(name)
        details = (
            _plot(part, out / "figures" / name)
            if isinstance(part, Plot)
            else _table(part, out / "tables" / name)
        )
        return {"part": part, "name": name, **details}

    environment = Environment(
        loader=PackageLoader("pipeline.report", "."), autoescape=True, undefined=StrictUndefined,
        trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    page = environment.get_template("page.html").render(
        name=store.location.rsplit("/", 1)[-1],
        cells=store.sweep.size,
        versions=store.attributes["versions"],
        sections=[
            (section.title, [written(part) for part in section.parts]) for section in sections
        ],
    )
    (out / "index.html").write_text(page, encoding="utf-8")
    return out / "index.html"


def _plot(plot: Plot, path: Path) -> dict[str, Any]:
    plot.figure.savefig(path.with_suffix(".png"), dpi=170)
    plot.figure.savefig(path.with_suffix(".pdf"), metadata={"CreationDate": None})
    image = base64.b64encode(path.with_suffix(".png").read_bytes()).decode()
    return {"kind": "plot", "image": image, "inches": plot.figure.get_figwidth()}


def _table(table: Table, path: Path) -> dict[str, Any]:
    header = [" ".join(column).strip() for column in table.columns]
    rows = (
        [cell.value if isinstance(cell, Number) else cell for cell in row] for row in table.rows
    )
    with path.with_suffix(".csv").open("w", encoding="utf-8", newline="") as file:
        write_rows(file, [header, *rows])
    path.with_suffix(".tex").write_text(to_latex(table), encoding="utf-8")
    return {
        "kind": "table",
        "spans": heading_spans(table),
        "numeric": numeric_columns(table),
        "rows": table.rows[:_SHOWN_ROWS],
    }
