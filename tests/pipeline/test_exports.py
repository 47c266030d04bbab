"""Positions, dividends and prices, laid out as brokers and data vendors export them."""

import math
import warnings
from dataclasses import replace

import pandas as pd
import pytest
from scipy.stats import norm

import pipeline
from erpkernels import InputError
from erpkernels.contracts.book import Book
from erpkernels.request.dividends import cash_by_date
from pipeline.inputs.prices.history_file import read_history
from pipeline.inputs.summaries import shared_by_cells, summaries
from pipeline.inputs.sweep_file import load_sweep
from pipeline.inputs.values import all_typed, checked_cell
from pipeline.sweep.studies import Sweep
from tests.helpers import ROOT

EXPORTS = ROOT / "tests/data/exports"
TERMS = {"spot": 100, "volatility": 0.2, "rate": 0.04, "drift": "rate", "risk": "cvar", "level": 0}
TERMS |= {"start": "2024-03-15", "periods": 14, "paths": 0, "grids": False}
COLUMNS = "Type,Strike,Expiry,Qty"
PUT, CALL = "XYZ240419P00095000", "XYZ240621C00105000"


@pytest.fixture
def cell_of(tmp_path):
    """From a file of EXPORTS, or from text with | between its lines."""

    def cell_of(name, file, **more):
        path = EXPORTS / {"book": "books"}.get(name, name) / file
        if "|" in file:
            (path := tmp_path / "file.csv").write_text(file.replace("|", "\n"), encoding="utf-8")
        life = {"expiry": "2024-06-21"} if name == "dividends" else {}
        return checked_cell(all_typed(TERMS | life | {name: path} | more))

    return cell_of


def collar(multiplier=1):
    dates = ["2024-04-19", "2024-06-21"]
    return Book(["put", "call"], [95, 105], dates, [2 * multiplier, -multiplier])


