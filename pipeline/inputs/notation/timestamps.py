"""One entry that holds a date, and perhaps a time of day."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import Any

from erpkernels.errors import InputError
from pipeline.inputs.notation.headings import words
from pipeline.inputs.notation.months import is_month, is_weekday, month_numbers

ORDERS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}
DOTTED = re.compile(r"\d\d?\. ?\d\d?\. ?\d")  # such dates are day first

_MORNING, _AFTERNOON = "a\\.? ?m\\b|上午|午前|오전", "p\\.? ?m\\b|下午|午後|오후"
_CLOCK = re.compile(
    rf"(?:^|[ T_]|, |(?<=[日일]))\s*(?:{_MORNING}|{_AFTERNOON})? ?"
    r"(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))?.*$"
)
_PLAIN_NUMBER = re.compile(r"\d+(?:[.,]\d+)?")
_FILLERS = {"de", "del", "of", "er", "st", "nd", "rd", "th", "m", "r", "г", "года", "р"}
_EXCEL_DAY_ZERO, _EPOCH = datetime.datetime(1899, 12, 30), datetime.datetime(1970, 1, 1)
_EPOCH_SECONDS = (1e8, 4e9)  # 1973 to 2096: within these, a number's size shows its unit
_EPOCH_UNITS = (1, 1e3, 1e6, 1e9)  # counts in a second
_HALF_A_DAY = 12 * 3600


@dataclass(frozen=True)
class Moment:
    """What one entry says of a date. Its whole column settles the day's place and the language."""

    numbers: tuple[str, ...] = ()
    month_name: str = ""
    seconds: float | None = None  # since midnight
    known: datetime.date | None = None  # where the spelling leaves nothing open
    from_epoch: bool = False

    @property
    def lacks_century_and_day(self) -> bool:
        """True of Jan-14, which could be January 2014 or the 14th of January."""
        return bool(self.month_name) and [len(number) for number in self.numbers] == [2]

    def date(self, order: str, months: Mapping[str, int]) -> datetime.date | None:
        numbers = self.numbers
        if self.known or not numbers:
            return self.known
        year_leads = len(numbers[0]) == 4
        if self.month_name:
            month = str(months.get(self.month_name, 0))
            if len(numbers) == 1:
                return _date(numbers[0], month, "1")
            year, day = numbers if year_leads else numbers[::-1]
            return _date(year, month, day)
        if len(numbers) == 2:
            year, month = numbers if year_leads else numbers[::-1]
            return _date(year, month, "1") if len(year) == 4 else None
        return _date(*(numbers[i] for i in ORDERS["year_first" if year_leads else order]))


def _date(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return None
    number = int(year)
    if len(year) == 2:
        number += 2000 if 2000 + number <= datetime.date.today().year + 1 else 1900
    try:
        return datetime.date(number, int(month), int(day))
    except ValueError:
        return None


def time_of_day(entry: Any) -> float | None:
    """In seconds, from an entry that holds a time alone: 16:00, 4:00 PM or 160000."""
    if isinstance(entry, datetime.time | datetime.datetime):
        return 3600 * entry.hour + 60 * entry.minute + entry.second + entry.microsecond / 1e6
    text = str(entry)
    if re.fullmatch(r"\d{1,6}", text):
        text = re.sub(r"(\d\d)(\d\d)(\d\d)", r"\1:\2:\3", text.zfill(6))
    if not (clock := _CLOCK.search(text)):
        return None
    hour = int(clock[1])
    if half := re.search(f"({_AFTERNOON})|{_MORNING}", clock[0], re.IGNORECASE):
        hour = hour % 12 + 12 * bool(half[1])
    return 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)


def read_moment(entry: Any) -> Moment:
    if isinstance(entry, datetime.date):
        known = datetime.date(entry.year, entry.month, entry.day)
        return Moment(known=known, seconds=time_of_day(entry))
    text, seconds = str(entry), None
    if len(text) > 80:
        return Moment()
    if clock := _CLOCK.search(text):
        text, seconds = text[: clock.start()], time_of_day(clock[0])
    if _PLAIN_NUMBER.fullmatch(text):
        return _from_number(text, seconds)
    if marked := re.match(r"(\d\d) ?[年년]", text):  # 年 means year, so the year comes first
        text = f"{_date(marked[1], '1', '1')!s:.4}{text[2:]}"
    text = re.sub(r"(?<=\d) ?[年月日년월일]", " ", text)
    plain = text.lower() if text.isascii() else " ".join(words(text))
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", plain) if part not in _FILLERS]
    numbers = tuple(part for part in parts if part.isdecimal())
    names = [part for part in parts if not part.isdecimal()]
    if not 1 <= len(numbers) <= 3:
        return Moment()
    month = ""
    # A weekday can look like a month, as in the French "mar. 5 mars". The month is the last name,
    # or the first where the year leads, as in Hungarian.
    if names and len(numbers) < 3:
        month = names.pop(0 if len(numbers[0]) == 4 else -1)
    if (len(numbers) == 1 and not month) or not all(map(is_weekday, names)):
        return Moment()
    return Moment(numbers, month, seconds)


