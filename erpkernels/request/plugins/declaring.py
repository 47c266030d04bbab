"""What a class declares: its kind of model from its base, and its parameters from its fields."""

import dataclasses
import inspect
import re
from collections.abc import Sequence
from typing import Any, Literal, get_args, get_origin, get_type_hints

from erpkernels.contracts.base import Contract
from erpkernels.errors import InputError
from erpkernels.markets.base import Market
from erpkernels.measures.expected_penalty import ExpectedPenalty
from erpkernels.measures.final_loss import FinalLoss
from erpkernels.measures.nested import Nested
from erpkernels.request.catalogue import EARLY_EXERCISE, MEASURES, NESTED, STYLES, WEALTH
from erpkernels.request.parameters import PARAMETERS, parameter_of
from erpkernels.request.plugins.declared import CONTRACT, MARKET, MEASURE, Field, Model

BASES: dict[type, tuple[str, str]] = {
    Nested: (MEASURE, NESTED),
    ExpectedPenalty: (MEASURE, WEALTH),
    FinalLoss: (MEASURE, WEALTH),
    Contract: (CONTRACT, ""),
    Market: (MARKET, ""),
}
# A field with one of these names is our parameter of that name, with its limits.
_SHARED = {
    MEASURE: ("level", "weight", "order", "aversion"),
    MARKET: ("jump_intensity", "jump_mean", "jump_volatility"),
}
# Not parameters, but arguments of price and hedge, or words of a sweep file or a store's record.
_KEYWORDS = {"payoff", "threads", "prices", "states", "daily_prices", "unexercised", "holding"}
_KEYWORDS |= {"store", "study", "studies", "name", "table"}
_PREFIXES = ("buyer_", "test_", "pricing_")
_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_NUMBER = r"-?\d+(\.\d*)?(e-?\d+)?|-?inf"
_ANY_NUMBER = "[-1e15, 1e15]"


class DeclarationError(Exception):
    """Its text continues a sentence whose subject is the class."""


def check_name(name: Any) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise DeclarationError('needs a name in lower case, as in @erpkernels.register("my_name").')
    if name in (*MEASURES, *STYLES, "book", "none", "null"):
        raise DeclarationError(f"cannot be named {name}, which has a meaning already. Rename it.")


def base_of(cls: type) -> type:
    """Our finished models claim things of themselves, such as a convex payoff, on which the solvers
    rely. A subclass would inherit the claims and might break them."""
    ours = (base for base in cls.__mro__[1:] if base.__module__.startswith("erpkernels."))
    if (base := next(ours, object)) not in BASES:
        inherits = "" if base is object else f", and not from {base.__name__}"
        raise DeclarationError(
            f"must derive from Nested, ExpectedPenalty, Contract or Market{inherits}. Import one "
            "from erpkernels.models."
        )
    return base


def make_a_dataclass(cls: type) -> None:
    """Solutions are kept by the model's fields, so no field may be left out of comparisons."""
    for own in reversed(cls.__mro__):
        if own.__module__.startswith("erpkernels."):
            continue
        if options := vars(own).get("__dataclass_params__"):
            if not options.eq:
                raise DeclarationError("is a dataclass with eq=False. Remove that.")
        elif inspect.get_annotations(own):
            dataclasses.dataclass(frozen=True, kw_only=True)(own)


def declaration(cls: type, base: type) -> tuple[str, str, tuple[Field, ...]]:
    """The kind of model, its family and its own fields."""
    kind, family = BASES[base]
    missing = sorted(getattr(cls, "__abstractmethods__", ()))
    if family == NESTED and not hasattr(getattr(cls, "weigh", None), "py_func"):
        raise DeclarationError("needs `weigh`, a function that is marked with @kernel.")
    if missing:
        raise DeclarationError(f"has no {' and no '.join(missing)}. Define each as a method.")
    if kind == CONTRACT and cls.american is not Contract.american:  # type: ignore[attr-defined]
        family = EARLY_EXERCISE
    inherited = {each.name: each for each in dataclasses.fields(base)}
    own = [each for each in dataclasses.fields(cls) if inherited.get(each.name) is not each]
    for each in own:
        if each.name in inherited or hasattr(base, each.name):
            raise DeclarationError(
                f"has a field {each.name}, which {base.__name__} defines itself. Rename it, or to "
                "override that, remove the annotation."
            )
    hints = get_type_hints(cls)
    return kind, family, tuple(_field(each, hints[each.name], kind, family) for each in own)


def _field(given: dataclasses.Field[Any], hint: Any, kind: str, family: str) -> Field:
    name, metadata = given.name, given.metadata
    shared = name in _SHARED.get(kind, ())
    taken = name in PARAMETERS or name in _KEYWORDS or name.startswith(_PREFIXES)
    if (taken and not shared) or not _NAME.fullmatch(name):
        why = "has a meaning already" if taken else "is not in lower case"
        raise DeclarationError(f"has a field {name}, but that name {why}. Rename it.")
    if not (given.init and given.compare):
        raise DeclarationError(f"hides its field {name}. Remove init=False and compare=False.")
    words = get_args(hint) if get_origin(hint) is Literal else ()
    plain = float if shared else str if words and all(type(w) is str for w in words) else hint
    if plain not in ((float, int, bool) if family == NESTED else (float, int, bool, str)):
        others = "or bool, as weigh takes numbers" if family == NESTED else "bool, str or Literal"
        raise DeclarationError(f"must give its field {name} the type float, int, {others}.")
    bounds = metadata.get("bounds", _ANY_NUMBER) if plain in (float, int) else ""
    if bounds and not re.fullmatch(rf"[\[(]({_NUMBER}), ?({_NUMBER})[\])]", str(bounds)):
        raise DeclarationError(f'gives {name} the bounds {bounds!r}. Write them as in "(0, 1]".')
    if shared and "bounds" in metadata:
        raise DeclarationError(
            f"gives bounds to {name}, which has ours, {PARAMETERS[name].bounds}. Rename the field."
        )
    field = Field(name, plain.__name__, None, str(metadata.get("help", "")), bounds, words)
    if given.default is dataclasses.MISSING:
        return field
    try:
        return dataclasses.replace(field, default=parameter_of(field).check(given.default))
    except InputError as error:
        raise DeclarationError(f"has a bad default: {error}") from None


def refuse_clashes(models: Sequence[Model]) -> None:
    """A name selects one model, and a field that several have is one parameter."""
    for number, model in enumerate(models):
        for other in models[:number]:
            where = f"{other.file}, line {other.line}"
            if model.name == other.name:
                raise model.refusal(f"has the same name as the one in {where}. Rename it.")
            theirs = {
                each.name: (other.kind, each.kind, each.bounds, each.words) for each in other.fields
            }
            for each in model.fields:
                terms = (model.kind, each.kind, each.bounds, each.words)
                if theirs.get(each.name, terms) != terms:
                    raise model.refusal(
                        f"has a field {each.name}, which the {other.kind} {other.name} ({where}) "
                        "declares in another way. Rename one of them."
                    )
