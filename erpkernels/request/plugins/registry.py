"""Registering a class, and running a plug-in's file."""

import sys
import uuid
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import replace
from threading import RLock
from types import ModuleType
from typing import TypeVar

from erpkernels.errors import InputError
from erpkernels.request.plugins.declared import CLASSES, File, Model, Plugins
from erpkernels.request.plugins.faults import pointing_into

T = TypeVar("T", bound=type)

_from_python: dict[str, Model] = {}  # by name
_from_files: dict[str, tuple[File, list[Model]]] = {}  # by version
_running: ContextVar[tuple[File, list[Model]] | None] = ContextVar("running", default=None)
_lock = RLock()


def register(name: str) -> Callable[[T], T]:
    """Mark a class as a measure, a contract or a market. Its fields become parameters.

    The class derives from Nested, ExpectedPenalty, Contract or Market, in erpkernels.models. It is
    then chosen by `risk=name`, `option=name + "_call"` (or "_put"), or `market=name`. Registering a
    name again replaces the model, and nothing that was computed for the old one is used.

    >>> from erpkernels import price
    >>> from erpkernels.models import ExpectedPenalty
    >>> @register("twice_the_loss")
    ... class TwiceTheLoss(ExpectedPenalty):  # which is CVaR at a level of 0.5
    ...     def penalty(self, losses):
    ...         return 2 * losses.clip(min=0)
    >>> own = price(risk="twice_the_loss", periods=1, paths=0)
    >>> ours = price(risk="static_cvar", level=0.5, periods=1, paths=0)
    >>> abs(own.upper - ours.upper) < own.error + ours.error
    True
    """
    from erpkernels.request.plugins import declaring  # loads numba

    caller = sys._getframe(1)
    file, line = caller.f_code.co_filename, caller.f_lineno

    def refusal(subject: str, fault: Exception) -> InputError:
        return InputError(f"{file}, line {line}: {subject} {fault}")

    def mark(cls: T) -> T:
        running = _running.get()
        version = running[0].version if running else uuid.uuid4().hex
        try:
            base = declaring.base_of(cls)
            declaring.make_a_dataclass(cls)
            model = Model(name, *declaring.declaration(cls, base), version, file, line)
        except declaring.DeclarationError as fault:
            raise refusal(cls.__name__, fault) from None
        others = running[1] if running else [m for m in _from_python.values() if m.name != name]
        declaring.refuse_clashes([*others, model])
        CLASSES[model] = cls
        if running:
            running[1].append(model)
        else:
            _from_python[name] = model
        return cls

    try:
        declaring.check_name(name)
    except declaring.DeclarationError as fault:
        raise refusal("The class", fault) from None
    return mark


def registered() -> Plugins:
    """The models that Python code has registered. Those of a plug-in's file serve only the requests
    that name the file."""
    return Plugins(tuple(_from_python.values()))


def run_files(files: Iterable[File]) -> Plugins:
    """The models that these files register. A process runs each version of a file once."""
    from erpkernels.request.plugins.declaring import refuse_clashes

    distinct = {file.version: file for file in files}.values()
    models = [replace(model, file=file.name) for file in distinct for model in _models_in(file)]
    refuse_clashes(models)
    return Plugins(tuple(models), tuple(distinct))


def _models_in(file: File) -> list[Model]:
    with _lock:
        if file.version not in _from_files:
            _from_files[file.version] = file, _run(file)
        return _from_files[file.version][1]


def _run(file: File) -> list[Model]:
    from erpkernels.numerics.outside_code import PLUGIN_MODULE  # loads numpy

    module, models = ModuleType(PLUGIN_MODULE + file.version[:32]), list[Model]()
    sys.modules[module.__name__] = module  # where dataclasses and numba look for its globals
    token = _running.set((file, models))
    try:
        with pointing_into({module.__name__}):
            exec(compile(file.source, file.name, "exec", dont_inherit=True), vars(module))
    finally:
        _running.reset(token)
    if not models:
        raise InputError(
            f'{file.name} registers no model. Put @erpkernels.register("a_name") above its class.'
        )
    return models


def files_behind(plugins: Plugins) -> tuple[File, ...]:
    """As this process ran them, whatever text a store has. Raises InputError if it has not."""
    for model in plugins.models:
        model.load()
    versions = dict.fromkeys(model.version for model in plugins.models)
    return tuple(_from_files[version][0] for version in versions)
