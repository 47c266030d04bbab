"""A sweep file, a shipped sweep's name or a dict, checked in full before any work starts."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.cell import refuse_unused
from erpkernels.request.parameters import PARAMETERS, Parameter, lookup, suggest
from pipeline.inputs import limits
from pipeline.inputs.axes import from_array, from_range, is_array
from pipeline.inputs.document import locate, read_document
from pipeline.inputs.inline import is_inline
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.shipped_files import shipped_sweeps
from pipeline.inputs.tables.frames import is_pandas
from pipeline.inputs.unread import READING_OPTIONS, with_files_read
from pipeline.inputs.values import typed
from pipeline.sweep.studies import Study, Sweep, survey

Source = str | os.PathLike[str] | Mapping[str, Any]


def find_sweep(source: str | os.PathLike[str]) -> Path:
    path, shipped = Path(source).expanduser(), shipped_sweeps()
    if path.exists() and not path.is_dir():
        return path
    if str(source) in shipped:
        return shipped[str(source)]
    raise InputError(
        f"There is no sweep file {source}.{suggest(path.stem, shipped)} Give the path of a YAML "
        f"file, or a shipped sweep: {', '.join(shipped)}."
    )


def load_sweep(source: Source) -> Sweep:
    if isinstance(source, Mapping):
        return _Reader(None).sweep(source)
    path = find_sweep(source)
    return _Reader(path).sweep(read_document(path))


class _Reader:
    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.folder = path.parent if path else Path()

    def _refuse(self, message: str, *places: Any) -> InputError:
        return locate(InputError(message), self.path, *places)

    def sweep(self, document: Mapping[Any, Any]) -> Sweep:
        key = next((key for key in document if plain_name(str(key)) == "studies"), None)
        shared = self._settings({k: v for k, v in document.items() if k is not key})
        bodies = [("", {})] if key is None else self._bodies(key, document[key])
        own = {str(name): self._settings(body) for name, body in bodies}
        drafts = [_draft(name, shared | settings) for name, settings in own.items()]
        if (cells := sum(study.size for study in drafts)) > limits.CELLS:
            raise self._refuse(
                f"The sweep has {cells:,} cells, and the limit is {limits.CELLS:,}. "
                "Shorten an axis, or split the sweep."
            )
        studies, used_anywhere = [], set()
        for draft in drafts:
            settings = shared | own[draft.name]
            try:
                study, used = survey(draft)
                used |= settings.keys() - draft.fixed.keys() - draft.axes.keys()  # read a file
                refuse_unused(own[draft.name], used)
            except InputError as error:
                raise self._pointing(error, settings) from None
            studies.append(_with_its_rules(study))
            used_anywhere |= used
        try:
            refuse_unused(shared, used_anywhere)
        except InputError as error:
            raise self._pointing(error, shared) from None
        return Sweep(tuple(studies))

    def _pointing(self, error: InputError, settings: dict[str, tuple[Any, Any]]) -> InputError:
        return locate(error, self.path, settings.get(error.key or "", [None])[0])

    def _bodies(self, key: Any, studies: Any) -> list[tuple[Any, Mapping[Any, Any]]]:
        """Studies are a mapping from names to keys, or a list of mappings that hold a name."""
        if isinstance(studies, list):
            pairs = [self._split_name(key, body) for body in studies]
        else:
            pairs = list(studies.items()) if isinstance(studies, Mapping) else []
        if not 1 <= len(pairs) <= limits.STUDIES:
            raise self._refuse(f"studies must hold 1 to {limits.STUDIES} named studies.", key)
        seen = set()
        for name, body in pairs:
            text = str(name)
            reserved = (
                text.startswith((".", "__")) or text in ("", "zarr.json") or text != text.strip()
            )
            if reserved or len(text) > 60 or not text.isprintable() or set(text) & set("/\\"):
                raise self._refuse(
                    f"{text!r} cannot name a study, whose name is a folder's. Use 1 to 60 "
                    "characters with no slash, starting with a letter.",
                    name,
                    key,
                )
            if text.lower() in seen:
                raise self._refuse(f"Two studies are named {text}. Rename one.", name, key)
            if not isinstance(body, Mapping):
                raise self._refuse(f"Study {text} has no keys. Indent them below it.", name, key)
            seen.add(text.lower())
        return pairs

    def _split_name(self, key: Any, body: Any) -> tuple[Any, Any]:
        names = (
            [k for k in body if plain_name(str(k)) == "name"] if isinstance(body, Mapping) else []
        )
        if not names or isinstance(body[names[0]], list | Mapping):
            raise self._refuse("Each study in the list needs a 'name:' and its own keys.", key)
        return body[names[0]], {k: v for k, v in body.items() if k is not names[0]}

    def _settings(self, body: Mapping[Any, Any]) -> dict[str, tuple[Any, Any]]:
        """By parameter, its key as written and its value, which is a list for an axis."""
        settings: dict[str, tuple[Any, Any]] = {}
        for key, value in body.items():
            name = plain_name(str(key))
            if name not in PARAMETERS and (hint := suggest(name, ["studies"])):
                raise self._refuse(f"{str(key)!r} is not a parameter here.{hint}", key)
            if name in settings:
                raise self._refuse(f"{name} is given twice. Keep one.", key)
            try:
                parameter = lookup(name)
            except InputError as error:
                raise locate(error, self.path, key) from None
            settings[name] = (key, self._value(parameter, key, value))
        return settings

    def _one(
        self, parameter: Parameter, key: Any, value: Any, listed: bool, label: str = ""
    ) -> Any:
        try:
            return typed(parameter, value, self.folder, listed, label)
        except InputError as error:
            raise locate(
                error, self.path, value if isinstance(value, str) and value else key, key
            ) from None

    def _value(self, parameter: Parameter, key: Any, value: Any) -> Any:
        name = parameter.name
        if is_inline(parameter, value):
            return self._one(parameter, key, value, listed=False)
        if isinstance(value, Mapping) and parameter.is_table and value:  # an axis, by its labels
            return [self._one(parameter, k, item, True, str(k)) for k, item in value.items()]
        if isinstance(value, Mapping):
            try:
                value = from_range(parameter, value)
            except InputError as error:
                raise locate(error, self.path, key) from None
        elif is_array(parameter, value):
            value = from_array(value)
        if not isinstance(value, list | tuple | range):
            return self._one(parameter, key, value, listed=False)
        if name in ("grids", *READING_OPTIONS):
            raise self._refuse(f"{name} cannot be an axis. Give one value.", key)
        if not 1 <= len(value) <= limits.AXIS_VALUES:
            size = f"longer than the limit of {limits.AXIS_VALUES:,}" if value else "empty"
            raise self._refuse(f"The list for {name} is {size}. Give values, or remove it.", key)
        axis: dict[str, Any] = {}
        item: Any
        for number, item in enumerate(value, 1):
            checked = self._one(parameter, key, item, listed=True)
            if not str(checked):  # its label follows once it is read
                axis[f" {number}"] = checked
                continue
            if is_pandas(item) and (item.ndim > 1 or item.name is None or str(checked) in axis):
                checked = replace(checked, name=f"{checked} {number}")
            if str(checked) in axis:
                shown = checked if parameter.is_table else item
                raise self._refuse(f"{name} lists {shown} twice. Remove one.", item, key)
            axis[str(checked)] = checked
        return list(axis.values())


def _with_its_rules(study: Study) -> Study:
    """`periods: daily` gives each maturity another number, and yet tells two sweeps apart."""
    rules = {
        name: value
        for name, value in study.fixed.items()
        if name == "history" or (name in ("periods", "drift", "buyer_drift") and type(value) is str)
    }
    varying = {name: value for name, value in rules.items() if name not in study.resolved}
    return replace(study, resolved=study.resolved | varying)


def _up_to_the_last_start(values: dict[str, Any]) -> dict[str, Any]:
    """Later prices are no part of the sweep, so its store still resumes once the file has grown."""
    if "history" not in values or "start" not in values:
        return values
    history, start = values["history"], values["start"]
    last = max(start) if isinstance(start, list) else start
    cut = (
        [each.as_of(last) for each in history] if isinstance(history, list) else history.as_of(last)
    )
    return values | {"history": cut}


def _draft(name: str, settings: dict[str, tuple[Any, Any]]) -> Study:
    values = with_files_read({name: value for name, (_, value) in settings.items()})
    values = _up_to_the_last_start(values)
    axes = {parameter: value for parameter, value in values.items() if isinstance(value, list)}
    for parameter, axis in axes.items():
        if PARAMETERS[parameter].is_table and len(set(map(str, axis))) < len(axis):
            raise InputError(
                f"Two values of {parameter} have the same label. Remove one, or name them in a "
                "mapping.",
                parameter,
            )
    return Study(name, {key: value for key, value in values.items() if key not in axes}, axes)
