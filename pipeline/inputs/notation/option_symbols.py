"""The terms of a listed option, from its OCC symbol or from a broker's description of it.

There are two general forms, and no rule for any one broker. A symbol runs the root, the date in
six digits, C or P and the strike together. A description holds the same terms as words, in any
order. Text with anything else in it, which might change the contract, is not read at all.
"""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pipeline.inputs.notation.months import month_numbers
from pipeline.inputs.notation.spelling import AmbiguousNumberError, read_lone_number

CALL_OR_PUT = {
    **dict.fromkeys(("c", "ce", "call", "calls"), "call"),
    **dict.fromkeys(("p", "pe", "put", "puts"), "put"),
}

_LONGEST = 200  # characters
_NUMBER = r"\d[\d,]*(?:\.\d+)?"
_SYMBOL = re.compile(
    r"(?:O:|[-+.])?(?P<root>[A-Z][A-Z./]*\d?)(?P<gap>_| *)(?P<date>\d{6}) ?(?P<side>[CP]) ?"
    r"(?P<strike>\d+(?:\.\d+)?)(?: (?P<multiplier>\d+))?"
)
_MONTH = (
    "(?P<month>JAN(?:UARY)?|FEB(?:RUARY)?|MAR(?:CH)?|APR(?:IL)?|MAY|JUNE?|JULY?|AUG(?:UST)?"
    "|SEP(?:T|TEMBER)?|OCT(?:OBER)?|NOV(?:EMBER)?|DEC(?:EMBER)?)"
)
_DAY, _YEAR = r"(?P<day>\d\d?)(?:ST|ND|RD|TH)?", r"(?P<year>20\d\d|[0-6]\d)(?![\d.,])"
_DATES = [
    re.compile(pattern)
    for pattern in (
        rf"(?<![\d.$]){_DAY}[ -]?{_MONTH}[ -]?'?{_YEAR}",
        rf"(?<![A-Z]){_MONTH}[ .-]*{_DAY}[ ,'-]+{_YEAR}",
        r"(?<![\d.$])(?P<year>20\d\d)[-/]?(?P<month>\d\d)[-/]?(?P<day>\d\d)(?![\d.])",
        r"(?<![\d.$/])\d\d?([/.])\d\d?\1(?:20)?\d\d(?![\d./])",
    )
]
_SHARES = re.compile(r"\((\d+) (?:SHS|SHARES)\)")
_TICKER = re.compile(r"[.$^]?[A-Z][A-Z./&]*\d?")
_FILLERS = {
    *("EXP", "EXPIRES", "EXPIRING", "EXPIRY", "STRIKE", "@", "OPT", "OPTION", "US", "EQUITY"),
    *("INDEX", "WEEKLY", "WEEKLYS", "QUARTERLY", "QUARTERLYS", "MONTHLY", "W", "AM", "PM"),
}
_NO_TICKERS = {"LONG", "SHORT", "BUY", "SELL", "SOLD", "WRITTEN", "DIGITAL", "BINARY", "AMERICAN"}
_DATE = "<date>"  # stands for the date among a description's words


@dataclass(frozen=True)
class ListedOption:
    root: str  # the stock's ticker, or else its name; empty if the text gives neither
    expiry: str  # ISO, but a date such as 06/07/24 stays as written, for its column to settle
    option: str  # call or put
    strike: float
    multiplier: float | None = None  # shares for each contract, where the text states it


def read_option(text: str) -> ListedOption | None:
    """None unless the text names exactly one plain call or put, with its day of expiry."""
    text = " ".join(text.upper().replace("’", "'").split())
    if len(text) > _LONGEST:
        return None
    bracketed = re.search(r"\[(.*)\]", text)  # a description may be followed by the symbol
    return _from_symbol(bracketed[1] if bracketed else text) or _from_description(text)


def _iso(year: str, month: str, day: str) -> str | None:
    name = month.lower()
    number = int(month) if month.isdecimal() else month_numbers([name])[name]
    try:
        return datetime.date(2000 + int(year) % 100, number, int(day)).isoformat()
    except ValueError:
        return None


