"""Every parameter, declared once. Flags, sweep keys, checks and the reference page follow."""

import datetime
from dataclasses import replace
from functools import cache

from erpkernels.contracts.book import Book
from erpkernels.errors import InputError
from erpkernels.markets.dividends import Dividends
from erpkernels.markets.history import History
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.calendar import PERIODS_A_YEAR
from erpkernels.request.catalogue import MEASURES, OPTIONS, options_of
from erpkernels.request.curves import Curve
from erpkernels.request.hedges import Hedges
from erpkernels.request.parameter import Parameter
from erpkernels.request.plugins.declared import (
    CONTRACT,
    MARKET,
    MEASURE,
    NO_PLUGINS,
    Field,
    Plugins,
)
from erpkernels.request.suggestions import suggest
from erpkernels.request.times import Times


def _group(group: str, *parameters: Parameter) -> dict[str, Parameter]:
    return {p.name: replace(p, group=group) for p in parameters}


# fmt: off
PARAMETERS = {
    **_group(
        "Contract",
        Parameter("option", str, "european_call", "Style and side", words=OPTIONS),
        Parameter("strike", float, None, "Strike. Give this or moneyness. Only a spread's can be 0 "
                  "or less", "[-1e15, 1e15]", units="currency"),
        Parameter("moneyness", float, "ATM", "Strike over spot. ITM and OTM are 5% in and out of "
                  "the money", "(0, 10]", ("ITM", "ATM", "OTM")),
        Parameter("maturity", float, 1.0, "Time to maturity, in years", "(0, 100]", units="year"),
        Parameter("start", datetime.date, None, "The day on which the option is written. A "
                  "history is used only up to this day"),
        Parameter("expiry", datetime.date, None, "The day on which it expires. Give this or "
                  "maturity. A year has 365 days"),
        Parameter("periods", int, 16, "Hedging periods, the paper's K. The words mean 252, 52 and "
                  "12 a year, but with an expiry daily means each weekday", "[1, 10000]",
                  tuple(PERIODS_A_YEAR), units="period"),
        Parameter("rebalancing_dates", Times, None, "The dates on which the parties may trade, "
                  "besides today and maturity. Give this or periods"),
        Parameter("fixings", int, None, "How many even dates after today a barrier is watched on, "
                  "or an average or an extreme is taken over. By default the rebalancing dates",
                  "[1, 10000]", tuple(PERIODS_A_YEAR)),
        Parameter("fixing_dates", Times, None, "The fixings as a list. Give this or fixings"),
        Parameter("exercises", int, None, "Makes an American option Bermudan, with this many even "
                  "exercise dates after today", "[1, 10000]", tuple(PERIODS_A_YEAR)),
        Parameter("exercise_dates", Times, None, "The exercise dates as a list, besides maturity. "
                  "Give this or exercises"),
        Parameter("calendar", str, None, "An exchange, such as XNYS, whose trading days daily then "
                  "means. It needs start"),
        Parameter("quantity", float, 1.0, "How many options there are. It multiplies the payoff",
                  "[1e-6, 1e9]"),
        Parameter("barrier", float, None, "A level above or below the spot, watched at the fixings",
                  "(0, 1e15]", units="currency"),
        Parameter("knock", str, None, "out pays only if the barrier was never touched, and in "
                  "only if it was", words=("out", "in")),
        Parameter("book", Book, None, "Calls, puts and digitals that are hedged as one, instead "
                  "of option and strike. By default maturity is the longest leg's"),
        Parameter("commitment", bool, False, "The buyer commits to an exercise rule"),
        Parameter("ties", str, "continue", "What the buyer does when exercise is only as good as "
                  "waiting", words=("continue", "exercise")),
        Parameter("settlement", str, "cash", "Physical exercise moves a share against the strike, "
                  "at no cost", words=("cash", "physical")),
    ),
    **_group(
        "Market",
        Parameter("spot", float, 1000.0, "Today's price", "(0, 1e15]", units="currency"),
        Parameter("drift", float, 0.0718, "Expected annual total return. The word rate sets it to "
                  "the interest rate", "[-2, 2]", ("rate",), units="1/year"),
        Parameter("volatility", float, 0.1283, "Annual volatility", "(0, 3]",
                  units="1/sqrt(year)"),
        Parameter("rate", float, 0.0, "Interest rate, continuously compounded", "(-1, 1)",
                  units="1/year"),
        Parameter("rate_curve", Curve, None, "Zero rates by maturity, continuously compounded. "
                  "Give this or rate"),
        Parameter("volatility_curve", Curve, None, "Term volatilities by maturity, under GBM or "
                  "with jumps. Give this or volatility"),
        Parameter("dividend_yield", float, 0.0, "Continuous dividend yield. For a currency, the "
                  "foreign rate; for a future, the rate", "(-1, 1)", units="1/year"),
        Parameter("dividends", Dividends, None, "Cash dividends: a mapping from years or dates to "
                  "amounts, or a file of them"),
        Parameter("jump_intensity", float, 0.0, "Expected jumps a year", "[0, 500]",
                  units="1/year"),
        Parameter("jump_mean", float, 0.0, "Mean of a jump in the log price", "(-1, 1)"),
        Parameter("jump_volatility", float, 0.0, "Standard deviation of a jump in the log price",
                  "[0, 1)"),
        Parameter("scenarios", Scenarios, None, "One-period returns, instead of drift and "
                  "volatility"),
        Parameter("market", str, None, "A plug-in's market, which takes drift and volatility"),
        Parameter("history", History, None, "Dates and prices. They give spot, drift and "
                  "volatility, unless those are set"),
        Parameter("history_column", str, None, "The history's column of prices. By default an "
                  "adjusted close, or a close"),
        Parameter("ticker", str, None, "The stock, where a file of prices, legs, dividends or "
                  "quotes holds several"),
        Parameter("date_order", str, None, "How to read a date such as 03/04/24, where the file "
                  "leaves it open", words=("day_first", "month_first", "year_first")),
    ),
    **_group(
        "Volatility",
        Parameter("initial_volatility", float, None, "Today's volatility, under GARCH or Heston. "
                  "By default volatility, which is then the long-run level", "(0, 3]",
                  units="1/sqrt(year)"),
        Parameter("garch_alpha", float, 0.0, "Weight of a day's squared shock in the next "
                  "variance", "[0, 1)"),
        Parameter("garch_leverage", float, 0.0, "What a fall adds to that weight", "(-1, 2)"),
        Parameter("garch_beta", float, 0.0, "Weight of a day's variance in the next", "[0, 1)"),
        Parameter("days_per_year", float, 252.0, "Days of GARCH in a year. A period is a whole "
                  "number of them", "[1, 100000]", units="day/year"),
        Parameter("heston_reversion", float, None, "Speed at which the variance returns to the "
                  "long-run level", "[0.001, 100]", units="1/year"),
        Parameter("heston_vol_of_vol", float, None, "Volatility of the variance", "[0, 5]",
                  units="1/year"),
        Parameter("heston_correlation", float, 0.0, "Between the shocks to the variance and to "
                  "the stock", "[-1, 1]"),
        Parameter("fit", str, None, "Estimate this model: garch from the history, and heston or "
                  "merton from the quotes", words=("garch", "heston", "merton")),
    ),
    **_group(
        "Second stock",
        Parameter("second_spot", float, None, "Today's price of a second stock, which both parties "
                  "trade at no cost. By default spot", "(0, 1e15]", units="currency"),
        Parameter("second_drift", float, None, "Its expected annual total return. By default drift",
                  "[-2, 2]", ("rate",), units="1/year"),
        Parameter("second_volatility", float, None, "Its annual volatility. By default volatility",
                  "(0, 3]", units="1/sqrt(year)"),
        Parameter("correlation", float, 0.0, "Between the two stocks' log returns", "[-1, 1]"),
        Parameter("second_dividend_yield", float, 0.0, "Its continuous dividend yield", "(-1, 1)",
                  units="1/year"),
        Parameter("second_ticker", str, None, "The second stock in the history's file. It gives "
                  "second_spot, second_drift, second_volatility and correlation, unless those are "
                  "set"),
        Parameter("second_min_shares", float, None, "Least holding of it. By default no limit",
                  "[-1e15, 0]", units="share"),
        Parameter("second_max_shares", float, None, "Greatest holding of it. By default no limit",
                  "[0, 1e15]", units="share"),
        Parameter("written_on", str, "first", "What stands for the price in the payoff: the first "
                  "stock, a basket of both, or the best or the worst of them",
                  words=("first", "basket", "best", "worst")),
        Parameter("second_weight", float, 1.0, "A basket is the first price plus this times the "
                  "second. For a spread, -1", "[-1e6, 1e6]"),
    ),
    **_group(
        "Quotes",
        Parameter("quotes", Quotes, None, "An option chain. It gives spot and start, and by "
                  "put–call parity rate and dividend_yield, unless those are set"),
    ),
    **_group(
        "Risk",
        Parameter("risk", str, "u2", "Risk measure", words=tuple(MEASURES)),
        Parameter("gamma", float, "calibrated", "Size of the uncertainty set, the paper's Γ",
                  "[0, 100]", ("calibrated",)),
        Parameter("coverage", float, 0.95, "Share of training paths inside a calibrated set",
                  "(0, 1)"),
        Parameter("blocks", int, None, "Blocks of u2. By default round(√periods)", "[1, 10000]"),
        Parameter("level", float, 0.95, "Confidence level. At least 0.5 for an expectile",
                  "[0, 1)"),
        Parameter("weight", float, 0.5, "Weight of the CVaR or the semideviation", "[0, 1]"),
        Parameter("order", float, 2.0, "Order of a semideviation or a shortfall", "[1, 20]"),
        Parameter("aversion", float, None, "Risk aversion, per unit of money", "(0, 1e9]",
                  units="1/currency"),
    ),
    **_group(
        "Trading",
        Parameter("cost", float, 0.0, "Cost of a trade, as a share of its value: 0.0005, 0.05% "
                  "or 5bp", "[0, 0.2]"),
        Parameter("opening_cost", float, None, "The cost at date 0. By default cost", "[0, 0.2]"),
        Parameter("closing_cost", float, None, "The cost at maturity. By default cost",
                  "[0, 0.2]"),
        Parameter("min_shares", float, None, "Least holding. 0 bans short selling. By default no "
                  "limit", "[-1e15, 0]", units="share"),
        Parameter("max_shares", float, None, "Greatest holding. By default no limit", "[0, 1e15]",
                  units="share"),
        Parameter("max_contracts", float, None, "The most of each quoted option that a party may "
                  "buy or sell today, as a static hedge. Each is on one share", "[0, 1e9]",
                  units="contract"),
    ),
    **_group(
        "Hedges",
        Parameter("hedges", Hedges, None, "Calls, puts and a variance swap that are traded beside "
                  "the stock. Each is opened on every rebalancing date, and closed on the next. As "
                  "text: call, put 0.95, call 1.1 3m"),
        Parameter("hedge_cost", float, 0.0, "Cost of opening a hedge, and of closing it before "
                  "its expiry, as a share of its price", "[0, 0.5]"),
        Parameter("max_hedges", float, None, "Greatest amount of each hedge, long or short. By "
                  "default no limit", "[0, 1e15]", units="contract"),
    ),
    **_group(
        "Run",
        Parameter("tolerance", float, None, "Numerical error allowed in each bound. By default "
                  "1e-4 × spot for each call or put, and 1e-3 for each digital",
                  "(0, 1e15]", units="currency"),
        Parameter("effort", float, 1.0, "Multiplies the limits on one level of refinement, which "
                  "are about a minute and 1 GB", "[1, 1e6]"),
        Parameter("paths", int, 100_000, "Test paths. 0 skips the simulation", "[0, 1e9]",
                  units="path"),
        Parameter("seed", int, 0, "Seed of the training and the test paths", "[0, 9e15]"),
        Parameter("grids", bool, True, "Keep resampled value and hedge grids"),
        Parameter("greeks", bool, False, "Also find the delta, gamma, vega, theta and rho of the "
                  "price and of each bound"),
        Parameter("plugins", Plugins, None, "Python files that register measures, contracts or "
                  "markets. They are run"),
    ),
}
# fmt: on

