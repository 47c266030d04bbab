"""Screen an option chain: a sweep of its quotes, from the user's keywords or flags."""

from pathlib import Path
from typing import Any

from pipeline.inputs.sweep_file import load_sweep
from pipeline.inputs.values import all_typed, typed
from pipeline.sweep.screens import FILTERS, Filters, screen_of
from pipeline.sweep.studies import Sweep


def screen_sweep(quotes: Any, keywords: dict[str, Any]) -> tuple[Sweep, dict[str, Any], list[str]]:
    """The sweep, the checked values that it was made from, and notes on what the quotes gave."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    chosen = {
        own.name: typed(own, keywords.pop(own.name), Path())
        for own in FILTERS
        if own.name in keywords
    }
    given = all_typed(keywords | {"quotes": quotes}, warn=False)
    if style := chosen.pop("style", None):
        given["quotes"] = given["quotes"].in_style(style)
    keys, notes = screen_of(given, Filters(**chosen))
    keys.pop("plugins", None)  # a sweep runs their files itself
    return load_sweep(keys, keywords.get("plugins", ())), given, notes
