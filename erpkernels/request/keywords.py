"""The parameters as types, which editors complete. Written by docs/write_keywords.py."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from erpkernels.contracts.book import Book
from erpkernels.markets.dividends import Dividends
from erpkernels.markets.history import History
from erpkernels.markets.scenarios import Scenarios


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
    dividend_yield: float | None
    dividends: Dividends | Mapping[Any, Any] | Sequence[Any] | None
    jump_intensity: float | None
    jump_mean: float | None
    jump_volatility: float | None
    scenarios: Scenarios | None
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
    fit: Literal["garch"] | str | None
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
    tolerance: float | None
    paths: int | None
    seed: int | None
    grids: bool | None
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
