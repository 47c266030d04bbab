"""One history, and the means to write it as different programs do."""

import numpy as np
import pandas as pd
from babel.dates import format_date

from erpkernels import History

DAYS = pd.bdate_range("2023-07-03", periods=140)
PRICES = np.round(250 * np.exp(np.random.default_rng(3).normal(0, 0.012, DAYS.size).cumsum()), 2)
CLEAN = History(DAYS, PRICES)
SERIES = pd.Series(PRICES, DAYS.rename("Date"), name="Close")


def written(header, *row_formats, days=DAYS, prices=PRICES):
    """Each format is filled with a day `d`, its price `p`, another price `q`, and more."""
    rows = [
        row.format(
            d=d, p=p, q=round(p / 3, 2), n=n, c=f"{p:.2f}".replace(".", ","), e=int(d.timestamp())
        )
        for n, (d, p) in enumerate(zip(days, prices, strict=True), 1)
        for row in row_formats
    ]
    return "\n".join([header, *rows, ""])


def in_language(header, locale, pattern):
    rows = (f"{format_date(d, pattern, locale)};{p};7" for d, p in zip(DAYS, PRICES, strict=True))
    return "\n".join([header, *rows, ""])
