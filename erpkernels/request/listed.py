"""From a cell's quotes to the listed options that a party may trade."""

from erpkernels.contracts.legs import Leg
from erpkernels.contracts.listed import Listed, Quote
from erpkernels.request.calendar import today_of, years_from_today
from erpkernels.request.cell import Cell
from erpkernels.request.hedging_quotes import hedging_quotes
from erpkernels.request.quoted_terms import QuotedMarket
from erpkernels.request.read_quotes import FROM_PARITY
from erpkernels.request.schedule import schedule_of, time_grid_of


def _against_the_model(cell: Cell, expiry: float | str, date: int) -> tuple[float, float]:
    """An expiry's forward and discount factor by parity, each over the model's.

    The model has the rate and the yield of the contract's maturity. A nearer expiry has its own,
    and the difference would pass for an arbitrage between its calls and its puts.
    """
    implied = cell[FROM_PARITY].split()
    given = {name: value for name, value in cell.items() if name not in implied}
    market = QuotedMarket.of(given, cell["spot"], today_of(cell))
    quoted = market.carry_at(years_from_today(expiry, cell, "quotes"))
    grid = time_grid_of(cell)
    model = quoted._replace(
        years=grid.times[date],
        rate=grid.interest[date] / grid.times[date],
        dividend_yield=cell.get("dividend_yield", 0.0),
    )
    quoted = model._replace(**{n: getattr(quoted, n) * quoted.years / model.years for n in implied})
    return quoted.forward / model.forward, quoted.discount / model.discount


def listed_in(cell: Cell) -> Listed | None:
    """For the party whose view of the cell this is."""
    if not cell.get("max_contracts"):
        return None
    quotes, schedule = hedging_quotes(cell), schedule_of(cell)
    dates = {expiry: schedule.date_of(expiry) for expiry in set(quotes.maturities)}
    ratios = {expiry: _against_the_model(cell, expiry, date) for expiry, date in dates.items()}
    listed = []
    for option, strike, expiry, bid, ask in quotes.rows():
        (forward, discount), side = ratios[expiry], 1 if option.endswith("call") else -1
        leg = Leg(side, False, strike / forward, dates[expiry], forward * discount)
        listed.append(Quote(leg, bid, ask, strike, expiry))
    return Listed(tuple(listed), cell["max_contracts"])