@pytest.mark.parametrize(
    ("file", "multiplier"),
    [
        ("clean.csv", 1),
        ("ticker_sum.csv", 1),
        ("unnamed_side.csv", 1),
        ("tastytrade_stock.csv", 1),
        ("side_multiplier.csv", 100),
        ("ib.csv", 100),
        ("thinkorswim.csv", 100),
        ("fidelity.csv", 100),
        (f"Ticker,{COLUMNS}|TOTAL,PE,95,19-Apr-2024,2|TOTAL,CE,105,21-Jun-2024,-1|Total,,,,1", 1),
        (f"Ticker,{COLUMNS}|A,P,95,20240419.0,2|A,C,105,20240621.0,-1|Total,,200,40481040,1", 1),
        (f"{COLUMNS},|Put,95,2024-04-19,2,Long|Call,105,2024-06-21,1,Short", 1),
        (f",{COLUMNS}|0,Long Put,95,2024-04-19,2|1,Short Call,105,2024-06-21,1", 1),
        (f"Position,{COLUMNS}|Long,P,95,2024-04-19,2|Short,C,105,2024-06-21,-1", 1),
        ("Side,Strike,Exp,B/S,Lots,Lot size|P,95,4/19/24,B,2,50|C,105,6/21/24,S,1,50", 50),
        (f"Action,Contract,Contracts|Buy to Open,{PUT},2|Sell to Open,{CALL},1", 1),
        (f"Symbol;Qty;Mult;Mark|{PUT};2;10;0,62|Symbol;Qty;Mult;Mark|{CALL};(1);10;2,55", 10),
        (f"Symbol,Exp Date,Quantity|{PUT},Apr 19,2|{CALL},Jun 21,-1", 1),
        (
            "Symbol,Description,Qty (Quantity),Mkt Val (Market Value),Security Type"
            "|XYZ 04/19/2024 95.00 P,PUT EXAMPLE CORP $95 EXP 04/19/24,2,$124.00,Option"
            "|XYZ 06/21/2024 105.00 C,CALL EXAMPLE CORP $105 EXP 06/21/24,-1,-$255.00,Option"
            "|Cash & Cash Investments,--,--,$5.00,Cash and Money Market|Account Total,--,--,$1,--",
            1,
        ),
        (
            "Account Number,Symbol,Description,Quantity,Today's Gain/Loss Dollar,Type"
            "|X1,CORE**,HELD IN MONEY MARKET,,,Cash|X1,XYZ,EXAMPLE CORP,50,+$1.00,Margin"
            "|X1, -XYZ240419P95,XYZ APR 19 2024 $95 PUT,2,-$4.00,Cash"
            '|X1, -XYZ240621C105,XYZ JUN 21 2024 $105 CALL,-1,$2.00,Margin||"Prices are delayed."',
            1,
        ),
    ],
)
def test_one_book_in_every_layout(cell_of, file, multiplier):
    legs = set(str(replace(cell_of("book", file)["book"], name="")).split(", "))
    assert legs == set(str(collar(multiplier)).split(", "))


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (f"{COLUMNS},|P,95,1,2,100", r"Column 5 \(no heading\)"),
        (f",{COLUMNS}|Kauf,P,95,1,2|Verkauf,C,105,1,1", r"Column 1 \(no heading\)"),
        (f"{COLUMNS},Description|C,105,1,1,short 105 call", "says 'short 105 call'"),
        (f"Written calls|{COLUMNS}|C,105,1,1", "title says 'Written calls'"),
        (f"{COLUMNS},Barrier Price|P,95,1,2,80", "Column 'Barrier Price'"),
        (f"{COLUMNS},Style|P,95,1,2,American", "says 'American'.* all European"),
        (f"{COLUMNS},Note|P,95,1,2,|C,105,1,1,Short", "line 3: Column 'Note' says 'Short'"),
        (f"{COLUMNS}|P,95,1,2|Short positions|C,105,1,1", "line 3: .* were sold"),
        (f"{COLUMNS},Side|P,95,1,-2,Buy", "line 2: The side and the quantity of -2 disagree"),
        (f"{COLUMNS},Side|P,95,1,2,Sell|C,105,1,-1,Sell", "line 2: .* disagree"),
        (f"{COLUMNS},Side|P,95,1,2,|C,105,1,1,Sell", "line 2: The side is missing"),
        (f"{COLUMNS},Mult|P,95,1,2,100|C,105,1,1", "line 3: The multiplier is missing"),
        (f"{COLUMNS},Lot Size|P,95,1,100,50", "could count shares or lots"),
        (f"{COLUMNS},Currency|P,95,1,2,USD|C,105,1,1,EUR", "EUR, USD"),
        (f"{COLUMNS}|P,95,1,2|forward,,,1", "line 3: 'forward' has a quantity"),
        (f"{COLUMNS}|P,95,1,2|Call", "line 3: .* missing"),
        (f"{COLUMNS}|P,95,1,2|Qty,Type,Strike,Expiry|1,C,105,1", "line 3: A second table"),
        (f"Symbol,Strike,Qty|{PUT},96,2", "line 2: The strike is given as both 95.0 and 96.0"),
        (f"Symbol,Expiry,Qty|{PUT},2024-04-26,2", "line 2: The expiry is given as both"),
        (f"Symbol,Right,Qty|{PUT},C,2", "line 2: .* both call and put"),
        (f"Symbol,Qty|{PUT},2|XYZ JUN24 105 C,-1", "line 3: 'XYZ JUN24 105 C' has a quantity"),
        (f"Symbol,Name,Qty|{PUT},,2|XYZ,JUN24 105C,-1", "line 3: 'XYZ' has a quantity"),
        (f"Symbol,Qty|{PUT},2|TOTAL JUN24 60 C,-1", "line 3: 'TOTAL JUN24 60 C' has a quantity"),
        ("Symbol,Qty|XYZ 06/07/2024 95 P,2", "date_order"),
    ],
)
def test_whatever_could_change_a_books_price_is_refused(cell_of, file, message):
    with pytest.raises(InputError, match=message):
        cell_of("book", file)


