import csv
import datetime
import json

import openpyxl
import pandas as pd
import pytest

import pipeline
from erpkernels import InputError
from erpkernels.contracts.book import Book
from erpkernels.markets.dividends import Dividends
from pipeline.commands.export import export
from pipeline.inputs.sweep_file import load_sweep
from pipeline.inputs.values import all_typed
from pipeline.sweep.studies import Sweep

HEADER = "option,strike,maturity,quantity\n"
COLLAR = Book(["put", "call"], [95, 1108.5], [0.5, 1], [1, -2])
DATED = Book(["put", "digital_call"], [95, 105], ["2025-03-21", "2031-06-20"], [1, 10])
FAST = {"spot": 100, "periods": 2, "risk": "expectile", "level": 0.8, "paths": 0, "grids": False}


def read(tmp_path, name, text, **options):
    (tmp_path / "file.csv").write_text(text, encoding="utf-8")
    return all_typed({name: tmp_path / "file.csv", **options})[name]


def swept(tmp_path, text):
    (tmp_path / "sweep.yaml").write_text(text)
    return load_sweep(tmp_path / "sweep.yaml")


@pytest.mark.parametrize(
    ("text", "book"),
    [
        (HEADER + "european_put,95,0.5,1\neuropean_call,1108.5,1,-2\n", COLLAR),
        ("My book\n\nQty;Type;Strike (EUR);Tenor\n1;P;95;6m\n(2);Call;1.108,50;1,0\n", COLLAR),
        (HEADER + 'put,$95,0.5,+1\ncall,"$1,108.50",1y,−2\nTotal,,,-1\n', COLLAR),
        ("option,strike,expiry,qty\nput,95,3/21/25,1\nDigital Call,105,6/20/31,10\n", DATED),
        ("option,strike,expiry,qty\nput,95,45737,1\ndigital-call,105,20 Jun 2031,10\n", DATED),
    ],
)
def test_a_book_file_in_any_spelling(tmp_path, text, book):
    assert read(tmp_path, "book", text) == book


def test_a_book_from_a_workbook_a_frame_or_a_list(tmp_path):
    legs = [
        {"option": "put", "strike": 95, "expiry": datetime.datetime(2025, 3, 21), "quantity": 1},
        {"option": "digital_call", "strike": 105, "expiry": "2031-06-20", "quantity": 10},
    ]
    workbook = openpyxl.Workbook()
    for row in (legs[0], *(leg.values() for leg in legs)):
        workbook.active.append(list(row))
    workbook.save(tmp_path / "book.xlsx")
    for source in (tmp_path / "book.xlsx", pd.DataFrame(legs), legs):
        assert all_typed({"book": source})["book"] == DATED


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("book", HEADER + "put,95,1,1\n\nswap,95,1,1\n", "line 4: Column 'option' says 'swap'"),
        ("book", HEADER + "put,95,1,\n", "line 2: quantity is missing"),
        ("book", HEADER + "put,95%,1,1\n", "line 2: .* percentage"),
        ("book", HEADER + "put,95,Mar-25,1\n", "line 2: Mar-25 names no day"),
        ("book", HEADER + "put,95,03/04/2025,1\n", "line 2: .* date_order"),
        ("book", HEADER, "data below it"),
        ("book", "option,strike,maturity\nput,95,1\n", "no column named quantity"),
        ("book", f"barrier,{HEADER}90,put,95,1,1\n", "Column 'barrier'"),
        ("book", f"ticker,{HEADER}A,put,95,1,1\nB,put,95,1,1\n", "one stock"),
        ("dividends", "time,amount\n0.25,1\n0.5,-1\n", "line 3: The dividend at 0.5"),
        ("dividends", "time,amount\n0.25,2%\n", "line 2: .* percentage"),
        ("dividends", "time,amount\n0.25,1\n0.25,1\n", "line 3: It repeats line 2"),
    ],
)
def test_a_bad_file_is_refused_at_its_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"file.csv.*{message}"):
        read(tmp_path, name, text)


def test_a_leg_between_two_dates_is_refused_at_its_line_under_u2(tmp_path):
    (tmp_path / "book.csv").write_text(HEADER + "put,95,1,1\ncall,100,0.25,1\n")
    message = r"book.csv, line 3: 0.25 falls between .* Use 4 periods"
    with pytest.raises(InputError, match=message):
        pipeline.price(book=tmp_path / "book.csv", periods=2, risk="u2")
    with pytest.raises(InputError, match=message):
        swept(tmp_path, "periods: 2\nbook: book.csv\n")
    legs = "".join(f"- {{option: put, strike: 9, maturity: {t}, quantity: 1}}\n" for t in (4, 1))
    with pytest.raises(InputError, match=r"on line 4: 1\.0 falls between"):
        swept(tmp_path, f"periods: 2\nbook:\n{legs}")


