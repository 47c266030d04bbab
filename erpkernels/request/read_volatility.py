"""The part of a cell that makes volatility move. It is read once the periods are known."""

import math

from erpkernels.errors import InputError
from erpkernels.markets.fitting import days_in_a_year, fitted_garch
from erpkernels.request.reader import Reader

GARCH = ("garch_alpha", "garch_leverage", "garch_beta")
HESTON = ("heston_reversion", "heston_vol_of_vol", "heston_correlation")

_HALF_A_DAY = 0.5  # by which a life may miss a whole number of days, as calendar dates make it


def read_volatility(reader: Reader) -> None:
    garch, heston = ([n for n in names if n in reader.given] for names in (("fit", *GARCH), HESTON))
    if not (garch or heston):
        return
    first = (garch + heston)[0]
    for other in ("scenarios", "jump_intensity", *(heston if garch else ())):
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
    alpha, leverage, beta = map(reader.take, GARCH)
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
            next(name for name in reversed(GARCH) if name in reader.given),
        )
    _read_days(reader, reader.read("days_per_year"))


def _read_fit(reader: Reader) -> None:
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


def _read_days(reader: Reader, per_year: float) -> None:
    """A word such as weekly asks for the nearest whole number of days, and a day stretches."""
    maturity, periods = reader.cell["maturity"], reader.cell["periods"]
    life = maturity * per_year
    days = max(round(life / periods), 1)
    in_words = isinstance(reader.read("periods"), str) and life / periods > _HALF_A_DAY
    if (abs(days * periods - life) > _HALF_A_DAY and not in_words) or life < _HALF_A_DAY:
        whole = max(round(life), 1)
        fitting = [count for count in range(1, min(whole, 10_000) + 1) if whole % count == 0]
        nearest = sorted(sorted(fitting, key=lambda count: abs(count - periods))[:2])
        raise InputError(
            f"Under GARCH a period is a whole number of days, but {periods} periods in {life:.4g} "
            f"days have {life / periods:.3g} each. Set periods to {' or '.join(map(str, nearest))}"
            ", or change the maturity.",
            "periods",
        )
    exact = math.isclose(days * periods, life, rel_tol=1e-9)
    reader.cell["days_per_year"] = per_year if exact else days * periods / maturity