BUYER_PREFIX, TEST_PREFIX, PRICING_PREFIX = "buyer_", "test_", "pricing_"
SECOND_LAW = ("second_drift", "second_volatility", "correlation")


def _is_the_buyers_too(parameter: Parameter) -> bool:
    own = "drift", "volatility", "hedge_cost", "max_hedges"
    return parameter.group in ("Risk", "Trading") or parameter.name in own


def _is_tested(parameter: Parameter) -> bool:
    """The spot and the rate cannot differ in a test, as they are also terms of the accounts."""
    if parameter.group in ("Market", "Volatility"):
        return parameter.name not in ("spot", "rate", "rate_curve")
    return parameter.name in (*SECOND_LAW, "second_ticker")


def _prices_hedges(parameter: Parameter) -> bool:
    """The parameters of the models of returns, a plug-in's among them."""
    name = parameter.name
    of_a_plugin = parameter.group == "Market" and name not in _UNPREFIXED
    return name == "volatility" or name.startswith(("jump_", "garch_", "heston_")) or of_a_plugin


_PREFIXES = (
    (BUYER_PREFIX, _is_the_buyers_too, "Buyer", "The buyer's {}"),
    (TEST_PREFIX, _is_tested, "Test market", "The {} of the test paths"),
    (PRICING_PREFIX, _prices_hedges, "Pricing market", "The {} at which hedges are priced"),
)


