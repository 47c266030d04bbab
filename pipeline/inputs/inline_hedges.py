"""Hedges that are written out: in a sweep file, in Python, or after a flag.

A hedge is a mapping, or text such as "put 0.95 3m": its option, and then its moneyness or tenor.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from erpkernels.errors import InputError
from erpkernels.request.calendar import tenor_in_years
from erpkernels.request.hedges import Hedges
from erpkernels.request.parameter import Parameter
from pipeline.inputs.notation.spelling import plain_name, read_fraction, read_number

_NULLS = ("null", "~", "none")


def _is_one_hedge(item: Any) -> bool:
    """Whether it is not a list of hedges, nor an axis with labels of its own."""
    if isinstance(item, Mapping):
        return "option" in map(plain_name, map(str, item)) or not any(
            map(_is_a_list, item.values())
        )
    return isinstance(item, str) and item.strip().lower() not in _NULLS


def _is_a_list(value: Any) -> bool:
    words = isinstance(value, str) and re.search("call|put|swap", value.lower())
    return isinstance(value, list | tuple | Mapping | Hedges) or bool(words)


def lists_hedges(parameter: Parameter, value: Any) -> bool:
    """Whether the value is one list of hedges, and not an axis of several."""
    items = value if isinstance(value, list | tuple) else [value]
    return parameter.kind is Hedges and all(map(_is_one_hedge, items))


def read_hedges(parameter: Parameter, value: Any, name: str = "") -> Hedges:
    hedges: list[Mapping[Any, Any]] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        hedges += _in_text(item) if isinstance(item, str) else [item]
    plain = [{plain_name(str(key)): _number(x) for key, x in each.items()} for each in hedges]
    return replace(parameter.check(plain), name=name)  # type: ignore[no-any-return]


def _in_text(text: str) -> list[Mapping[Any, Any]]:
    if "{" in text:
        try:
            written = YAML(typ="safe").load(f"[{text.strip().strip('[]')}]")
        except YAMLError:
            written = [None]
        if all(isinstance(item, Mapping) for item in written):
            return written  # type: ignore[no-any-return]
        raise _unreadable(text)
    return [_in_words(words) for words in re.split("[,;+]", text.strip().strip("[]"))]


def _in_words(text: str) -> dict[str, Any]:
    option, *terms = re.split(r"\s+(?=[\d.])", text.strip())
    hedge = {"tenor" if tenor_in_years(term) else "moneyness": term for term in terms}
    if len(hedge) < len(terms) or not option[:1].isalpha() or re.search(r"\.\w*[a-z]", option):
        raise _unreadable(text)
    return {"option": option} | hedge


def _unreadable(text: str) -> InputError:
    return InputError(
        f"hedges has {text.strip()!r}. List calls and puts with any moneyness and tenor, as in "
        "call, put 0.95, call 1.1 3m. Numbers take a decimal point, and a tenor its unit.",
        "hedges",
    )


def _number(value: Any) -> Any:
    """The number that a text spells. Anything else passes through, for Hedges to judge."""
    if not isinstance(value, str):
        return value
    found = (read_fraction(value), read_number(value, "."))
    return next((number for number in found if number is not None), str(value))
