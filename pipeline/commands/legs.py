"""erp price --legs: each leg hedged alone, to show what hedging the book as one saves."""

from dataclasses import replace
from typing import Any

from erpkernels.contracts.book import Book
from erpkernels.dimensions import BOUNDS
from erpkernels.errors import NoPriceError
from erpkernels.pricing import Result, price_cell
from erpkernels.request.books import size_of
from erpkernels.request.cell import Cell
from erpkernels.request.schedule import timeline_of
from pipeline.output.terminal import money, table


def priced_alone(cell: Cell) -> list[Result]:
    """Each leg on the book's dates, with a share of its tolerance so that their sum meets it."""
    book, results = cell["book"], []
    legs = zip(book.options, book.strikes, book.maturities, book.quantities, strict=True)
    for number, (option, strike, due, quantity) in enumerate(legs):
        if not quantity:
            continue
        leg = Book([option], [strike], [due], [quantity])
        alone: Cell = cell | {"book": leg, "paths": 0, "grids": False, "greeks": False}
        if timeline_of(alone) != timeline_of(cell):  # the other legs stay, for their expiries
            only = [quantity * (other == number) for other in range(len(book.options))]
            alone["book"] = replace(book, quantities=only, name=str(leg))
        alone["tolerance"] *= size_of(alone) / size_of(cell)
        try:
            results.append(price_cell(alone))
        except NoPriceError as error:
            raise NoPriceError(
                f"The leg {leg} has no price alone, so leave out --legs. {error}"
            ) from None
    return results


def _summed(results: list[Result]) -> dict[str, Any]:
    amounts = {name: sum(getattr(each, name) for each in results) for name in (*BOUNDS, "error")}
    return amounts | {"converged": all(each.converged for each in results)}


def legs_record(legs: list[Result]) -> dict[str, Any]:
    return {
        "legs": [{"leg": str(leg.parameters["book"])} | _summed([leg]) for leg in legs],
        "sum_of_legs": _summed(legs),
    }


def legs_table(book: Result, legs: list[Result]) -> str:
    def row(name: str, results: list[Result]) -> list[str]:
        total = _summed(results)
        amounts = [*(total[bound] for bound in BOUNDS), total["upper"] - total["lower"]]
        error = f"{total['error']:.2g}{'' if total['converged'] else ', not converged'}"
        return [name, *(money(amount, book.parameters["spot"]) for amount in amounts), error]

    rows = [row(str(leg.parameters["book"]), [leg]) for leg in legs]
    rows += [row("sum of the legs", legs), row("the book", [book])]
    return table(("hedged alone", *BOUNDS, "width", "error"), rows)