def _from_symbol(text: str) -> ListedOption | None:
    if not (match := _SYMBOL.fullmatch(text)):
        return None
    first, second, third = re.findall("..", match["date"])
    # OCC writes the year first. Symbols with an underscore write it last, as in XYZ_062124C105.
    expiry = _iso(third, first, second) if match["gap"] == "_" else _iso(first, second, third)
    in_thousandths = re.fullmatch(r"\d{8}", match["strike"])
    if not expiry or (match["strike"].startswith("00") and not in_thousandths):
        return None
    strike = float(match["strike"]) / (1000 if in_thousandths else 1)
    multiplier = float(match["multiplier"]) if match["multiplier"] else None
    option = CALL_OR_PUT[match["side"].lower()]
    return ListedOption(match["root"], expiry, option, strike, multiplier)


def _from_description(text: str) -> ListedOption | None:
    """In '19 APR 24 95 PUT' both '19 APR 24' and 'APR 24 95' could be the date. So we try each,
    and keep the one that leaves a strike."""
    shares = _SHARES.search(text)
    found = {
        option
        for expiry, words in _around_each_date(_SHARES.sub(" ", text))
        if (option := _from_words(words, expiry))
    }
    if len(found) != 1:
        return None
    return replace(found.pop(), multiplier=float(shares[1])) if shares else found.pop()


def _around_each_date(text: str) -> Iterator[tuple[str, list[str]]]:
    for pattern in _DATES:
        for match in pattern.finditer(text):
            if expiry := _iso(**match.groupdict()) if match.groupdict() else match[0]:
                rest = f"{text[: match.start()]} {_DATE} {text[match.end() :].lstrip('-')}"
                rest = re.sub(rf"(?<![^ -])(\$?{_NUMBER})([CP]E?|CALL|PUT)\b", r"\1 \2", rest)
                rest = re.sub(rf"(?<![^ -])([CP])({_NUMBER})(?![^ -])", r"\1 \2", rest)
                words = re.split(r"[ _]+|(?<=\S)-|- ", rest.replace("$ ", "$"))
                words = [word.strip(",") for word in words]
                yield expiry, [word for word in words if word and word.strip("()") not in _FILLERS]


def _from_words(words: list[str], expiry: str) -> ListedOption | None:
    sides = [i for i, word in enumerate(words) if word.lower() in CALL_OR_PUT]
    if len(sides) > 1:  # C, P and CE are also tickers, and letters in a company's name
        sides = [i for i in sides if len(words[i]) > 2] or [i for i in sides if i > 0]
    if len(sides) != 1:
        return None
    side, date = sides[0], words.index(_DATE)
    numbers = [i for i, word in enumerate(words) if re.fullmatch(rf"\$?{_NUMBER}", word)]
    strikes = (
        [i for i in numbers if words[i].startswith("$")]
        or [i for i in numbers if i > date]
        or [i for i in numbers if abs(i - side) == 1]
    )
    if len(strikes) != 1 or (strike := _amount(words[strikes[0]])) is None:
        return None
    others = [i for i in range(len(words)) if i not in (side, date, *strikes)]
    option = CALL_OR_PUT[words[side].lower()]
    if side == 0 and others == list(range(1, len(others) + 1)):  # CALL (XYZ) EXAMPLE CORP ...
        name = " ".join(words[i] for i in others)
        ticker = re.match(r"\((\S+)\)", name)
        return ListedOption(ticker[1] if ticker else name, expiry, option, strike)
    multiplier = None
    if date - 1 in others and words[date - 1] in ("10", "100", "1000"):  # 100 19 APR 24 95 PUT
        multiplier = float(words[date - 1])
        others.remove(date - 1)
    root = words[0] if others == [0] else ""
    if others and (not _TICKER.fullmatch(root) or root in _NO_TICKERS):
        return None
    return ListedOption(root, expiry, option, strike, multiplier)


def _amount(word: str) -> float | None:
    try:
        return read_lone_number(word)
    except AmbiguousNumberError:
        return None
