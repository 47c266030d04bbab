"""erp screen"""

import logging
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from erpkernels.request.cell import Cell
from pipeline.clusters.connector import connector
from pipeline.clusters.profiles import Profile
from pipeline.commands.export import write_csv
from pipeline.commands.flags import show_what_was_read
from pipeline.commands.profile_warnings import warn_about_profile
from pipeline.commands.status import describe
from pipeline.execution.runner import Choices, finish, prepare
from pipeline.output.terminal import label_text, money, table
from pipeline.screening import screen_sweep
from pipeline.store.screened import screened
from pipeline.store.summary import summarise
from pipeline.sweep.screens import CHEAP, INSIDE, RICH

_SHOWN_QUOTES = 5  # of those that lie furthest outside their intervals
_MODEL = ("risk", "level", "weight", "aversion", "drift", "volatility", "initial_volatility")


def screen(quotes: str, flags: dict[str, Any], out: str, csv: Path, profile: Profile) -> int:
    with connector(profile) as connect:
        sweep, given, notes = screen_sweep(quotes, flags)
        show_what_was_read(given)
        for note in notes:
            print(f"Note: {note}", file=sys.stderr)
        work = prepare(sweep, out, Choices())
        work.store.refuse_inside(csv)
        warn_about_profile(profile, work.store.location, work.sweep, work.schedule, work.missing)
        logging.disable(logging.ERROR)  # as in erp run
        finish(work, connect, show_progress=True, fail_fast=False)
    (study,) = work.sweep.studies
    frame, summary = screened(work.store, study), summarise(work.store)
    write_csv(csv, [list(frame), *frame.itertuples(index=False)], "--csv")
    parts = [
        _by_expiry(frame),
        _furthest(frame, study.resolved["spot"]),
        _meaning(frame, study.resolved),
    ]
    print(*filter(None, parts), f"{describe(summary)}\nCSV: {csv}", sep="\n\n")
    return int(summary.done < summary.total)


def _due(frame: pd.DataFrame) -> str:
    return "expiry" if "expiry" in frame else "maturity"


def _by_expiry(frame: pd.DataFrame) -> str:
    carry = [name for name in ("rate", "dividend_yield") if name in frame]
    rows = [
        [
            label_text(when),
            len(own),
            *((own.verdict == word).sum() for word in (RICH, INSIDE, CHEAP)),
            *(f"{own[name].iloc[0]:z.2%}" for name in carry),
        ]
        for when, own in frame.groupby(_due(frame), sort=False)
    ]
    return table((_due(frame), "quotes", RICH, INSIDE, CHEAP, *carry), rows)


def _outside_by(frame: pd.DataFrame) -> pd.Series:
    return pd.concat([frame.bid - frame.upper, frame.lower - frame.ask], axis=1).max(axis=1)


def _furthest(frame: pd.DataFrame, spot: float) -> str:
    outside = _outside_by(frame)
    rows = [
        [
            f"{row['option']} {row['strike']:g} {label_text(row[_due(frame)])}",
            row["verdict"],
            *(money(row[name], spot) for name in ("bid", "ask", "lower", "upper")),
            "-" if pd.isna(row["break_even"]) else f"{row['break_even']:.4g}",
        ]
        for _, row in frame.loc[outside[outside > 0].nlargest(_SHOWN_QUOTES).index].iterrows()
    ]
    header = "furthest outside", "verdict", "bid", "ask", "lower", "upper", "break_even"
    return table(header, rows, text_columns=2) if rows else ""


def _meaning(frame: pd.DataFrame, shared: Cell) -> str:
    model = ", ".join(f"{name} {label_text(shared[name], 4)}" for name in _MODEL if name in shared)
    close = int((_outside_by(frame).abs() < frame.error).sum())
    return f"Verdicts are relative to your model: {model}." + (
        f" {close:,} of them are closer than the numerical error." * bool(close)
    )
