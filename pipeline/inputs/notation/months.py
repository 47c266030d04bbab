"""The names of months and weekdays, from Babel's locale data."""

import re
from collections.abc import Collection
from functools import cache

from pipeline.inputs.notation.headings import words

_LANGUAGES = "en de fr es it pt nl sv da nb fi pl cs sk sl hr hu ro tr ru uk el zh ja ko"
_SHORTEST = 3  # letters in the shortest abbreviation
# Most files need no more than these, and are spared the loading of every locale.
_ENGLISH_AND_GERMAN = """january januar jänner, february februar, march märz mrz, april, may mai,
    june juni, july juli, august, september, october oktober, november, december dezember"""
_COMMON_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)[a-z]*")


def _with_short_forms(spellings: Collection[tuple[str, int]]) -> dict[str, int]:
    """Months by name, and by each abbreviation that could mean no other month."""
    names = {"".join(words(name)): month for name, month in spellings}
    fits: dict[str, set[int]] = {}
    for name, month in names.items():
        for length in range(_SHORTEST, len(name)):
            fits.setdefault(name[:length], set()).add(month)
    return {short: min(months) for short, months in fits.items() if len(months) == 1} | names


_COMMON = _with_short_forms(
    [
        (name, month)
        for month, names in enumerate(_ENGLISH_AND_GERMAN.split(","), 1)
        for name in names.split()
    ]
)


@cache
def _spellings(of: str) -> list[set[tuple[str, int]]]:
    """For each language, its names with their numbers. `of` is "months" or "days"."""
    from babel import Locale

    return [
        {
            (name, number)
            for context in ("format", "stand-alone")
            for width in ("wide", "abbreviated")
            for number, name in getattr(Locale(language), of)[context][width].items()
        }
        for language in _LANGUAGES.split()
    ]


@cache
def _languages() -> list[dict[str, int]]:
    return [_with_short_forms(spellings) for spellings in _spellings("months")]


def month_numbers(names: Collection[str]) -> dict[str, int]:
    """The number of each month, in the language that knows most of the names.

    Languages can disagree: listopad is October in Croatian and November in Polish. Where two fit
    equally well, a name on which they disagree is left out.
    """
    if all(name in _COMMON for name in names):
        return {name: _COMMON[name] for name in names}
    readings = [
        {name: language[name] for name in names if name in language}
        for language in (_COMMON, *_languages())
    ]
    most = max(map(len, readings))
    first, *rivals = (reading for reading in readings if len(reading) == most)
    return {
        name: month
        for name, month in first.items()
        if all(rival.get(name, month) == month for rival in rivals)
    }


def is_month(word: str) -> bool:
    return word in _COMMON or any(word in language for language in _languages())


@cache
def _weekdays() -> set[str]:
    names = (name for spellings in _spellings("days") for name, _ in spellings)
    return {word for name in names for word in words(name)}


def is_weekday(word: str) -> bool:
    return bool(_COMMON_WEEKDAY.fullmatch(word)) or word in _weekdays()


def spelt_months() -> set[str]:
    """Every month's name with its accents, which help to recognise a file's encoding."""
    names = (name for spellings in _spellings("months") for name, _ in spellings)
    return {word for name in names for word in re.findall(r"[^\W\d_]+", name.lower())}
