"""Option chains in vendors' layouts, and what is left out of them."""

import csv

import pandas as pd
import pytest

from erpkernels import InputError
from erpkernels.markets.quoted.quotes import MOST_QUOTES, Quotes
from pipeline.inputs.summaries import summaries
from pipeline.inputs.values import all_typed
from tests.helpers import DATA

CHAINS = DATA / "chains"
with (CHAINS / "clean.csv").open() as file:
    CLEAN = {
        (f"european_{option}", float(strike), expiry, float(bid), float(ask))
        for option, strike, expiry, bid, ask in list(csv.reader(file))[1:]
    }
APRIL = {row for row in CLEAN if row[2] == "2024-04-19"}
HEADER = "symbol,quote_date,bid,ask\n"


def chain_in(source, **keys):
    return all_typed({"quotes": source, **keys}, warn=False)["quotes"]


@pytest.fixture
def written(tmp_path):
    def read(text, **keys):
        (path := tmp_path / "chain.csv").write_text(text)
        return chain_in(path, **keys)

    return read


@pytest.mark.parametrize(
    ("name", "rows", "spot", "date"),
    [
        ("clean.csv", CLEAN, None, None),
        ("cboe_2022.csv", CLEAN, 100, "2024-03-15"),
        ("optionsdx.txt", CLEAN, 100, "2024-03-15"),
        ("yfinance_plain.csv", CLEAN, None, None),
        ("optionmetrics.csv", CLEAN, None, "2024-03-15"),
        ("option-chain-ED-XYZ-19-Apr-2024.csv", APRIL, None, None),
        ("XYZ-19APR24-export.csv", APRIL, None, None),
    ],
)
def test_every_layout_gives_the_clean_quotes(name, rows, spot, date):
    chain = chain_in(CHAINS / name, spot=100)
    assert (set(chain.rows()), chain.spot, chain.date) == (rows, spot, date)


@pytest.mark.parametrize("name", ["clean.csv", "yfinance_plain.csv", "optionmetrics.csv"])
def test_a_dataframe_is_read_as_its_file_is(name):
    assert set(chain_in(pd.read_csv(CHAINS / name), spot=100).rows()) == CLEAN


def test_pandas_renames_the_second_half_of_a_chain():
    assert set(chain_in(pd.read_csv(CHAINS / "cboe_2022.csv", skiprows=3)).rows()) == CLEAN


def test_prices_in_units_of_the_spot_are_refused_without_one():
    with pytest.raises(InputError, match="give one spot"):
        chain_in(CHAINS / "XYZ-19APR24-export.csv")


def test_what_is_left_out_is_counted(written):
    chain = written(
        HEADER + "XYZ240419C00100000,2024-03-15,2.8,3\n"
        "XYZ240419C00130000,2024-03-15,0,0.05\n"
        "XYZ240419C00135000,2024-03-15,0,0\n"
        "XYZ240419C00105000,2024-03-15,1.1,1\n"
        "XYZW240419C00100000,2024-03-15,2.7,3.1\n"
        "XYZ1240419C00095000,2024-03-15,4,5\n"
        "XYZ240315C00100000,2024-03-15,0.1,0.2\n"
    )
    assert (chain.strikes, chain.bids) == ((100, 130), (2.8, 0))
    read, left_out = summaries({"quotes": chain})
    assert "2 quotes of 2024-03-15 (1 with no bid)" in read
    assert left_out.endswith("1 non-standard, 1 with no ask, 1 crossed, 1 expired, 1 repeated.")


@pytest.mark.parametrize(
    "sizes", [("REGULAR", "Regular.", "", "MINI"), ("100", "100.00", "", "10")], ids=str
)
def test_only_another_size_is_non_standard_and_not_another_spelling(written, sizes):
    rows = [f"call,{100 + n},0.5,1,2,{size}\n" for n, size in enumerate(sizes)]
    chain = written("option,strike,maturity,bid,ask,contract size\n" + "".join(rows))
    assert chain.strikes == (100, 101, 102)


def test_several_days_are_listed_and_start_chooses(written):
    text = HEADER + "XYZ240419C00100000,2024-03-14,2,3\nXYZ240419C00100000,2024-03-15,4,5\n"
    with pytest.raises(InputError, match=r"start to one of 2024-03-14.*2024-03-15"):
        written(text)
    assert written(text, start="2024-03-14").bids == (2,)


def test_several_stocks_are_listed_and_ticker_chooses(written):
    text = HEADER + "XYZ240419C00100000,2024-03-15,2,3\nABC240419C00100000,2024-03-15,4,5\n"
    with pytest.raises(InputError, match=r"ticker to one of XYZ.*ABC"):
        written(text)
    assert written(text, ticker="abc").bids == (4,)


def test_a_chain_on_another_stock_than_ticker_says_so(written):
    chain = written(HEADER + "XYZ240419C00100000,2024-03-15,2,3\n", ticker="ABC")
    assert "Note: It is on XYZ, although ticker is ABC." in summaries({"quotes": chain})


def test_a_saturday_expiry_is_the_friday_before(written):
    assert written(HEADER + "XYZ120421C00100000,2012-03-15,2,3\n").maturities == ("2012-04-20",)


def test_a_column_says_which_quotes_are_american(written):
    chain = written("type,style,strike,maturity,bid,ask\nP,A,95,0.5,1,2\nC,E,95,0.5,7,8\n")
    assert chain.options == ("european_call", "american_put")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("option,strike,expiry,last\ncall,100,2024-04-19,3\n", "a bid and an ask"),
        ("option,strike,bid,ask\ncall,100,2,3\n", "names no expiry"),
        ("strike,expiry,bid,ask\n100,2024-04-19,2,3\n", "names no call or put"),
        ("symbol,strike,bid,ask\nXYZ240419C00100000,95,2,3\n", "the symbol says 100"),
        ("symbol,type,bid,ask\nXYZ240419C00100000,put,2,3\n", "both a call and a put"),
        (HEADER + "XYZ240419C00100000,2024-03-15,3,2\n", "No quote is left: 1 crossed"),
    ],
)
def test_a_chain_that_cannot_be_read_is_refused(written, text, message):
    with pytest.raises(InputError, match=message):
        written(text)


def test_the_size_has_a_limit():
    with pytest.raises(InputError, match="1 to 100,000"):
        Quotes(*([entry] * (MOST_QUOTES + 1) for entry in ("call", 100, 1, 2, 3)))
