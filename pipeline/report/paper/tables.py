"""Tables 1 to 4, each printed number beside ours."""

from collections.abc import Iterator

from pipeline.report.paper import printed
from pipeline.report.parts import Number, Table, headings
from pipeline.report.results import CellResults, Results
from pipeline.report.style import STRATEGIES

_HEADINGS = {"budget": "Γ", "lower": "Lower", "price": "Price", "upper": "Upper"} | {
    name: style["label"] for name, style in STRATEGIES.items()
}
_ERROR = "Error is our estimate of the numerical error in either bound."

CONTRACTS = {
    "none": ({"commitment": False, "ties": "continue"}, printed.TABLE_4_FREE),
    "ties: continue": ({"commitment": True, "ties": "continue"}, printed.TABLE_4_COMMITTED),
    "ties: exercise": ({"commitment": True, "ties": "exercise"}, printed.TABLE_4_COMMITTED),
}


def _columns(rows: dict[str, printed.Row]) -> list[tuple[str, str]]:
    return [
        *((_HEADINGS[name], which) for name in rows for which in ("ours", "printed")),
        ("", "Error"),
    ]


def _pairs(cell: CellResults, rows: dict[str, printed.Row]) -> Iterator[Number]:
    for name, row in rows.items():
        style = "#.3g" if name == "budget" else "z.2f"
        yield Number(cell[name], style, cell.state)
        yield Number(row[cell.labels["moneyness"], cell.labels["periods"]], style)
    yield Number(cell["error"], ".1g")


def _calls(results: Results, number: int, title: str, rows: dict[str, printed.Row]) -> Table:
    body: list[list[Number | str]] = [
        [
            moneyness,
            Number(periods, "d"),
            *_pairs(results.at(moneyness=moneyness, periods=periods), rows),
        ]
        for moneyness, periods in rows["price"]
    ]
    return Table(
        f"table{number}",
        f"Table {number}",
        f"{title} {_ERROR}",
        headings("Call", "K") + _columns(rows),
        body,
    )


def table_1(results: Results) -> Table:
    return _calls(results, 1, "European calls under U₁.", printed.TABLE_1)


def table_2(results: Results) -> Table:
    return _calls(results, 2, "European calls under U₂.", printed.TABLE_2)


def table_4(results: Results) -> Table:
    body: list[list[Number | str]] = [
        [
            moneyness,
            Number(periods, "d"),
            name,
            *_pairs(results.at(moneyness=moneyness, periods=periods, **terms), rows),
        ]
        for moneyness, periods in printed.TABLE_4_FREE["price"]
        for name, (terms, rows) in CONTRACTS.items()
    ]
    caption = (
        "American puts under U₂. The paper's one committed price stands beside both rules for "
        f"ties. {_ERROR}"
    )
    return Table(
        "table4",
        "Table 4",
        caption,
        headings("Put", "K", "Commitment") + _columns(printed.TABLE_4_FREE),
        body,
    )


def trading(cell: CellResults, name: str) -> list[float]:
    """One statistic for the three columns of Table 3: writer, buyer and Black–Scholes.

    The buyer is short the stock, and the paper prints its position and portfolio without the sign.
    """
    writer, buyer = cell.array(name, strategy="equal_risk").values
    turned = name in ("mean_position", "portfolio_mean")
    return [
        writer,
        -buyer if turned else buyer,
        float(cell.array(name, strategy="black_scholes", party="writer")),
    ]


def table_3(results: Results) -> Table:
    measures = {
        "mean_position": ("Mean position (shares)", ".4f"),
        "mean_turnover": ("Mean turnover (shares)", ".4f"),
        "portfolio_mean": ("Final portfolio, mean", ".2f"),
        "portfolio_std": ("Final portfolio, deviation", ".2f"),
    }
    body: list[list[Number | str]] = []
    for index, moneyness in enumerate(printed.MONEYNESS):
        cell = results.at(moneyness=moneyness)
        for name, (label, style) in measures.items():
            pairs = zip(trading(cell, name), printed.TABLE_3[name][3 * index :], strict=False)
            absent = "–" if cell.done else cell.state
            body.append(
                [moneyness, label, *(Number(x, style, absent) for pair in pairs for x in pair)]
            )
    strategies = ("Equal risk writer", "Equal risk buyer", "Black–Scholes")
    columns = headings("Call", "Measure") + [
        (s, which) for s in strategies for which in ("ours", "printed")
    ]
    caption = "Hedging at K = 225. The buyer is short; as in the paper, the sign is left out."
    return Table("table3", "Table 3", caption, columns, body)


def by_gamma(results: Results) -> Table:
    body: list[list[Number | str]] = [
        [
            cell.labels["moneyness"],
            Number(cell.labels["periods"], "d"),
            Number(cell.labels["coverage"]),
            Number(cell["budget"], "#.3g", cell.state),
            *(Number(cell[name]) for name in ("lower", "price", "upper")),
            Number(cell["error"], ".1g"),
            *map(Number, cell.array("loss", strategy="equal_risk", quantile=0.999).values),
        ]
        for cell in map(results.cell, range(results.study.size))
    ]
    columns = headings("Call", "K", "Coverage", "Γ", "Lower", "Price", "Upper", "Error")
    columns += [("99.9% loss", "writer"), ("99.9% loss", "buyer")]
    return Table("coverage", "Price and tail loss by coverage", "", columns, body, folded=True)
