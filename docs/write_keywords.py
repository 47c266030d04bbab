"""Writes erpkernels/request/keywords.py from the declarations: python docs/write_keywords.py"""

import datetime
import subprocess
import sys
from pathlib import Path

from erpkernels.request.parameter import Parameter
from erpkernels.request.parameters import PARAMETERS

TARGET = Path(__file__).parents[1] / "erpkernels/request/keywords.py"

TEMPLATE = '''\
"""The parameters as types, which editors complete. Written by docs/write_keywords.py."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

{imports}


class Keywords(TypedDict, total=False):
{fields}
'''


def _field(parameter: Parameter) -> str:
    words = [repr(word) for word in parameter.words]
    kinds = ["datetime.date" if parameter.kind is datetime.date else parameter.kind.__name__]
    if parameter.kind is not str and (parameter.kind is datetime.date or parameter.units == "year"):
        kinds.append("str")
    if hasattr(parameter.kind, "from_plain"):
        kinds.append("Mapping[Any, Any] | Sequence[Any]")
    if words:  # any text is allowed too, as case and hyphens are free and loops hold plain text
        kinds = [*(k for k in kinds if k != "str"), f"Literal[{', '.join(words)}]", "str"]
    return f"    {parameter.name}: {' | '.join(kinds)} | None"


def module() -> str:
    tables = {(p.kind.__module__, p.kind.__name__) for p in PARAMETERS.values() if p.is_table}
    return TEMPLATE.format(
        imports="\n".join(f"from {module} import {name}" for module, name in sorted(tables)),
        fields="\n".join(map(_field, PARAMETERS.values())),
    )


if __name__ == "__main__":
    TARGET.write_text(module(), encoding="utf-8")
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", TARGET], check=True)
