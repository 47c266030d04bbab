"""Names and numbers as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

_CURRENCY = re.compile(r"(?:US|[AC])?\$|[€£¥₹]|USD|EUR|GBP|CHF|JPY")
_LISTED = 20  # names in a message
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class AmbiguousNumberError(ValueError):
    """The text is one number with a decimal point, and another with a decimal comma."""


def plain_name(text: str) -> str:
    """'Buyer Risk', 'buyer-risk' and 'buyer_risk' are one name."""
    return "_".join(re.split(r"[\s_-]+", unicodedata.normalize("NFKC", text).strip().lower()))


def in_capitals(text: str) -> str:
    return unicodedata.normalize("NFKC", text).upper()


def listing(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - _LISTED:,} more" if len(distinct) > _LISTED else ""
    return ", ".join(distinct[:_LISTED]) + more


def truth(text: str) -> bool | None:
    return _TRUTH.get(plain_name(text))


def _pattern(decimal: str) -> re.Pattern[str]:
    point, grouping = re.escape(decimal), "[ '’_" + ("," if decimal == "." else ".") + "]"
    grouped = rf"[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+|[1-9]\d?(?:{grouping}\d\d)+{grouping}\d{{3}}"
    return re.compile(
        rf"([+-]?) ?(?=[.,]?\d)({grouped}|\d*)(?:{point}(\d*))?([eE][+-]?\d{{1,3}})? ?(%?)",
        re.ASCII,
    )


_PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}


def read_number(text: str, decimal: str) -> float | None:
    """The number under the given decimal mark, or None if the text is not one."""
    bare = _CURRENCY.sub("", unicodedata.normalize("NFKC", text).replace("−", "-")).strip()
    if bare.startswith("(") and bare.endswith(")"):  # an accountant's minus
        bare = "-" + bare[1:-1].strip()
    if not (match := _PATTERNS[decimal].fullmatch(bare)):
        return None
    sign, whole, fraction, exponent, percent = match.groups("")
    digits = re.sub(r"\D", "", whole)
    number = Decimal(f"{sign}0{digits}.{fraction}0{exponent}")
    return float(number.scaleb(-2) if percent else number)  # so that 7.18% is exactly 0.0718


def is_amount(entry: Any) -> bool:
    return any(read_number(str(entry), mark) is not None for mark in ".,")


def read_fraction(text: str) -> float | None:
    """For 60/260 or 1/12. None for any other text, and for months such as 06/25 and 6/2025."""
    number = r"(?!0\d)\d{1,15}(?:\.\d{1,15})?"
    match = re.fullmatch(rf"([+-]?{number}) ?/ ?(?!20\d\d$)({number})", text.strip(), re.ASCII)
    if not match or not float(match[2]):
        return None
    return float(Fraction(match[1]) / Fraction(match[2]))


def read_lone_number(text: str, whole: bool = False) -> float | None:
    """Read a single number, with no column to show its decimal mark. None if it is no number."""
    with_point, with_comma = read_number(text, "."), read_number(text, ",")
    if with_point is None or with_comma is None or with_point == with_comma:
        return with_comma if with_point is None else with_point
    if "," in text:
        certain = whole or bool(re.search(r"[$£]|,000\b", text))
    else:
        certain = not whole and "€" not in text
    if not certain:
        raise AmbiguousNumberError(f"could be {with_point:g} or {with_comma:g}")
    return with_point


def as_a_list(text: str) -> list[str]:
    """The items, if text such as 900,1000 or 900 950 could be a list. Otherwise empty.

    The values of a list are alike in size, so 0,1283 and 246,25 are numbers with a decimal comma.
    """
    items = re.split("[, ]", text)
    if len(items) < 2 or not all(re.fullmatch(r"[1-9][0-9]*(\.[0-9]+)?", item) for item in items):
        return []
    first, last = float(items[0]), float(items[-1])
    many_decimals = last >= 100 and re.fullmatch(r"\d+,\d+", text)  # few type three decimals
    low, high = (1 / 30, 30) if many_decimals else (1 / 5, 12)
    return items if low <= last / first <= high else []