def _from_number(text: str, seconds: float | None) -> Moment:
    if month := re.fullmatch(r"(\d\d?)\.([12]\d{3})|(1[89]\d\d|20\d\d)\.?(\d\d)", text):
        return Moment(tuple(part for part in month.groups() if part))
    if stamp := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\d{6})?(?:\.0)?", text):
        return Moment(stamp.groups()[:3], "", time_of_day(stamp[4]) if stamp[4] else seconds)
    number = float(text.replace(",", "."))
    if 10_000 <= number < 80_000:
        at = _EXCEL_DAY_ZERO + datetime.timedelta(number)
        return Moment(known=at.date(), seconds=time_of_day(at) or seconds)
    for unit in _EPOCH_UNITS:
        if _EPOCH_SECONDS[0] <= number / unit < _EPOCH_SECONDS[1]:
            return _from_epoch(number / unit)
    return Moment()


def _from_epoch(seconds: float) -> Moment:
    at = _EPOCH + datetime.timedelta(seconds=seconds)
    return Moment(known=at.date(), seconds=time_of_day(at), from_epoch=True)


def early_epoch_times(entries: list[Any]) -> list[Moment] | None:
    """A column of Unix times that reaches back before 1973, or None if it is no such column.

    These numbers are small or negative, so their size does not show their unit, and some look like
    Excel's serial numbers. The usual step between them does show it, as prices so old are daily
    at most.
    """
    if not all(_PLAIN_NUMBER.fullmatch(str(entry).lstrip("-−")) for entry in entries):
        return None
    numbers = [float(str(entry).replace(",", ".").replace("−", "-")) for entry in entries]
    if len(distinct := sorted(set(numbers))) < 2:
        return None
    step = median(after - before for before, after in pairwise(distinct))
    for unit in _EPOCH_UNITS:
        is_early = distinct[1] / unit < _EPOCH_SECONDS[0]  # one early time alone is a typing slip
        in_range = max(-distinct[0], distinct[-1]) / unit < _EPOCH_SECONDS[1]
        if is_early and in_range and _HALF_A_DAY <= step / unit < 1000 * _HALF_A_DAY:
            return [_from_epoch(number / unit) for number in numbers]
    return None


def readings(entry: Any) -> set[datetime.date]:
    """Every day that the entry could name, with no column around it. A month alone names none."""
    moment = read_moment(entry)
    if len(moment.numbers) + bool(moment.month_name) == 2:
        return set()
    months = month_numbers([moment.month_name] if moment.month_name else [])
    orders = ["day_first"] if DOTTED.match(str(entry)) else ORDERS
    return {date for order in orders if (date := moment.date(order, months))}


def only_date(name: str, text: str) -> datetime.date | str:
    """The day that a single value names. Ambiguous text is refused, and other text is returned."""
    dates = sorted(readings(text)) if is_date(text) else []
    if len(dates) > 1:
        raise InputError(
            f"{name} is {text}, which could be {' or '.join(map(str, dates))}. Write one of those.",
            name,
        )
    return dates[0] if dates else text


def could_be_date(entry: Any) -> bool:
    """Whether the entry has any reading as a date, as a serial number or a Unix time too."""
    moment = read_moment(entry)
    months = {moment.month_name: 1} if moment.month_name and is_month(moment.month_name) else {}
    return any(moment.date(order, months) for order in ORDERS)


def is_date(entry: Any) -> bool:
    """As could_be_date, but a plain number counts only in the form 20240328: it may be a price."""
    plain = _PLAIN_NUMBER.fullmatch(str(entry)) and not re.fullmatch(r"\d{8}", str(entry))
    return not plain and could_be_date(entry)
