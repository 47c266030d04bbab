"""The parameters as types, which editors complete. Written by docs/write_keywords.py."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from erpkernels.contracts.book import Book
from erpkernels.markets.dividends import Dividends
from erpkernels.markets.history import History
from erpkernels.markets.quoted.quotes import Quotes
from erpkernels.markets.scenarios import Scenarios
from erpkernels.request.curves import Curve
from erpkernels.request.hedges import Hedges
from erpkernels.request.plugins.declared import Plugins
from erpkernels.request.times import Times


class Keywords(TypedDict, total=False):
    option: (
        Literal[
            "european_call",
            "european_put",
            "american_call",
            "american_put",
            "asian_call",
            "asian_put",
            "digital_call",
            "digital_put",
            "lookback_call",
            "lookback_put",
        ]
        | str
        | None
    )
    strike: float | None
    moneyness: float | Literal["ITM", "ATM", "OTM"] | str | None
    maturity: float | str | None
    start: datetime.date | str | None
    expiry: datetime.date | str | None
    periods: int | Literal["daily", "weekly", "monthly"] | str | None
    rebalancing_dates: Times | Mapping[Any, Any] | Sequence[Any] | None
    fixings: int | Literal["daily", "weekly", "monthly"] | str | None
    fixing_dates: Times | Mapping[Any, Any] | Sequence[Any] | None
    exercises: int | Literal["daily", "weekly", "monthly"] | str | None
    exercise_dates: Times | Mapping[Any, Any] | Sequence[Any] | None
    calendar: str | None
    quantity: float | None
    barrier: float | None
    knock: Literal["out", "in"] | str | None
    book: Book | Mapping[Any, Any] | Sequence[Any] | None
    commitment: bool | None
    ties: Literal["continue", "exercise"] | str | None
    settlement: Literal["cash", "physical"] | str | None
    spot: float | None
    drift: float | Literal["rate"] | str | None
    volatility: float | None
    rate: float | None
    rate_curve: Curve | Mapping[Any, Any] | Sequence[Any] | None
    volatility_curve: Curve | Mapping[Any, Any] | Sequence[Any] | None
    dividend_yield: float | None
    dividends: Dividends | Mapping[Any, Any] | Sequence[Any] | None
    jump_intensity: float | None
    jump_mean: float | None
    jump_volatility: float | None
    scenarios: Scenarios | None
    market: str | None
    history: History | None
    history_column: str | None
    ticker: str | None
    date_order: Literal["day_first", "month_first", "year_first"] | str | None
    initial_volatility: float | None
    garch_alpha: float | None
    garch_leverage: float | None
    garch_beta: float | None
    days_per_year: float | None
    heston_reversion: float | None
    heston_vol_of_vol: float | None
    heston_correlation: float | None
    fit: Literal["garch", "heston", "merton"] | str | None
    second_spot: float | None
    second_drift: float | Literal["rate"] | str | None
    second_volatility: float | None
    correlation: float | None
    second_dividend_yield: float | None
    second_ticker: str | None
    second_min_shares: float | None
    second_max_shares: float | None
    written_on: Literal["first", "basket", "best", "worst"] | str | None
    second_weight: float | None
    quotes: Quotes | Mapping[Any, Any] | Sequence[Any] | None
    risk: (
        Literal[
            "u1",
            "u2",
            "cvar",
            "mean_cvar",
            "semideviation",
            "expectile",
            "entropic",
            "static_cvar",
            "disutility",
            "shortfall",
        ]
        | str
        | None
    )
    gamma: float | Literal["calibrated"] | str | None
    coverage: float | None
    blocks: int | None
    level: float | None
    weight: float | None
    order: float | None
    aversion: float | None
    cost: float | None
    opening_cost: float | None
    closing_cost: float | None
    min_shares: float | None
    max_shares: float | None
    max_contracts: float | None
    hedges: Hedges | Mapping[Any, Any] | Sequence[Any] | None
    hedge_cost: float | None
    max_hedges: float | None
    tolerance: float | None
    effort: float | None
    paths: int | None
    seed: int | None
    grids: bool | None
    greeks: bool | None
    plugins: Plugins | None
    buyer_drift: float | Literal["rate"] | str | None
    buyer_volatility: float | None
    buyer_risk: (
        Literal[
            "u1",
            "u2",
            "cvar",
            "mean_cvar",
            "semideviation",
            "expectile",
            "entropic",
            "static_cvar",
            "disutility",
            "shortfall",
        ]
        | str
        | None
    )
    buyer_gamma: float | Literal["calibrated"] | str | None
    buyer_coverage: float | None
    buyer_blocks: int | None
    buyer_level: float | None
    buyer_weight: float | None
    buyer_order: float | None
    buyer_aversion: float | None
    buyer_cost: float | None
    buyer_opening_cost: float | None
    buyer_closing_cost: float | None
    buyer_min_shares: float | None
    buyer_max_shares: float | None
    buyer_max_contracts: float | None
    buyer_hedge_cost: float | None
    buyer_max_hedges: float | None
    test_drift: float | Literal["rate"] | str | None
    test_volatility: float | None
    test_volatility_curve: Curve | Mapping[Any, Any] | Sequence[Any] | None
    test_dividend_yield: float | None
    test_dividends: Dividends | Mapping[Any, Any] | Sequence[Any] | None
    test_jump_intensity: float | None
    test_jump_mean: float | None
    test_jump_volatility: float | None
    test_scenarios: Scenarios | None
    test_market: str | None
    test_history: History | None
    test_history_column: str | None
    test_ticker: str | None
    test_date_order: Literal["day_first", "month_first", "year_first"] | str | None
    test_initial_volatility: float | None
    test_garch_alpha: float | None
    test_garch_leverage: float | None
    test_garch_beta: float | None
    test_days_per_year: float | None
    test_heston_reversion: float | None
    test_heston_vol_of_vol: float | None
    test_heston_correlation: float | None
    test_fit: Literal["garch", "heston", "merton"] | str | None
    test_second_drift: float | Literal["rate"] | str | None
    test_second_volatility: float | None
    test_correlation: float | None
    test_second_ticker: str | None
    pricing_volatility: float | None
    pricing_jump_intensity: float | None
    pricing_jump_mean: float | None
    pricing_jump_volatility: float | None
    pricing_garch_alpha: float | None
    pricing_garch_leverage: float | None
    pricing_garch_beta: float | None
    pricing_heston_reversion: float | None
    pricing_heston_vol_of_vol: float | None
    pricing_heston_correlation: float | None
