"""An error in a user's code, as a message with its file and line."""

import re
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from traceback import walk_tb

from erpkernels.errors import InputError, NoPriceError
from erpkernels.request.plugins.declared import CLASSES, Plugins

_NUMBA_PLACE = re.compile(r'^File "(.+)", line (\d+)', re.MULTILINE)
_COLOURS = re.compile(r"\x1b\[[\d;]*m")
_NOT_THEIRS = ("erpkernels", "abc", "builtins")


@contextmanager
def pointing_into(modules: Collection[str]) -> Iterator[None]:
    """An error that passes through one of these modules names the last line that ran there."""
    try:
        yield
    except (InputError, NoPriceError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        places = [
            f"{frame.f_code.co_filename}, line {line}"
            for frame, line in walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") in modules
        ]
        if places:
            raise InputError(f"{places[-1]}: {type(error).__name__}: {error}") from error
        if isinstance(error, SyntaxError):
            place = f"{error.filename}, line {error.lineno}"
            raise InputError(f"{place}: {type(error).__name__}: {error.msg}") from error
        raise


def pointing_at_faults(plugins: Plugins) -> AbstractContextManager[None]:
    classes = (CLASSES[model] for model in plugins.models if model in CLASSES)
    modules = {base.__module__ for cls in classes for base in cls.__mro__}
    return pointing_into({name for name in modules if name.partition(".")[0] not in _NOT_THEIRS})


def failed_compilation(error: Exception) -> tuple[str | None, str]:
    """The place that numba blames, if it names one, and its reason in one line."""
    text = _COLOURS.sub("", str(error))
    reasons = (line.strip() for line in text.splitlines() if not line.startswith("Failed in"))
    place = _NUMBA_PLACE.search(text)
    return place and f"{place[1]}, line {place[2]}", next(filter(None, reasons), "")
