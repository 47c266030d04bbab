"""Fonts for users' labels, which may be in any script. Matplotlib's own lack Chinese, for one."""

from functools import cache

from matplotlib import font_manager, rcParams


@cache
def _characters(path: str) -> frozenset[str]:
    try:
        return frozenset(map(chr, font_manager.get_font(path).get_charmap()))
    except (OSError, RuntimeError):  # Matplotlib's list of fonts may hold one that was removed
        return frozenset()


def families_for(text: str) -> list[str] | None:
    """The usual font, then installed ones for what it lacks. None if they cannot draw it all."""
    families = list(rcParams["font.family"])
    lacking = set(text) - _characters(font_manager.findfont(font_manager.FontProperties()))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        if lacking and _is_plain(font) and (found := lacking & _characters(font.fname)):
            families.append(font.name)
            lacking -= found
    return None if lacking else families


def _is_plain(font: font_manager.FontEntry) -> bool:
    """Upright and of regular weight, and not the Last Resort font, whose glyphs are all boxes."""
    last_resort = font.name.replace(" ", "").startswith("LastResort")
    return font.style == "normal" and font.weight in (400, "normal") and not last_resort