@pytest.mark.parametrize(
    "file",
    [
        f"Symbol,Qty|{PUT},2|ABC240419P00050000,7|{CALL},-1",
        "Instrument,Qty|ABC,|19 APR 24 50 PUT,7|XYZ,|19 APR 24 95 PUT,2|21 JUN 24 105 CALL,-1",
    ],
)
def test_ticker_chooses_among_the_stocks_of_an_account(cell_of, file):
    with pytest.raises(InputError, match=r"Set ticker to one of (XYZ, ABC|ABC, XYZ)"):
        cell_of("book", file)
    history = EXPORTS / "histories/epoch_before_1970.csv"  # which names no ticker
    cell = cell_of("book", file, ticker="xyz", history=history)
    assert cell["book"] == collar()
    assert "Note: The rows of other stocks were left out: ABC." in summaries(cell)


def test_a_frames_index_may_hold_labels_sides_or_symbols():
    legs = {"type": ["P", "C"], "strike": [95, 105], "expiry": ["2024-04-19", "2024-06-21"]}
    for frame in (
        pd.DataFrame(legs | {"qty": [2, -1]}, index=["a", "b"]),
        pd.DataFrame(legs | {"qty": [2, 1]}, index=["Buy", "Sell"]),
        pd.DataFrame({"qty": [2, -1]}, index=[PUT, CALL]),
    ):
        assert all_typed({"book": frame})["book"] == collar()


def test_each_leg_and_all_that_was_left_out_is_named(cell_of):
    _, *lines = summaries(cell_of("book", "tastytrade_stock.csv"))
    assert lines[:2] == ["  +2 put 95 at 2024-04-19", "  -1 call 105 at 2024-06-21"]
    for words in ("gives no multiplier", "100 shares of XYZ (line 4)", "'P/L Open'", "European"):
        assert words in " ".join(lines)
    assert "line 6 ('Cash Balances')" in " ".join(summaries(cell_of("book", "ib.csv")))


def test_a_brokers_book_has_its_black_scholes_price():
    def value(sign, strike, days):
        deviation, forward = 0.2 * math.sqrt(days / 365), 100 * math.exp(0.04 * days / 365)
        d1 = math.log(forward / strike) / deviation + deviation / 2
        paid = forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - deviation))
        return sign * paid * 100 / forward

    with pytest.warns(UserWarning, match="ib.csv: ") as caught:
        result = pipeline.price(book=EXPORTS / "books/ib.csv", **TERMS)
    assert {warning.filename for warning in caught} == {__file__}
    assert result.price == pytest.approx(
        200 * value(-1, 95, 35) - 100 * value(1, 105, 98), abs=0.01
    )
    with warnings.catch_warnings(action="error"):
        pipeline.price(book=EXPORTS / "books/clean.csv", **TERMS)


@pytest.mark.parametrize(
    "file",
    [
        "clean.csv",
        "yfinance.csv",
        "nasdaq.csv",
        "yfinance_history.csv",
        "year_column.csv",
        "Ticker,Date,Amount|SUM,2024-02-16,0.5|SUM,2024-05-17,0.75",
        "date,type,amount|2020-08-31,Split,4|2024-05-17,Cash,0.75|2024-06-24,Stock,0.1",
        'Date,Dividends|"May 17, 2024",0.75 Dividend|"Aug 31, 2020",4:1 Stock Split',
        "date,label,adjDividend,dividend,recordDate|2024-05-17,May 17,0.19,0.75,2024-05-20",
        "Date,Ex-Date,Value|2024-07-01,2024-05-17,0.75",
        "date,close,divCash,splitFactor|2024-05-16,99,,1.0|2024-05-17,98,0.75,1.0",
        "Ex-Tag;Dividende;Zahltag|17.05.2024;0,75 €;22.05.2024|19.05.2023;0,70 €;24.05.2023",
        "date,amount,type|2024-05-17,0.375,Regular|2024-05-17,0.375,Special",
    ],
)
def test_one_dividend_in_every_layout(cell_of, file):
    paid = [0.75 * math.exp(-0.04 * 63 / 365) * (week == 9) for week in range(15)]
    assert cash_by_date(cell_of("dividends", file)) == pytest.approx(paid)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("type_split.csv", r"Split 4 \(line 3\) at 2024-06-10, in the option's life"),
        ("Date,Dividends,Stock Splits|2024-05-17,0.75,0|2024-06-10,0,4", "Stock Splits 4"),
        ("Date,Dividends,Capital Gains|2024-05-17,0.75,1", "Capital Gains 1"),
        ("date,amount,note|2024-05-17,0.75,|2024-06-10,4,4-for-1 split", "4-for-1 split"),
        ("date,amount,|2024-05-17,0.75,Cash|2024-06-10,4,Split", "Split"),
        ("date,amount,|2024-05-17,0.75,2", r"Column 3 \(no heading\)"),
        ("date,amount,status|2024-05-17,0.75,cancelled", "Column 'status'"),
        ("date,amount|2024-05-17,", "amount is missing"),
        ("time,amount|2024,0.75", "neither a date nor years"),
    ],
)
def test_what_is_no_cash_dividend_is_refused(cell_of, file, message):
    with pytest.raises(InputError, match=message):
        cell_of("dividends", file)