def _prefixed(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    return {
        prefix + name: replace(
            parameter,
            name=prefix + name,
            default=None,
            group=group,
            help=f"{text.format(name)}, where it differs",
        )
        for prefix, has_one, group, text in _PREFIXES
        for name, parameter in parameters.items()
        if has_one(parameter)
    }


_UNPREFIXED = dict(PARAMETERS)
TESTED = tuple(name for name, parameter in _UNPREFIXED.items() if _is_tested(parameter))
PARAMETERS |= _prefixed(_UNPREFIXED)

_KINDS = {kind.__name__: kind for kind in (float, int, bool, str)}
_GROUPS = {MEASURE: "Risk", CONTRACT: "Contract", MARKET: "Market"}


def parameter_of(field: Field) -> Parameter:
    """It has no default, as each model that has the field gives its own."""
    own = Parameter(field.name, _KINDS[field.kind], None, field.help, field.bounds, field.words)
    return PARAMETERS.get(field.name, own)


@cache
def parameters_with(plugins: Plugins) -> dict[str, Parameter]:
    """Ours, with the models' names among the choices, and then the models' fields."""
    table = dict(_UNPREFIXED)
    for name, words in (
        ("risk", plugins.names(MEASURE)),
        ("option", options_of(plugins.names(CONTRACT))),
        ("market", plugins.names(MARKET)),
    ):
        table[name] = replace(table[name], words=table[name].words + words)
    for model in plugins.models:
        for field in model.fields:
            text = field.help or f"{field.name.capitalize()} of the {model.kind} {model.name}"
            own = replace(parameter_of(field), help=text, group=_GROUPS[model.kind])
            table.setdefault(field.name, own)
    return table | _prefixed(table)


# What other pricers call a parameter, or offer and we do not.
_ELSEWHERE = {
    "sigma": "Did you mean volatility?",
    "mu": "Did you mean drift?",
    "steps": "Did you mean periods?",
    "expiration": "Did you mean expiry?",
    "tenor": "Did you mean maturity?",
    "notional": "Did you mean quantity?",
    "test_spot": "The test paths start at the spot, as the first hedge is bought there.",
    "test_rate": "The rate discounts the payoff and the hedge too, so it cannot differ in a test.",
    "test_rate_curve": "The rates discount the payoff too, so they cannot differ in a test.",
    "pricing_drift": "Hedges trade at their risk-neutral prices, so that drift is the rate.",
    "pricing_initial_volatility": "Hedges are priced from the market's own volatility.",
    "rebate": "A barrier option pays no rebate here.",
}


def lookup(name: str, plugins: Plugins = NO_PLUGINS) -> Parameter:
    if name not in (parameters := parameters_with(plugins)):
        hint = _ELSEWHERE.get(name) or suggest(name, parameters).strip()
        raise InputError(
            f"{name!r} is not a parameter. {hint or 'erp price --help lists them all.'}", name
        )
    return parameters[name]
