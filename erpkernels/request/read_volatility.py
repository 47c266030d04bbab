"""The GARCH or Heston part of a cell. It is read last, as GARCH's days must fit the periods."""

import math
from collections.abc import Container, Mapping
from typing import Any

from erpkernels.errors import InputError
from erpkernels.markets.fitting import days_in_a_year, fitted_garch
from erpkernels.request.reader import Reader
from erpkernels.request.schedule import timeline_of
from erpkernels.request.timeline import Timeline

GARCH = ("garch_alpha", "garch_leverage", "garch_beta")
HESTON = ("heston_reversion", "heston_vol_of_vol", "heston_correlation")

# An option's life may miss a whole number of days by this much, as it does when it is given by
# calendar dates.
_HALF_A_DAY = 0.5
_ROUNDED_DAY = 0.01  # by which a date that was typed in years may miss the end of a day


def read_volatility(reader: Reader) -> None:
    garch, heston = ([n for n in names if n in reader.given] for names in (("fit", *GARCH), HESTON))
    if not (garch or heston):
        return
    first = (garch + heston)[0]
    for other in ("market", "scenarios", "jump_intensity", *(heston if garch else ())):
        if other in reader.cell or other in heston:
            raise InputError(
                f"{first} cannot be combined with {other}: each describes a market of its own. "
                "Keep one of them.",
                first,
            )
    if heston:
        _read_heston(reader, first)
    elif "fit" in garch:
        _read_fit(reader)
    else:
        _read_garch(reader)
    if "initial_volatility" not in reader.cell:
        reader.take("initial_volatility", reader.cell["volatility"])


def _read_heston(reader: Reader, given: str) -> None:
    for name in HESTON:
        if reader.take(name) is None:
            raise InputError(f"{given} needs {name}, which has no default. Give it.", given)


def _read_garch(reader: Reader) -> None:
    check_garch({name: reader.take(name) for name in GARCH}, reader.given)
    _read_days(reader, [reader.read("days_per_year")])


def check_garch(cell: Mapping[str, Any], given: Container[str]) -> None:
    alpha, leverage, beta = (cell[name] for name in GARCH)
    if alpha + leverage < 0:
        raise InputError(
            f"garch_leverage is {leverage:g}, so a fall could make the variance negative. Give at "
            f"least minus garch_alpha, {0 - alpha:g}.",
            "garch_leverage",
        )
    if (persistence := alpha + leverage / 2 + beta) >= 1:
        raise InputError(
            f"garch_alpha + garch_leverage/2 + garch_beta is {persistence:g}, so the variance has "
            "no long-run level. Lower them until that is below 1.",
            next(name for name in reversed(GARCH) if name in given),
        )


def _read_fit(reader: Reader) -> None:
    if reader.given["fit"] != "garch":  # only the cell's own market is fitted to the quotes
        raise InputError("fit can only be garch here. Give the model's parameters instead.", "fit")
    if "history" not in reader.cell:
        raise InputError("fit needs a history to estimate from. Give one, or remove fit.", "fit")
    for name in (*GARCH, "days_per_year"):
        reader.refuse_both("fit", name)
    reader.take("fit")
    _read_days(reader, days_in_a_year(reader.cell["history"]))
    for name, estimate in fitted_garch(reader.cell["history"]).items():
        if name in reader.given:
            reader.take(name)
        else:
            reader.derive(name, estimate, "fit", "Check the history's prices, or remove fit.")


def _read_days(reader: Reader, years: list[float]) -> None:
    """Set days_per_year to the first of `years` that gives a period a whole number of days.

    If the periods are a word such as weekly, the nearest whole number is taken, and the model's day
    is stretched to fit.
    """
    maturity, periods = reader.cell["maturity"], reader.cell["periods"]
    reader.cell["days_per_year"] = years[0]  # for now, as the dates depend on there being days
    if (timeline := timeline_of(reader.cell)).periods != periods or timeline.uneven:
        reader.cell["days_per_year"] = _whole_days(timeline, years) / maturity
        return
    for per_year in years:
        life = maturity * per_year
        days = max(round(life / periods), 1)
        in_words = isinstance(reader.read("periods"), str) and life / periods > _HALF_A_DAY
        if (abs(days * periods - life) <= _HALF_A_DAY or in_words) and life >= _HALF_A_DAY:
            exact = math.isclose(days * periods, life, rel_tol=1e-9)
            reader.cell["days_per_year"] = per_year if exact else days * periods / maturity
            return
    life = maturity * years[0]
    whole = max(round(life), 1)
    fitting = [count for count in range(1, min(whole, 10_000) + 1) if whole % count == 0]
    nearest = sorted(sorted(fitting, key=lambda count: abs(count - periods))[:2])
    raise InputError(
        f"Under GARCH a period is a whole number of days, but {periods} periods in {life:.4g} "
        f"days have {life / periods:.3g} each. Set periods to {' or '.join(map(str, nearest))}"
        ", or change the maturity.",
        "periods",
    )


def _whole_days(timeline: Timeline, years: list[float]) -> int:
    """A number of days in the option's life that puts each of its own dates at the end of one."""
    lives = [max(round(timeline.maturity * per_year), 1) for per_year in years]
    for life in [round(timeline.life)] * bool(timeline.counted) + lives:
        days = [life * share for share in timeline.shares]
        on_days = all(abs(day - round(day)) <= _ROUNDED_DAY for day in days)
        if on_days and len(set(map(round, days))) == len(days):
            return life
    raise InputError(
        "Under GARCH every date is at the end of a day, but some of the rebalancing dates, "
        f"fixings, exercise dates or expiries fall inside one of the {lives[0]} days of the "
        f"option's life. Give counts that divide {lives[0]}, or give start and lists of trading "
        "days, or choose Heston.",
        "periods",
    )
