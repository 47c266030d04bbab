"""Files as people save them give the result of a clean file, or a message with the fix."""

import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import pipeline
from erpkernels import InputError, Scenarios
from pipeline.clusters.cluster_file import load_profile
from pipeline.inputs import limits
from pipeline.inputs.prices.history_file import read_history
from pipeline.inputs.scenario_file import read_scenarios
from pipeline.inputs.sweep_file import load_sweep

DATES = pd.bdate_range("2023-01-02", periods=300)
PRICES = np.round(990 * np.exp(np.random.default_rng(0).normal(0, 0.01, 300).cumsum()), 2)


def german(text):
    return text.translate(str.maketrans(".,", ",."))


def history(header="Date,Close", row="{d:%Y-%m-%d},{p:.2f}", order=1):
    rows = [
        row.format(
            d=d,
            p=p,
            g=german(f"{p:,.2f}"),
            other=p * 1.1,
            serial=(d - pd.Timestamp("1899-12-30")).days,
        )
        for d, p in zip(DATES, PRICES, strict=True)
    ]
    return "\n".join([header, *rows[::order], ""])


CLEAN = {
    "history": (
        history(header="Date,Close,Währung", row="{d:%Y-%m-%d},{p:.2f},€"),
        lambda path: read_history(path, ""),
    ),
    "scenarios": (
        "return,probability,note\n-0.05,0.4,€\n0.001,0.1,\n0.06,0.5,\n",
        lambda path: read_scenarios(path, ""),
    ),
    "sweep": (
        "# €\nspot: 1200.5\nvolatility: [0.05, 0.2]\ngamma: 0.001\nbuyer_risk: mean_cvar\n",
        load_sweep,
    ),
    "cluster": (
        "# €\np:\n  kind: slurm\n  memory: 1.5 GB\n  max_jobs: 1000\n",
        lambda path: load_profile("p", path),
    ),
}


def read(tmp_path, kind, content):
    path = tmp_path / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return CLEAN[kind][1](path)


@pytest.mark.parametrize("kind", CLEAN)
@pytest.mark.parametrize(
    ("encoding", "newline", "above"),
    [
        ("utf-8-sig", "\n", ""),
        ("utf-16", "\r\n", ""),
        ("utf-16-be", "\n", ""),
        ("cp1252", "\r\n", ""),
        ("utf-8", "\r", ""),
        ("utf-8", "\n", "\n\n"),
        ("utf-8", "\n", "My figures for 2024\n\n"),
    ],
)
def test_encodings_line_ends_and_titles(tmp_path, kind, encoding, newline, above):
    saved = (above + CLEAN[kind][0]).replace("\n", newline).encode(encoding)
    assert read(tmp_path, kind, saved) == read(tmp_path, kind, CLEAN[kind][0])


SOURCES = {
    "yahoo": history(
        "Date,Open,High,Low,Close,Adj Close,Volume", "{d:%Y-%m-%d},1,2,1,{other:.6f},{p:.6f},100"
    ),
    "yfinance": history(
        "Price,Close,High\nTicker,X,X\nDate,,", "{d:%Y-%m-%d} 00:00:00-05:00,{p},{other}"
    ),
    "stooq": history(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL>", "X.US,D,{d:%Y%m%d},000000,1,{p},9"
    ),
    "fred": history("observation_date,SP500\n2022-12-30,.", "{d:%Y-%m-%d},{p:.2f}"),
    "nasdaq": history(
        "Date,Close/Last,Volume,Open,High,Low", "{d:%m/%d/%Y},${p:.2f},100,$1.00,$2.00,$1.00", -1
    ),
    "german excel": history(
        "Kurse der Aktie;;\n;;\nDatum;Eröffnung;Schlusskurs", "{d:%d.%m.%Y};1,5;{g} €"
    ),
}
FORMS = [
    *(("history", text) for text in SOURCES.values()),
    ("history", history(" DATE , adj. close ,Close", '"{d:%b} {d.day}, {d:%Y}","{p:,.2f}",1')),
    ("history", history("Day\tValue", "{d.day}-{d:%b-%y}\t{p:.7e}")),
    ("history", history("sep=;\nDate;Price", "{d:%d/%m/%y};{g}")),
    ("history", history("Date,Close", "{d:%Y/%m/%d}T16:00:00Z,{p}")),
    ("history", history("Date,Close", "{serial},{p}")),
    ("history", history() + "2024-02-23,null\n2024-02-26,\n" + history().splitlines()[1]),
    ("scenarios", "Return ; PROBABILITY\n-0,05;0,4\n0,001;0,1\n0,06;0,5\n"),
    ("scenarios", "probability,return\n40%,-5%\n1e-1,1e-3\n50 %,+6.0%\n"),
    ("scenarios", "Return (%),Probability (%)\n-5,40\n0.1,10\n6,50\n"),
    ("sweep", "Spot: $1,200.50\nVolatility: [5%, 20 %]\ngamma: 1e-3\nBuyer Risk: Mean CVaR\n"),
    ("sweep", "spot : 1.200,5 €\nvolatility: [0,05; 0,2]\ngamma: 0,001\nbuyer-risk: 'mean_cvar'\n"),
    ("cluster", "P:\n  Kind: Slurm\n  Memory: 1,5 GB\n  Max Jobs: 1,000\n"),
    ("cluster", "p:\n\tkind: slurm\n\tmemory: 1500mb\n\tmax-jobs: 1e3\n"),
]


@pytest.mark.parametrize(("kind", "text"), FORMS, ids=range(len(FORMS)))
def test_other_spellings(tmp_path, kind, text):
    assert read(tmp_path, kind, text) == read(tmp_path, kind, CLEAN[kind][0])


