"""One cell that holds a date, and perhaps a time of day."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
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
_EPOCH_SECONDS = (1e8, 4e9)  # 1973 to 2096, so that no two units overlap


@dataclass(frozen=True)
class Moment:
    """As far as one cell can be read. Its column settles the order, and the language."""

    numbers: tuple[str, ...] = ()
    month_name: str = ""
    seconds: float | None = None  # since midnight
    known: datetime.date | None = None  # where the spelling leaves nothing open
    from_epoch: bool = False

    @property
    def lacks_century_and_day(self) -> bool:
        """As in Jan-14, which might also be a day with no year."""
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


def time_of_day(cell: Any) -> float | None:
    """In seconds, from a cell that holds a time alone: 16:00, 4:00 PM or 160000."""
    if isinstance(cell, datetime.time | datetime.datetime):
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    text = str(cell)
    if re.fullmatch(r"\d{1,6}", text):
        text = re.sub(r"(\d\d)(\d\d)(\d\d)", r"\1:\2:\3", text.zfill(6))
    if not (clock := _CLOCK.search(text)):
        return None
    hour = int(clock[1])
    if half := re.search(f"({_AFTERNOON})|{_MORNING}", clock[0], re.IGNORECASE):
        hour = hour % 12 + 12 * bool(half[1])
    return 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)


def read_moment(cell: Any) -> Moment:
    if isinstance(cell, datetime.date):
        known = datetime.date(cell.year, cell.month, cell.day)
        return Moment(known=known, seconds=time_of_day(cell))
    text, seconds = str(cell), None
    if len(text) > 80:
        return Moment()
    if clock := _CLOCK.search(text):
        text, seconds = text[: clock.start()], time_of_day(clock[0])
    if _PLAIN_NUMBER.fullmatch(text):
        return _from_number(text, seconds)
    if marked := re.match(r"(\d\d) ?[年년]", text):  # the year is marked as one, so it leads
        text = f"{_date(marked[1], '1', '1')!s:.4}{text[2:]}"
    text = re.sub(r"(?<=\d) ?[年月日년월일]", " ", text)
    plain = text.lower() if text.isascii() else " ".join(words(text))
    parts = [part for part in re.findall(r"\d+|[^\W\d_]+", plain) if part not in _FILLERS]
    numbers = tuple(part for part in parts if part.isdecimal())
    names = [part for part in parts if not part.isdecimal()]
    if not 1 <= len(numbers) <= 3:
        return Moment()
    month = ""
    if names and len(numbers) < 3:  # a weekday leads, but in Hungarian: "mar. 5 mars" has both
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
    for unit in (1, 1e3, 1e6, 1e9):
        if _EPOCH_SECONDS[0] <= number / unit < _EPOCH_SECONDS[1]:
            at = _EPOCH + datetime.timedelta(seconds=number / unit)
            return Moment(known=at.date(), seconds=time_of_day(at), from_epoch=True)
    return Moment()


def readings(cell: Any) -> set[datetime.date]:
    """Every day that the cell could name, with no column around it. A month alone names none."""
    moment = read_moment(cell)
    if len(moment.numbers) + bool(moment.month_name) == 2:
        return set()
    months = month_numbers([moment.month_name] if moment.month_name else [])
    orders = ["day_first"] if DOTTED.match(str(cell)) else ORDERS
    return {date for order in orders if (date := moment.date(order, months))}


def only_date(name: str, text: str) -> datetime.date | str:
    """The one day that a lone value names, or else its text."""
    dates = sorted(readings(text)) if is_date(text) else []
    if len(dates) > 1:
        raise InputError(
            f"{name} is {text}, which could be {' or '.join(map(str, dates))}. Write one of those.",
            name,
        )
    return dates[0] if dates else text


def could_be_date(cell: Any) -> bool:
    moment = read_moment(cell)
    months = {moment.month_name: 1} if moment.month_name and is_month(moment.month_name) else {}
    return any(moment.date(order, months) for order in ORDERS)


def is_date(cell: Any) -> bool:
    """Of plain numbers only 20240328 counts. A column that is named as dates may hold others."""
    plain = _PLAIN_NUMBER.fullmatch(str(cell)) and not re.fullmatch(r"\d{8}", str(cell))
    return not plain and could_be_date(cell)
