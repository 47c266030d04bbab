"""Reading and running the plug-in files that a user names."""

import ast
import os
from collections.abc import Iterator
from importlib.util import decode_source
from pathlib import Path
from typing import Any

from erpkernels.errors import InputError
from erpkernels.request.plugins.declared import NO_PLUGINS, File, Plugins
from erpkernels.request.plugins.faults import pointing_into
from erpkernels.request.plugins.registry import run_files
from pipeline.errors import cause_and_fix

_MOST_BYTES = 1_000_000  # a store's root holds the text, and every task carries it


def read_plugins(names: Any, folder: Path = Path()) -> Plugins:
    """Run one file or a list of them, relative to `folder`, and return their models."""
    if isinstance(names, Plugins):
        return names
    listed = [] if names is None else names if isinstance(names, list | tuple) else [names]
    if not all(isinstance(name, str | os.PathLike) and name for name in listed):
        raise InputError(
            f"plugins is {names!r}, but must be a Python file, or a list of them.", "plugins"
        )
    files = [_read(folder / os.path.expanduser(name)) for name in listed]
    return run_files(files) if files else NO_PLUGINS


def _read(path: Path) -> File:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise InputError(f"The plug-in {path} is larger than 1 MB. Shorten it.", "plugins")
        source = decode_source(data)  # with its line ends made the same on every system
        if "\0" in source:
            raise SyntaxError
    except OSError as error:
        fix = cause_and_fix(error, "Give the path of a Python file.")
        raise InputError(f"Cannot read the plug-in {path}: {fix}", "plugins") from None
    except (SyntaxError, UnicodeError):
        raise InputError(
            f"The plug-in {path} is not Python source. Save it as text, in UTF-8.", "plugins"
        ) from None
    with pointing_into(()):
        tree = ast.parse(source, str(path))
    for line, module in _imports(tree):
        if (neighbour := path.with_name(f"{module}.py")) != path and neighbour.is_file():
            raise InputError(
                f"{path}, line {line}: it imports {neighbour}, which a store would not record and "
                "a worker would not get. Put all of the model's code in one file."
            )
    return File(str(path), source)


def _imports(tree: ast.Module) -> Iterator[tuple[int, str]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.lineno, node.module
