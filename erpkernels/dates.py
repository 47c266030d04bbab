"""When something happens, as users say it: in years from today, or as a date."""

import datetime
from typing import Any


def years_or_date(when: Any) -> float | str | None:
    """Years, or an ISO date as text. None if it is neither."""
    text = str(when).strip()
    if text[4:5] == "-" and text[:4].isdigit():
        try:
            return datetime.date.fromisoformat(text[:10]).isoformat()
        except ValueError:
            return None
    try:
        return float(text)
    except ValueError:
        return None
