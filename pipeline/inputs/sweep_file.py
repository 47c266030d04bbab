"""A sweep file, a shipped sweep's name or a dict, checked in full before any work starts."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.cell import refuse_unused
from erpkernels.request.parameter import Parameter
from erpkernels.request.parameters import PARAMETERS, TEST_PREFIX, lookup, parameters_with
from erpkernels.request.plugins.registry import registered, run_files
from erpkernels.request.schedule import LIST_OF
from erpkernels.request.suggestions import suggest
from pipeline.inputs import limits
from pipeline.inputs.axes import from_array, from_range, is_array
from pipeline.inputs.cell_rows import ONE_VALUE, Rows, read_rows
from pipeline.inputs.document import locate, read_document
from pipeline.inputs.inline import is_inline
from pipeline.inputs.inline_dates import is_written_out
from pipeline.inputs.inline_hedges import lists_hedges
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.plugin_files import read_plugins
from pipeline.inputs.shipped_files import shipped_sweeps
from pipeline.inputs.tables.frames import is_pandas
from pipeline.inputs.unread import with_files_read
from pipeline.inputs.values import typed, without_nulls
from pipeline.sweep.studies import NOT_GIVEN, ROW, Study, Sweep, survey

Source = str | os.PathLike[str] | Mapping[str, Any]

_CHOOSERS = ("risk", "option", "market")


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


def load_sweep(source: Source, plugins: Sequence[str] = ()) -> Sweep:
    """This runs the plug-in files that the sweep names, and the further ones in `plugins`."""
    if isinstance(source, Mapping):
        return _Reader(None, plugins).sweep(source)
    path = find_sweep(source)
    return _Reader(path, plugins).sweep(read_document(path))


class _Reader:
    def __init__(self, path: Path | None, plugins: Sequence[str]) -> None:
        self.path, self.plugins = path, read_plugins(plugins)
        self.folder = path.parent if path else Path()

    def _refuse(self, message: str, *places: Any) -> InputError:
        return locate(InputError(message), self.path, *places)

    def sweep(self, document: Mapping[Any, Any]) -> Sweep:
        key, files = (_key_of(document, name) for name in ("studies", "plugins"))
        if files is not None:
            self._add_plugins(files, document[files])
        shared = self._settings(
            {k: v for k, v in document.items() if k is not key and k is not files}
        )
        if self.plugins:
            shared["plugins"] = (files, self.plugins)
        bodies = [("", {})] if key is None else self._bodies(key, document[key])
        own = {str(name): self._settings(body) for name, body in bodies}
        drafts = [_draft(name, shared, settings) for name, settings in own.items()]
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
                # What is null or a reading option is never in a cell.
                used |= settings.keys() - draft.fixed.keys() - draft.varied.keys()
                used |= {name for name in draft.varied if not draft.given(name)}
                refuse_unused([*own[draft.name], *draft.columns], used, self.plugins)
            except InputError as error:
                raise self._pointing(error, settings) from None
            studies.append(_with_its_rules(study))
            used_anywhere |= used
        try:
            refuse_unused(shared, used_anywhere, self.plugins)
        except InputError as error:
            raise self._pointing(error, shared) from None
        return Sweep(tuple(studies))

    def _add_plugins(self, key: Any, names: Any) -> None:
        try:
            own = read_plugins(names, self.folder)
        except InputError as error:  # one with no key names a line of the plug-in itself
            raise locate(error, self.path, key) if error.key else error from error.__cause__
        self.plugins = run_files([*own.files, *self.plugins.files])

    def _refuse_python_models(self, key: Any, name: str, value: Any) -> None:
        """A class that was registered in a script or a notebook cannot reach other processes."""
        words = set(re.findall(r"\w+", str(value))) if name.endswith(_CHOOSERS) else set()
        for model in registered().models:
            chosen = words & {model.name, f"{model.name}_call", f"{model.name}_put"}
            unknown = name not in parameters_with(self.plugins) and name in model.parameters
            if unknown or (chosen and model.name not in self.plugins.names(model.kind)):
                raise self._refuse(
                    f"The {model.kind} {model.name} was registered in this process alone, so no "
                    "worker would have it. Put it in a file, and name that under plugins.",
                    key,
                )

    def _pointing(self, error: InputError, settings: dict[str, tuple[Any, Any]]) -> InputError:
        setting = settings.get(error.key or "") or settings.get("rows")
        return locate(error, self.path, setting[0] if setting else None)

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
        """For each parameter, its key as written and its checked value. An axis is a list."""
        settings: dict[str, tuple[Any, Any]] = {}
        for key, value in body.items():
            name = plain_name(str(key))
            if name == "plugins":
                raise self._refuse("plugins belongs at the top of the file, once. Move it.", key)
            self._refuse_python_models(key, name, value)
            if name in settings:
                raise self._refuse(f"{name} is given twice. Keep one.", key)
            if name == "rows":
                settings[name] = (key, self._rows(key, value, body))
                continue
            hint = suggest(name, ["studies", "rows"])
            if hint and name not in parameters_with(self.plugins):
                raise self._refuse(f"{str(key)!r} is not a parameter here.{hint}", key)
            try:
                parameter = lookup(name, self.plugins)
            except InputError as error:
                raise locate(error, self.path, key) from None
            settings[name] = (key, self._value(parameter, key, value))
        return settings

    def _rows(self, key: Any, value: Any, body: Mapping[Any, Any]) -> Rows:
        order = body.get(_key_of(body, "date_order"))
        try:
            order = order and PARAMETERS["date_order"].check(order)
            rows = read_rows(value, self.folder, self.plugins, order)
        except InputError as error:
            raise locate(error, self.path, key) from None
        for name in rows.columns:
            if (twice := _key_of(body, name)) is not None:
                raise self._refuse(f"{name} is also a column of rows. Keep one.", twice)
        return rows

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
        if (
            is_inline(parameter, value)
            or is_written_out(parameter, value)
            or lists_hedges(parameter, value)
        ):
            return self._one(parameter, key, value, listed=False)
        if (
            isinstance(value, Mapping) and parameter.is_table and value
        ):  # an axis with its own labels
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
        if name.removeprefix(TEST_PREFIX) in ONE_VALUE:
            raise self._refuse(f"{name} cannot be an axis. Give one value.", key)
        if not 1 <= len(value) <= limits.AXIS_VALUES:
            size = f"longer than the limit of {limits.AXIS_VALUES:,}" if value else "empty"
            raise self._refuse(f"The list for {name} is {size}. Give values, or remove it.", key)
        axis: dict[str, Any] = {}
        item: Any
        for number, item in enumerate(value, 1):
            checked = self._one(parameter, key, item, listed=True)
            if not str(checked):  # a DataFrame gets its label once it is read
                axis[f" {number}"] = checked
                continue
            if is_pandas(item) and (item.ndim > 1 or item.name is None or str(checked) in axis):
                checked = replace(checked, name=f"{checked} {number}")
            if str(checked) in axis:
                shown = checked if parameter.is_table else item
                raise self._refuse(f"{name} lists {shown} twice. Remove one.", item, key)
            axis[str(checked)] = checked
        return list(axis.values())


def _key_of(document: Mapping[Any, Any], name: str) -> Any:
    """As it is written."""
    return next((key for key in document if plain_name(str(key)) == name), None)


def _with_its_rules(study: Study) -> Study:
    """Record settings such as `periods: daily`, whose value differs from cell to cell.

    Two sweeps are compared by what their cells share, which would otherwise miss these.
    """
    rules = {
        name: value
        for name, value in study.fixed.items()
        if name == "history" or (name.endswith((*LIST_OF, "drift")) and type(value) is str)
    }
    varying = {name: value for name, value in rules.items() if name not in study.resolved}
    return replace(study, resolved=study.resolved | varying)


def _up_to_the_last_start(values: dict[str, Any]) -> dict[str, Any]:
    """Cut each history at the last start, so that the store still resumes when the file grows."""
    if "history" not in values or "start" not in values:
        return values
    history, start = values["history"], values["start"]
    if NOT_GIVEN in (starts := start if isinstance(start, list) else [start]):
        return values

    def cut(each: Any) -> Any:
        return each if each is NOT_GIVEN else each.as_of(max(starts))

    return values | {
        "history": list(map(cut, history)) if isinstance(history, list) else cut(history)
    }


def _draft(name: str, *layers: dict[str, tuple[Any, Any]]) -> Study:
    """From the shared settings, and then the study's own. A later one replaces an earlier."""
    values: dict[str, Any] = {}
    columns: set[str] = set()
    rows = Rows({}, {})
    for layer in layers:
        own = {key: value for key, (_, value) in layer.items()}
        columns -= own.keys()
        if "rows" in own:
            values = {key: value for key, value in values.items() if key not in columns}
            rows, columns = own["rows"], set(own["rows"].columns)
            own = {ROW if key == "rows" else key: x for key, x in own.items()} | rows.columns
            own[ROW] = list(range(rows.size))
        values |= own
    values = _up_to_the_last_start(with_files_read(without_nulls(values)))
    axes = {key: x for key, x in values.items() if isinstance(x, list) and key not in columns}
    for parameter, axis in axes.items():
        is_table = parameter in PARAMETERS and PARAMETERS[parameter].is_table
        if is_table and len(set(map(str, axis))) < len(axis):
            raise InputError(
                f"Two values of {parameter} have the same label. Remove one, or name them in a "
                "mapping.",
                parameter,
            )
    fixed = {key: value for key, value in values.items() if not isinstance(value, list)}
    by_row = {key: values[key] for key in rows.columns if key in columns}
    return Study(name, fixed, axes, columns=by_row, row_labels=rows.labels)
