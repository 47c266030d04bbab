"""erp price --legs: what netting is worth."""

from typing import Any

from erpkernels.contracts.book import Book
from erpkernels.errors import NoPriceError
from erpkernels.pricing import Result, price_cell
from erpkernels.request.books import size_of
from erpkernels.request.cell import Cell
from pipeline.output.terminal import money, table

_BOUNDS = ("lower", "price", "upper")


def priced_alone(cell: Cell) -> list[Result]:
    """On the book's dates. The legs share its tolerance, so that their sum meets it too."""
    book, results = cell["book"], []
    for option, strike, due, quantity in zip(
        book.options, book.strikes, book.maturities, book.quantities, strict=True
    ):
        if not quantity:
            continue
        leg = Book([option], [strike], [due], [quantity])
        alone: Cell = cell | {"book": leg, "paths": 0, "grids": False}
        alone["tolerance"] *= size_of(alone) / size_of(cell)
        try:
            results.append(price_cell(alone))
        except NoPriceError as error:
            raise NoPriceError(
                f"The leg {leg} has no price alone, so leave out --legs. {error}"
            ) from None
    return results


def _summed(results: list[Result]) -> dict[str, Any]:
    amounts = {name: sum(getattr(each, name) for each in results) for name in (*_BOUNDS, "error")}
    return amounts | {"converged": all(each.converged for each in results)}


def legs_record(legs: list[Result]) -> dict[str, Any]:
    return {
        "legs": [{"leg": str(leg.parameters["book"])} | _summed([leg]) for leg in legs],
        "sum_of_legs": _summed(legs),
    }


def legs_table(book: Result, legs: list[Result]) -> str:
    def row(name: str, results: list[Result]) -> list[str]:
        total = _summed(results)
        amounts = [*(total[bound] for bound in _BOUNDS), total["upper"] - total["lower"]]
        error = f"{total['error']:.2g}{'' if total['converged'] else ', not converged'}"
        return [name, *(money(amount, book.parameters["spot"]) for amount in amounts), error]

    rows = [row(str(leg.parameters["book"]), [leg]) for leg in legs]
    rows += [row("sum of the legs", legs), row("the book", [book])]
    return table(("hedged alone", *_BOUNDS, "width", "error"), rows)
