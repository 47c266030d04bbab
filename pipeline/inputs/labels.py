"""Which of a store's labels a flag or a keyword stands for."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from erpkernels.request.parameter import Parameter
from pipeline.inputs.values import typed
from pipeline.output.terminal import label_text


def matching(parameter: Parameter, labels: Sequence[Any], value: Any) -> list[int]:
    """The indices of the labels that equal the value, or else of those that print like it."""
    wanted = value if parameter.is_table else typed(parameter, value, Path())
    equal, alike = (
        [index for index, label in enumerate(labels) if text(label) == text(wanted)]
        for text in (str, label_text)
    )
    return equal or alike
