"""The known name that a user may have meant. A wrong guess misleads more than none does."""

from collections.abc import Iterable
from difflib import SequenceMatcher

_ALIKE, _VERY_ALIKE = 0.75, 0.85  # difflib's ratio. Two letters swapped among four give 0.75
_SHORTEST_PART = 3  # letters


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing."""
    word = word.lower()
    ratios = {name: SequenceMatcher(None, word, name.lower()).ratio() for name in known}
    near = [
        name
        for name, ratio in ratios.items()
        if _is_misspelt(word, name.lower(), ratio) or _is_part(word, name.lower())
    ]
    return f" Did you mean {max(near, key=ratios.__getitem__)}?" if near else ""


def _is_misspelt(word: str, name: str, ratio: float) -> bool:
    """A typing error keeps about the same length, and usually the first letter.

    So `rebate` and `date` are not taken for `rate`.
    """
    same_length = abs(len(word) - len(name)) <= 1 + len(name) // 8
    return ratio >= _VERY_ALIKE or (ratio >= _ALIKE and same_length and word[:1] == name[:1])


def _is_part(word: str, name: str) -> bool:
    """Whether one is part of the other, as vol is of volatility, or alpha of garch_alpha."""
    words, names = (set(each.replace(" ", "_").split("_")) for each in (word, name))
    shortened = len(word) >= _SHORTEST_PART and name.startswith(word)
    return shortened or words <= names or names <= words