def test_dividends_from_a_file_a_series_or_a_mapping(tmp_path):
    paid = Dividends(["2025-03-04", "2025-06-05"], [1.5, 2])
    text = "Ex-Date;Pay Date;Dividend\n04/03/2025;x;1,50 €\n05/06/2025;x;2\n"
    assert read(tmp_path, "dividends", text, date_order="day_first") == paid
    series = pd.Series([1.5, 2], pd.to_datetime(paid.times).tz_localize("Asia/Tokyo"))
    mapping = {datetime.date(2025, 3, 4): 1.5, "5 June 2025": "$2"}
    for source in (series, series.to_frame("amount"), mapping):
        assert all_typed({"dividends": source})["dividends"] == paid
    assert all_typed({"dividends": pd.Series({0.25: 1})})["dividends"] == Dividends([0.25], [1])


@pytest.mark.parametrize(
    ("written", "labels"),
    [
        ("{3m: 1.5, 0.75: 2}", None),
        ("[{time: 3m, amount: 1.5}, {time: 0.75, amount: 2}]", None),
        ("[{3m: 1.5, 0.75: 2}, {0.5: 0}]", ["1.5 at 0.25, 2 at 0.75", "0 at 0.5"]),
        ("{usual: {3m: 1.5, 0.75: 2}, cut: {0.5: 1}}", ["usual", "cut"]),
        ("{usual: paid.csv, cut: {0.5: 1}}", ["usual", "cut"]),
    ],
)
def test_dividends_in_a_sweep_file(tmp_path, written, labels):
    (tmp_path / "paid.csv").write_text("time,amount\n3m,1.5\n0.75,2\n")
    (study,) = swept(tmp_path, f"dividends: {written}\n").studies
    assert study.cell(0)["dividends"] == Dividends([0.25, 0.75], [1.5, 2])
    assert list(map(str, study.axes.get("dividends", []))) == (labels or [])


def test_a_cost_in_any_unit(tmp_path):
    text = "cost: [0.0005, 0.06%, 7bp]\nbuyer_cost: {from: 0, to: 10bp, step: 5bp}\n"
    (study,) = swept(tmp_path, text).studies
    assert study.axes == {"cost": [0.0005, 0.0006, 0.0007], "buyer_cost": [0, 0.0005, 0.001]}
    with pytest.raises(InputError, match=r"line 1: .*5bp or 5%"):
        swept(tmp_path, "cost: 5\n")


def test_books_with_no_names_are_labelled_by_their_legs():
    leg = {"option": "call", "strike": 100, "maturity": 1, "quantity": 1}
    many = [leg | {"strike": strike} for strike in range(90, 110)]
    sweep = load_sweep(FAST | {"book": [pd.DataFrame([leg]), many, many[::-1]]})
    one, long, other = map(str, sweep.studies[0].axes["book"])
    assert (one, long[:7]) == ("+1 call 100 at 1.0", "20 legs")
    assert long != other
    assert Sweep.from_json(sweep.to_json()) == sweep


def test_a_label_may_be_the_name_of_a_column():
    (study,) = load_sweep(FAST | {"book": {"position": COLLAR}}).studies
    assert [(str(book), book) for book in study.axes["book"]] == [("position", COLLAR)]


@pytest.mark.slow
def test_a_sweep_of_books_is_stored_and_exported(tmp_path, client):
    (tmp_path / "collar.csv").write_text(HEADER + "put,95,0.5,1\ncall,105,1,-1\n")
    call = [{"option": "call", "strike": 100, "maturity": 1, "quantity": 1}]
    sweep = FAST | {"book": {"=call": call, "collar": str(tmp_path / "collar.csv")}}
    (tmp_path / "sweep.yaml").write_text(json.dumps(sweep | {"dividends": {"0.5": 1}}))
    store = pipeline.run(tmp_path / "sweep.yaml", tmp_path / "store", client).store
    alone = pipeline.price(book=tmp_path / "collar.csv", dividends={0.5: 1}, **FAST)
    stored = pipeline.open(store).sel(book="collar")
    assert stored.price == alone.price
    assert stored.first_hedge.sel(party="buyer") == alone.first_hedge["buyer"]

    export(store, tmp_path / "out.csv")
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert [(row["book"], row["dividends"]) for row in rows] == [
        ("'=call", "1 at 0.5"),
        ("collar", "1 at 0.5"),
    ]
    (tmp_path / "collar.csv").write_text(HEADER + "put,96,0.5,1\ncall,105,1,-1\n")
    with pytest.raises(InputError, match="different sweep: book"):
        pipeline.run(tmp_path / "sweep.yaml", store, client)