def test_the_clean_files_hold_the_right_values(tmp_path):
    found = {kind: read(tmp_path, kind, text) for kind, (text, _) in CLEAN.items()}
    assert found["history"].prices == tuple(PRICES)
    assert found["history"].dates == tuple(DATES.strftime("%Y-%m-%d"))
    assert found["scenarios"] == Scenarios([-0.05, 0.001, 0.06], [0.4, 0.1, 0.5])
    assert found["sweep"].studies[0].cell(1)["volatility"] == 0.2
    assert (found["cluster"].memory, found["cluster"].max_jobs) == (1.5e9, 1000)
    assert read(tmp_path, "history", SOURCES["fred"]).skipped == 1
    assert read(tmp_path, "scenarios", "return\n-0,05\n0,04\n") == Scenarios([-0.05, 0.04])
    chain = "State,Next State,Return\nCalm,wild,0.1\ncalm,CALM,-0.1\nWild,Calm,0\n"
    assert read(tmp_path, "scenarios", chain).next_states == ("wild", "calm", "calm")


def test_every_source_and_a_workbook_give_one_price(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet()
    for row in (
        ["My stock"],
        [],
        ["Date", "Close"],
        *zip(DATES.to_pydatetime(), PRICES, strict=True),
    ):
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    for name, text in SOURCES.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    keys = {"maturity": 0.25, "periods": 4, "risk": "u1", "paths": 0, "grids": False}
    keys["spot"] = PRICES[-1]  # one source has closes that differ from its adjusted prices
    assert len({pipeline.price(history=path, **keys).price for path in tmp_path.iterdir()}) == 1


MONTHLY = "Date,Close\n" + "".join(f"01/{month:02}/2024,{100 + month}\n" for month in range(1, 13))


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("history", MONTHLY, "line 3: 01/02/2024 could be 2024-02-01 or 2024-01-02.*date_order"),
        ("history", history() + "2023-01-03,5\n", "line 302: 2023-01-03 has two prices.*line 3"),
        (
            "history",
            history("Date,AAA,BBB", "{d:%F},{p},{other}"),
            "history_column to one of AAA, BBB",
        ),
        ("history", "Date;Close\n2024-01-02;1.234\n2024-01-03;1.236\n", "could be 1.234 or 1234"),
        ("history", history(row="{d:%F},{p:,.2f}"), "more entries than the header"),
        ("history", history() + "2025-01-02,12.5.1\n", "line 302.*not a number"),
        ("history", history() + "2025-02-30,12\n", "line 302.*not a date"),
        ("history", history() + "2025-01-02,-3\n", "line 302.*not a positive price"),
        ("history", history(header=""), "no header row"),
        ("history", b"PK\x03\x04 torn", "not a readable xlsx"),
        ("history", bytes(range(256)), "not a text file|no header"),
        ("scenarios", "return,probabilty\n0.1,0.5\n-0.1,0.5\n", "Did you mean probability"),
        ("scenarios", "return,probability\n0.1,0.5\n-0.1,0.4\n", "sum to 0.9"),
        ("scenarios", "return,probability\n0.1,0.5\n-0.1,\n", "line 3: probability is missing"),
        ("scenarios", "return\n5\n-5\n", "For 5%, write 0.05"),
        ("scenarios", "return,state,next_state\n0.1,a,b\n-0.1,a,a\n", "'b' has no rows"),
        ("sweep", "volatility: 20", "For 20%, write 0.2"),
        ("sweep", "spot: 1,085", "could be 1085 or 1.085"),
        ("sweep", "paths: 100.000", "could be 100 or 100000"),
        ("sweep", "strike: [950,5, 1000,25]", "a comma could part two values"),
        ("sweep", "volatility: [0,1]", "a comma could part two values"),
        ("sweep", "strike: 105%", "not a percentage"),
        ("sweep", "volatility 0.2\nspot: 5", "line [12].*key: value"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_ambiguous_or_broken_is_never_guessed(tmp_path, kind, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, kind, content)


def test_options_settle_what_the_file_leaves_open(tmp_path):
    days = [datetime.date(2000 + year, month, 1) for year in range(9) for month in range(1, 13)]
    (tmp_path / "p.csv").write_text(
        "Date,A,B\n" + "".join(f"{d:%d/%m/%Y},1,{p}\n" for d, p in zip(days, PRICES, strict=False))
    )
    (tmp_path / "s.yaml").write_text(
        "history: p.csv\nhistory_column: b\ndate_order: day first\nperiods: 4"
    )
    cell = load_sweep(tmp_path / "s.yaml").studies[0].cell(0)
    assert (cell["history"].dates[1], cell["spot"]) == ("2000-02-01", PRICES[107])


ALIASES = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("sweep", "#" * (limits.YAML_BYTES + 1), "limit of 1 MB"),
        ("cluster", "a: " + "[" * 50_000, "nested deeper"),
        ("sweep", "a: &a [*a]", "nested deeper"),
        ("sweep", ALIASES, "aliases expanded"),
        (
            "sweep",
            json.dumps({k: {"from": 1, "to": 2, "count": 2000} for k in ("spot", "strike")}),
            "4,000,000 cells",
        ),
        ("sweep", "strike: {from: 1, to: 2, count: 1e12}", "count"),
        ("sweep", "periods: 1e6", "10000"),
        ("sweep", "paths: 1e12", "1e9"),
        ("history", b"0" * (limits.TABLE_BYTES + 1), "limit of 25 MB"),
        ("scenarios", "return\n" + "0\n" * (limits.TABLE_ROWS + 1), "more rows than the limit"),
    ],
    ids=range(10),
)
def test_limits(tmp_path, kind, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, kind, content)
