"""Writes parameters.md from the declarations: python docs/write_parameters.py"""

from itertools import groupby
from pathlib import Path

from erpkernels.request.parameters import PARAMETERS

INTRODUCTION = """# Parameters

<!-- Written by docs/write_parameters.py from erpkernels/request/parameters.py. -->

The same names are keys of a [sweep file](files.md), flags of `erp price` (with `-` for `_`),
keywords of `erpkernels.price`, and dimensions of the [store](store.md). A parameter that no cell
uses is an error, so a setting is never silently ignored.
"""


def page() -> str:
    lines = [INTRODUCTION]
    for group, parameters in groupby(PARAMETERS.values(), lambda parameter: parameter.group):
        lines += [f"## {group}\n", "| Name | Default | Allowed | Meaning |", "|---|---|---|---|"]
        for p in parameters:
            default = str(p.default).lower() if p.kind is bool else p.default
            lines.append(
                f"| `{p.name}` | {'' if default is None else default} | {p.allowed} | {p.help} |"
            )
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    Path(__file__).with_name("parameters.md").write_text(page(), encoding="utf-8")
