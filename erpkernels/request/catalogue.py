"""The contracts and risk measures on offer. Classes are named, not imported, to load quickly."""

from dataclasses import dataclass
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from erpkernels.contracts import styles
from erpkernels.request.trading import has_costs


@dataclass(frozen=True)
class Entry:
    location: str  # module:class, inside this package
    parameters: tuple[str, ...] = ()
    family: str = ""

    def load(self) -> Any:
        module, name = self.location.split(":")
        return getattr(import_module(f"erpkernels.{module}"), name)


_STYLE_PARAMETERS = {"american": ("commitment", "ties")}
_FIRST = ("european", "american")  # the order in which messages list them

STYLES = {
    name: Entry(f"contracts.styles.{name}:{name.title()}", _STYLE_PARAMETERS.get(name, ()))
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
}

OPTIONS = tuple(f"{style}_{side}" for style in STYLES for side in ("call", "put"))


def style_of(cell: dict[str, Any]) -> str:
    return "book" if "book" in cell else str(cell["option"].split("_")[0])


def baseline_names(cell: dict[str, Any]) -> tuple[str, ...]:
    style = "" if "barrier" in cell else style_of(cell)
    if style == "american":
        return ("binomial",)
    plain = style == "european" and not {"payoff", "dividends"} & cell.keys()
    also = {"epsilon_arbitrage": cell["risk"] == "u1", "whalley_wilmott": has_costs(cell)}
    return ("black_scholes", *(name for name, applies in also.items() if plain and applies))
