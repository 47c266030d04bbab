"""Price files of every layout give the clean history, or a refusal that names the cause."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st

import pipeline
from erpkernels import History, InputError, Scenarios
from pipeline.inputs import limits
from pipeline.inputs.prices.history_file import describe, read_history
from pipeline.inputs.prices.history_warnings import warnings_about
from pipeline.inputs.scenario_file import read_scenarios
from tests.pipeline.price_files import CLEAN, DAYS, PRICES, SERIES, in_language, written

PLAIN = written("Date,Close", "{d:%F},{p}")


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_history, **options):
        (tmp_path / "f").write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(tmp_path / "f", "f", **options)

    return read


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(frame):
    frame.to_excel(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    "epoch seconds": written("time,open,close", "{e},{q},{p}"),
    "epoch milliseconds": written("timestamp,price", "{e}000,{p}"),
    "midnight in Tokyo": written("time,close", "{e},{p}", days=DAYS.tz_localize("Asia/Tokyo")),
    "midnight in Chicago": written("time,close", "{e},{p}", days=DAYS.tz_localize("US/Central")),
    "intraday": written("Date,Time,Close", "{d:%F},16:00,{p}", "{d:%F},9:30,{q}"),
    "intraday by 12 hours": written("Date,Close", "{d:%F} 4:00 PM,{p}", "{d:%F} 12:05 pm,{q}"),
    "intraday by number": written(
        "<DATE>,<TIME>,<CLOSE>", "{d:%Y%m%d},160000,{p}", "{d:%Y%m%d},93000,{q}"
    ),
    "quantmod": written('"","X.Open","X.Close","X.Adjusted"', '"{d:%F}",1,{q},{p}'),
    "more than quantmod": written("Date,X.Open,X.Close,mean,trend", "{d:%F},1,{p},{q},up"),
    "write.zoo": written('"Index" "X.Open" "X.Close"', "{d:%F} {q} {p}"),
    "write.table of dates": written('"X.Open" "X.Close"', '"{d:%F}" {q} {p}'),
    "write.table of one series": written('"X.Close"', '"{d:%F}" {p}'),
    "write.table of rows": written('"Date" "Close" "Open"', '"{n}" {d:%F} {p} {q}'),
    "aligned by spaces": written("Date        Open    Close", "{d:%F}  {q:6}  {p:7}"),
    "a currency": written("Date,Open in EUR,Close in EUR,Prev Close", "{d:%F},1,{p},{q}"),
    "a title like a header": written("Price,Close\nDate,Last,Adj Open", "{d:%F},{p},{q}"),
    "a row number": written("index,Date,X,Volume", "{n},{d:%F},{p},1.5"),
    "remarks": PLAIN + "\nSource: an exchange, 2024, all rights reserved\n140 rows selected.\n",
    "totals": PLAIN + "Total,35000.12\n52-week high,270\n",
    "zeros": PLAIN + "2023-07-08,0\n2023-07-09,0.00\n",
    "CRSP": written("PERMNO,date,BIDLO,PRC,RET", "10107,{d:%Y%m%d},{q},-{p},0.01"),
    "gzip": gzip.compress(PLAIN.encode()),
    "zip": zipped(**{"data/p.csv": PLAIN, "__MACOSX/data/._p.csv": "x"}),
    "a workbook with no first price": workbook(SERIES.reindex(DAYS.insert(0, "2023-06-30"))),
    "zipped workbook": zipped(book=workbook(SERIES)),
    "Parquet": SERIES.to_frame().to_parquet(),
    "Parquet of float32": SERIES.astype("float32").reset_index().to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(read, form):
    assert read(FORMS[form]) == CLEAN


LANGUAGES = [
    ("Date;Clôture;Ouverture", "fr", "EEE d MMM y", "cp1252"),
    ("Fecha;Cierre;Apertura", "es", "long", "cp1252"),
    ("Data;Chiusura;Apertura", "it", "full", "cp1252"),
    ("Data;Fechamento;Abertura", "pt", "medium", "utf-8"),
    ("Datum;Slotkoers;Hoog", "nl", "medium", "utf-8"),
    ("Päivämäärä;Päätöskurssi;Ylin", "fi", "long", "cp1252"),
    ("Data;Zamknięcie;Otwarcie", "pl", "long", "cp1250"),
    ("Datum;Závěr;Otevření", "cs", "long", "cp1250"),
    ("Datum;Close;Open", "hr", "long", "cp1250"),
    ("Dátum;Záró ár;Nyitó", "hu", "full", "cp1250"),
    ("Tarih;Kapanış;Açılış", "tr", "long", "cp1254"),
    ("Дата;Закрытие;Открытие", "ru", "d MMMM y г.", "cp1251"),
    ("日期;收盘价(元);开盘价(元)", "zh", "full", "gbk"),
    ("日期;收盤價;開盤價", "zh_Hant", "long", "cp950"),
    ("日付;終値;始値", "ja", "yy年M月d日(E)", "shift_jis"),
    ("날짜;종가;시가", "ko", "long", "cp949"),
    ("Date;Close;Open", "ja", "long", "shift_jis"),
]


@pytest.mark.parametrize(("header", "locale", "pattern", "encoding"), LANGUAGES)
def test_languages(read, header, locale, pattern, encoding):
    found = read(in_language(header, locale, pattern).encode(encoding))
    assert (found, found.column) == (CLEAN, header.split(";")[1])


@pytest.mark.parametrize(
    "spelling", ["%m/%Y", "%m.%Y", "%Y-%m", "%Y%m", "%YM%m", "%b-%y", "%B %Y", "%Y年%m月"]
)
def test_months(read, spelling):
    months = pd.date_range("2010-01-01", periods=PRICES.size, freq="MS")
    text = written("Month,Close", f"{{d:{spelling}}},{{p}}", days=months)
    assert read(text) == History(months, PRICES)


WIDE = pd.concat(
    {
        "B": pd.DataFrame({"Open": 1.5, "Close": SERIES / 3}),
        "A": SERIES.to_frame().assign(Open=2.5),
    },
    axis=1,
    names=["Ticker", "Price"],
)
SEVERAL = {
    "tickers above fields": WIDE.to_csv(),
    "fields above tickers": WIDE.swaplevel(axis=1).to_csv(),
    "one begins much later": WIDE.reindex(pd.bdate_range("2022-01-03", DAYS[-1], name="Date"))
    .fillna({("B", "Close"): 80.5})
    .to_csv(),
    "unnamed levels": WIDE.rename_axis(index=None, columns=[None, None]).to_csv(),
    "index reset": WIDE.swaplevel(axis=1).reset_index().to_csv(index=False),
    "merged cells": workbook(WIDE),
    "Parquet": WIDE.to_parquet(),
    "a title that names the field": written("Field,Close,\nDate,B,A", "{d:%F},{q},{p}"),
    "fields twice": written(
        ",B,A\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST", "{d:%F},{q},{p}"
    ),
    "a column each": written("Date,B,A", "{d:%F},{q},{p}"),
    "suffixes": written("Date,Adj Close_B,Close_A,Adj Close_A", "{d:%F},{q},1,{p}"),
    "prefixes": written("Date,B.Adjusted,A.Close", "{d:%F},{q},{p}"),
    "long": written("date,symbol,close", "{d:%F},B,{q}", "{d:%F},A,{p}"),
    "long, with a slip": written("date,ric,close", "{d:%F},B,{q}", "{d:%F},A,{p}").replace(
        "2023-07-05,A", "2023-07-05,a."
    ),
    "long, in merged cells": workbook(pd.concat({"B": SERIES / 3, "A": SERIES}, names=["Ticker"])),
    "a column of remarks": WIDE.to_csv().replace("\n", ",checked\n"),
    "long, at other times": written("date,firm,close", "{d:%F} 17:00,B,{q}", "{d:%F} 16:00,A,{p}"),
}


@pytest.mark.parametrize("layout", SEVERAL)
def test_several_instruments(read, layout):
    assert read(SEVERAL[layout], ticker="a") == CLEAN
    for wrong in (None, "C"):
        with pytest.raises(InputError, match=r"Set ticker .*one of B, A\.$"):
            read(SEVERAL[layout], ticker=wrong)


@pytest.mark.parametrize(
    "text",
    [
        written("Date,6758,7203", "{d:%F},{q},{p}"),
        written("code,date,close", "006758,{d:%F},{q}", "007203,{d:%F},{p}"),
    ],
    ids=["wide", "long"],
)
def test_tickers_may_be_numbers(read, text):
    assert read(text, ticker="7203") == CLEAN


@pytest.mark.parametrize("layout", ["tickers above fields", "fields above tickers"])
def test_ticker_and_column_combine(read, layout):
    assert set(read(SEVERAL[layout], ticker="A", column="open").prices) == {2.5}


@pytest.mark.parametrize(
    "other",
    ["EUR=", "USD", "GBP Price", "LOW", "Index", "VOL", "PRC", "Stock", "EUR.Close", "DAY", "T"],
)
@pytest.mark.parametrize("first", ["A", "A.Close"])
def test_no_instrument_is_taken_for_the_price_or_passed_over(read, first, other):
    with pytest.raises(InputError, match="Set ticker"):
        read(written(f"Date,{first},{other}", "{d:%F},{p},{q}"))


def test_a_ticker_that_reads_like_a_field_is_not_that_field(read):
    assert read(written("Date,A,OPEN", "{d:%F},{q},{p}"), ticker="OPEN") == CLEAN
    with pytest.raises(InputError, match="names no tickers"):
        read(written("Date,Open,Close", "{d:%F},{q},{p}"), ticker="OPEN")


def test_what_was_done_to_a_file_is_said(read):
    assert "280 intraday prices, each day's last" in describe(read(FORMS["intraday"]))
    assert "2 missing and skipped.\nPrices of zero" in describe(read(FORMS["zeros"]))
    assert "footer from line 142 on" in describe(read(FORMS["totals"]))
    assert "CRSP's mark" in describe(read(FORMS["CRSP"]))
    renamed = SERIES.to_frame().assign(Ticker=np.where(DAYS.year == 2023, "OLD", "NEW")).to_csv()
    assert read(renamed) == CLEAN
    assert "OLD, NEW follow one another" in describe(read(renamed))


def scaled(rows, factor):
    prices = PRICES.copy()
    prices[rows] *= factor
    return written("Date,Close", "{d:%F},{p:.6f}", prices=prices)


@pytest.mark.parametrize(
    ("new", "old"), [(5, 4), (4, 3), (3, 2), (2, 1), (7, 1), (20, 1), (4, 5), (2, 3), (1, 10)]
)
def test_a_split_is_named_with_its_date(read, new, old):
    (warning,) = warnings_about(read(scaled(slice(None, 60), new / old)))
    assert f"on {CLEAN.dates[60]}" in warning
    assert f"split of {new} for {old}" in warning


def test_a_bad_day_is_no_split(read):
    assert warnings_about(read(scaled(slice(60, None), 0.88))) == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (scaled([5, 70], 100), r"on line 7 \(2023-07-10\), [\d.]+ on line 72 \("),
        (scaled(slice(130, None), 0.01), "on line 132.*and 2 more.*If the unit changed"),
        (written("Date,Close,Adj Close", "{d:%F},{p},-{q}"), "line 2.*history_column to Close"),
        (written("Date,Price", "{d:%F},-{p}"), "not a positive price"),
        (PLAIN + "16 Jnauary 2024,250\n", "line 142.*not a date"),
        (PLAIN + "Total,5\n2024-01-16,250\n", "line 142: 'Total' is not a date"),
        (written("Date,Close", "{d:%b-%d},{p}"), "a day with no year"),
        (written("Date,Close", "{d:%F} 16:00,{p}", "{d:%F} 16:00,{q}"), "has two prices"),
        (written("When,Close", "{d:%F},{c}"), "more entries than the header"),
        (zipped(a=PLAIN, b=PLAIN), r"holds 2 files \(a, b\)"),
        (FORMS["gzip"][:200], "not a readable xlsx, zip or gzip"),
        (FORMS["Parquet"][:200], "not a readable Parquet"),
    ],
    ids=range(12),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("form", "limit"),
    [
        ("gzip", "TABLE_BYTES"),
        ("zip", "TABLE_BYTES"),
        ("Parquet", "UNPACKED_BYTES"),
        ("zipped workbook", "UNPACKED_BYTES"),
    ],
)
def test_limits_hold_once_unpacked(read, monkeypatch, form, limit):
    monkeypatch.setattr(limits, limit, 2000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(FORMS[form])


def test_parquet_without_its_extra_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r"erp-sweep\[parquet\]"):
        read(FORMS["Parquet"])


@pytest.mark.parametrize(
    "content",
    [
        "name,return,probability\ndown,-0.05,0.4\nup,0.06,0.6\nTotal,0.016,1\nFrom the risk desk\n",
        '"return" "probability"\n"1" -0.05 0.4\n"2" 0.06 0.6\n',
        gzip.compress(b"return,probability\n-0.05,0.4\n0.06,0.6\n"),
        pd.DataFrame({"return": [-0.05, 0.06], "probability": [0.4, 0.6]}).to_parquet(),
    ],
    ids=["footer", "R", "gzip", "Parquet"],
)
def test_scenarios_come_in_the_same_forms(read, content):
    assert read(content, read_scenarios) == Scenarios([-0.05, 0.06], [0.4, 0.6])


def test_a_row_that_is_left_out_of_scenarios_is_named(tmp_path):
    (path := tmp_path / "f.csv").write_text("name,return\ndown,-0.05\nup,0.06\nTotal,0.01\n")
    with pytest.warns(UserWarning, match=r"left out: line 4 \('Total 0.01'\)"):
        pipeline.price(scenarios=path, periods=1, risk="cvar", paths=0)


@st.composite
def saved_files(draw):
    """The clean history in a combination of forms, and the ticker that picks it out."""

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    header, locale, pattern, encoding = one_of(*LANGUAGES)
    date, close, other = header.split(";")
    spell = one_of(
        lambda day, _: format_date(day, pattern, locale),
        lambda day, hour: f"{day:%Y-%m-%d} {hour}:00",
        lambda day, hour: f"{day:%d.%m.%Y} {hour}:00:00",
        lambda day, hour: str(1000 * int(day.timestamp() + 3600 * hour)),
    )
    intraday = spell(DAYS[0], 10) != spell(DAYS[0], 16) and draw(st.booleans())
    quotes = [(spell(day, 16), price) for day, price in zip(DAYS, PRICES, strict=True)]
    quotes += [(spell(day, 10), 240.5) for day in DAYS] * intraday
    quotes += [(spell(pd.Timestamp("2023-07-08"), 16), 0)] * draw(st.booleans())
    layout, decimal = one_of("single", "long", "upper", "lower", "prefixed"), one_of(".", ",")
    top = {
        "single": [[date, other, close]],
        "long": [["Symbol", date, close]],
        "upper": [["", "B", "A"], [date, close, close]],
        "lower": [[date, close, close], ["", "B", "A"]],
        "prefixed": [[date, "B.Close", "A.Close"]],
    }[layout]
    rows, rival = [], f"81{decimal}25"
    for stamp, price in quotes[:: one_of(1, -1)]:
        amount = f"{price:.2f}".replace(".", decimal)
        long = [["A", stamp, amount], ["B", stamp, rival]]
        rows += long if layout == "long" else [[stamp, rival, amount]]
    title, footer = one_of([], [["My prices"], []]), one_of([], [["Not investment advice"]])
    delimiter = one_of(";", ",", "\t", "|", " ")
    lines = (delimiter.join(f'"{cell}"' for cell in row) for row in title + top + rows + footer)
    data = one_of("\n", "\r\n").join(lines).encode(one_of(encoding, "utf-8-sig", "utf-16"))
    packed = one_of(bytes, gzip.compress, lambda data: zipped(file=data))(data)
    return packed, None if layout == "single" else "A"


@pytest.mark.slow
@settings(max_examples=80)
@given(saved_files())
def test_any_combination_of_forms(read, saved):
    content, ticker = saved
    assert read(content, ticker=ticker) == CLEAN
    if ticker:
        with pytest.raises(InputError, match="several instruments"):
            read(content)