def test_only_a_file_may_run_past_the_options_life(cell_of):
    assert summaries(cell_of("dividends", "yfinance.csv"))[1].endswith("left out: 4.")
    assert "None of the 5" in summaries(cell_of("dividends", "nasdaq.csv", expiry="2024-05-16"))[-1]
    with pytest.raises(InputError, match="after maturity"):
        checked_cell(all_typed(TERMS | {"expiry": "2024-06-21", "dividends": {"2024-08-16": 1}}))


def test_each_cell_of_a_stored_sweep_takes_its_own_dividends():
    expiries = ["2024-05-16", "2024-05-17", "2024-08-16"]
    sweep = load_sweep(TERMS | {"expiry": expiries, "dividends": EXPORTS / "dividends/nasdaq.csv"})
    (shared,) = shared_by_cells(sweep)
    assert "Each cell takes those in its option's life" in summaries(shared)[0]
    cells = Sweep.from_json(sweep.to_json()).cells()
    paid = [sum(cash_by_date(cell | {"rate": 0})) for cell in cells]
    assert paid == pytest.approx([0, 0.75, 1.55])


def test_a_column_of_numbers_with_no_heading_is_not_dropped_from_scenarios(cell_of):
    with pytest.raises(InputError, match=r"Column 2 \(no heading\)"):
        cell_of("scenarios", "return,|0.1,0.9|-0.1,0.1")


@pytest.mark.parametrize("unit", [1, 1000, 10**9])
@pytest.mark.parametrize("first", ["1962-01-02", "1969-12-01", "1970-01-01", "1972-12-01"])
@pytest.mark.parametrize("step", [1, -1])
def test_unix_times_of_any_year_in_any_unit(tmp_path, unit, first, step):
    days = pd.bdate_range(first, periods=90)
    rows = [f"{(int(day.timestamp()) + 52_200) * unit},100.5" for day in days[::step]]
    (tmp_path / "old.csv").write_text("\n".join(["time,close", *rows]))
    assert list(read_history(tmp_path / "old.csv", "").dates) == list(days.strftime("%Y-%m-%d"))


def test_early_unix_times_and_digits_in_headings(tmp_path):
    old = read_history(EXPORTS / "histories/epoch_before_1970.csv", "")
    assert list(old.dates) == list(pd.bdate_range("1969-10-01", periods=160).strftime("%Y-%m-%d"))
    flows = read_history(EXPORTS / "histories/digits_in_headings.csv", "")
    assert (len(flows.prices), flows.column, flows.prices[0]) == (90, "close", 100.19)
    (tmp_path / "futures.csv").write_text("Date,MAR24,JUN24\n2024-01-02,70,71\n2024-01-03,72,73\n")
    assert list(read_history(tmp_path / "futures.csv", "", "JUN24").prices) == [71, 73]
