import pytest

from pipeline.inputs.notation.option_symbols import ListedOption, read_option

JUNE = "2024-06-21"


@pytest.mark.parametrize(
    "text",
    [
        "XYZ   240621C00105000",
        "xyz240621c00105000",
        "O:XYZ240621C00105000",
        " -XYZ240621C105",
        ".XYZ240621C105",
        "XYZ_062124C105",
        "XYZ 240621 C 105.00",
        "XYZ 21JUN24 105 C",
        "XYZ21Jun24C105.00",
        "XYZ-21JUN24-105-C",
        "XYZ Jun 21 '24 $105 Call",
        "XYZ Jun21'24 105 CALL",
        "XYZ June 21, 2024 105.0 Call",
        "XYZ 21st Jun 2024 105 CE",
        "XYZ $105 Call 2024-06-21",
        "XYZ 20240621 105C",
        "CALL XYZ 21-Jun-2024 105",
    ],
)
def test_one_call_in_every_spelling(text):
    assert read_option(text) == ListedOption("XYZ", JUNE, "call", 105)


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("XYZ JUN2024 97.5 P [XYZ   240621P00097500 100]", ("XYZ", JUNE, "put", 97.5, 100)),
        ("100 (Weeklys) 21 JUN 24 25 PUT", ("", JUNE, "put", 25, 100)),
        ("PUT (SPY) S&P 500 ETF JUN 21 24 $1,095 (10 SHS)", ("SPY", JUNE, "put", 1095, 10)),
        ("PUT EXAMPLE CL C $95 EXP 06/07/24", ("EXAMPLE CL C", "06/07/24", "put", 95)),
        ("XYZ US 06/21/24 P95 Equity", ("XYZ", "06/21/24", "put", 95)),
        ("C 21JUN24 60 P", ("C", JUNE, "put", 60)),
        ("MAR 21 JUN 24 25 C", ("MAR", JUNE, "call", 25)),
        ("XYZ1  240621C00000500", ("XYZ1", JUNE, "call", 0.5)),
    ],
)
def test_roots_multipliers_and_dates_left_open(text, terms):
    assert read_option(text) == ListedOption(*terms)


@pytest.mark.parametrize(
    "text",
    [
        "XYZ",
        "XYZ JUN2024 105 C",
        "100 JUN 24 50 CALL",
        "NIFTY24JUN22000CE",
        "XYZ 21JUN24 95/105 C",
        "XYZ 21JUN24 95 105 C",
        "XYZ 21JUN24 105 C knock-out",
        "XYZ digital call 105 21JUN24",
        "Short 105 call 21JUN24",
        "-2 XYZ 21JUN24 105 C",
        "2 21JUN24 105 C",
        "XYZ240631C00105000",
        "XYZ240621C0010500",
    ],
)
def test_what_leaves_a_term_open_or_adds_one_is_not_read(text):
    assert read_option(text) is None
