"""The contracts and risk measures on offer.

Their classes are named here and imported on first use, so that the command line starts quickly.
Each entry is what `erpkernels.register` would make of its class. A user's models are not added
here: a cell carries those that it uses, under the key `plugins`.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from erpkernels.contracts import styles
from erpkernels.request.plugins.declared import Model
from erpkernels.request.trading import has_costs


@dataclass(frozen=True)
class Entry:
    location: str  # module:class, inside this package
    parameters: tuple[str, ...] = ()
    family: str = ""

    def default(self, _name: str) -> Any:
        """Ours have none but those in `parameters.py`."""

    def load(self) -> Any:
        module, name = self.location.split(":")
        return getattr(import_module(f"erpkernels.{module}"), name)


EARLY_EXERCISE = "early exercise"  # the family of contracts that take EXERCISE_TERMS
EXERCISE_TERMS = ("commitment", "ties")
FIXED_STYLES = ("asian", "lookback")  # that have fixings, as any option with a barrier has

_FIRST = ("european", "american")  # the order in which messages list them

STYLES = {
    name: Entry(
        f"contracts.styles.{name}:{name.title()}", family=EARLY_EXERCISE * (name == "american")
    )
    for name in (*_FIRST, *(module.name for module in iter_modules(styles.__path__)))
}

WORST_CASE, NESTED, WEALTH = "worst case", "nested", "final loss"

MEASURES = {
    "u1": Entry("measures.u1:U1", ("gamma",), WORST_CASE),
    "u2": Entry("measures.u2:U2", ("gamma", "blocks"), WORST_CASE),
    "cvar": Entry("measures.cvar:CVaR", ("level",), NESTED),
    "mean_cvar": Entry("measures.cvar:MeanCVaR", ("level", "weight"), NESTED),
    "semideviation": Entry("measures.semideviation:Semideviation", ("weight", "order"), NESTED),
    "expectile": Entry("measures.expectile:Expectile", ("level",), NESTED),
    "entropic": Entry("measures.entropic:Entropic", ("aversion",), NESTED),
    "static_cvar": Entry("measures.final_loss:StaticCVaR", ("level",), WEALTH),
    "disutility": Entry("measures.final_loss:Disutility", ("aversion",), WEALTH),
    "shortfall": Entry("measures.shortfall:Shortfall", ("order",), WEALTH),
}


def options_of(styles: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"{style}_{side}" for style in styles for side in ("call", "put"))


OPTIONS = options_of(STYLES)


def style_of(cell: dict[str, Any]) -> str:
    return "book" if "book" in cell else str(cell["option"].rpartition("_")[0])


def contract_in(cell: dict[str, Any]) -> Entry | Model:
    """Of a cell that has an option, and not a book."""
    return STYLES.get(style := style_of(cell)) or cell["plugins"][style]


def measure_in(cell: dict[str, Any], key: str = "risk") -> Entry | Model:
    return MEASURES.get(cell[key]) or cell["plugins"][cell[key]]


def exercisable_early(cell: dict[str, Any]) -> bool:
    return "option" in cell and contract_in(cell).family == EARLY_EXERCISE


def baseline_names(cell: dict[str, Any]) -> tuple[str, ...]:
    if "written_on" in cell:
        return ("risk_neutral",)
    also = {
        "minimum_variance": "second_spot" in cell,
        "delta_gamma": "hedges" in cell and {"call", "put"} & set(cell["hedges"].options),
    }
    return (*_baselines_in_the_stock(cell), *(name for name, applies in also.items() if applies))


def _baselines_in_the_stock(cell: dict[str, Any]) -> tuple[str, ...]:
    style = "" if "barrier" in cell else style_of(cell)
    if style == "american":
        return ("binomial",)
    plain = style == "european" and not {"payoff", "dividends"} & cell.keys()
    also = {"epsilon_arbitrage": cell["risk"] == "u1", "whalley_wilmott": has_costs(cell)}
    return ("black_scholes", *(name for name, applies in also.items() if plain and applies))
