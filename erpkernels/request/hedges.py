"""The instruments beside the stock, as a user lists them."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from erpkernels.dimensions import INSTRUMENTS
from erpkernels.errors import InputError
from erpkernels.request.calendar import tenor_in_years

SWAP = "variance_swap"
KEYS = ("option", "moneyness", "tenor")
_MOST_OPTIONS = INSTRUMENTS - 2  # the others are the stock and the swap
_HIGHEST = {"moneyness": 10, "tenor": 100}
_ADVICE = {
    "moneyness": "the strike over the price, above 0 and at most 10, such as 0.95",
    "tenor": "years, above 0 and at most 100, or a tenor such as 3m",
}


def _refuse(number: int, fault: str) -> InputError:
    return InputError(f"In hedge {number + 1}, {fault}", "hedges")


def _kind(number: int, option: Any) -> str:
    kind = "_".join(str(option).replace("-", " ").lower().split()).removeprefix("european_")
    if kind not in ("call", "put", SWAP):
        raise _refuse(number, f"option is {option!r}, but must be call, put or {SWAP}.")
    return kind


def _term(number: int, kind: str, key: str, value: Any) -> float | None:
    if value is None:
        return None if key == "tenor" or kind == SWAP else 1.0
    if kind == SWAP:
        raise _refuse(number, f"a {SWAP} runs to maturity, and has no strike. Remove its {key}.")
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < value <= _HIGHEST[key]):
        raise _refuse(number, f"{key} is {value!r}. Give {_ADVICE[key]}.")
    return float(value)


@dataclass(frozen=True)
class Hedges:
    """Each field has an entry for each instrument. A tenor of None is one period."""

    options: Sequence[str]
    moneynesses: Sequence[float | None]
    tenors: Sequence[float | None]
    name: str = field(default="", compare=False)

    PLAIN = "a list of mappings, each with an option, and if need be a moneyness and a tenor"

    def __post_init__(self) -> None:
        kinds = tuple(_kind(*each) for each in enumerate(self.options))
        if len(kinds) - kinds.count(SWAP) > _MOST_OPTIONS or kinds.count(SWAP) > 1:
            raise InputError(
                f"hedges lists {len(kinds)} instruments, but may have at most {_MOST_OPTIONS} "
                f"calls and puts, and one {SWAP}. Remove some.",
                "hedges",
            )
        object.__setattr__(self, "options", kinds)
        for key, column in (("moneyness", "moneynesses"), ("tenor", "tenors")):
            every = enumerate(zip(kinds, getattr(self, column), strict=True))
            terms = tuple(_term(number, kind, key, value) for number, (kind, value) in every)
            object.__setattr__(self, column, terms)

    @classmethod
    def from_plain(cls, value: Any) -> "Hedges | None":
        value = [value] if isinstance(value, Mapping) else value
        if not (isinstance(value, list | tuple) and all(isinstance(x, Mapping) for x in value)):
            return None
        for number, hedge in enumerate(value):
            if "option" not in hedge or set(hedge) - set(KEYS):
                raise _refuse(
                    number,
                    f"the keys are {', '.join(map(str, hedge)) or 'none'}. Give option, and if "
                    "need be moneyness (the strike over the price on each date) and tenor.",
                )
        options, moneynesses, tenors = ([hedge.get(key) for hedge in value] for key in KEYS)
        years = [(isinstance(tenor, str) and tenor_in_years(tenor)) or tenor for tenor in tenors]
        return cls(options, moneynesses, years)

    @property
    def labels(self) -> list[str]:
        """Such as "call", "put 0.9" and "call 1.1 0.25y". A repeat is numbered."""
        labels: list[str] = []
        for kind, moneyness, tenor in zip(self.options, self.moneynesses, self.tenors, strict=True):
            label = kind + (f" {moneyness:g}" if moneyness not in (None, 1) else "")
            label += f" {tenor:.4g}y" if tenor else ""
            labels.append(f"{label} #{len(labels) + 1}" if label in labels else label)
        return labels

    def __str__(self) -> str:
        return self.name or " + ".join(self.labels) or "stock alone"
