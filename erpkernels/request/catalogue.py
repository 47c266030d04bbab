"""The contracts and risk measures on offer. Classes are named, not imported, to load quickly."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any


@dataclass(frozen=True)
class Entry:
    location: str  # module:class, inside this package
    parameters: tuple[str, ...] = ()
    family: str = ""

    def load(self) -> Any:
        module, name = self.location.split(":")
        return getattr(import_module(f"erpkernels.{module}"), name)


STYLES = {
    "european": Entry("contracts.vanilla:European"),
    "american": Entry("contracts.vanilla:American", ("commitment", "ties")),
    "asian": Entry("contracts.path_dependent:Asian"),
    "lookback": Entry("contracts.path_dependent:Lookback"),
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


def baseline_names(cell: dict[str, Any]) -> tuple[str, ...]:
    style = cell["option"].split("_")[0]
    if style == "american":
        return ("binomial",)
    if style == "european" and cell["risk"] == "u1" and "payoff" not in cell:
        return ("black_scholes", "epsilon_arbitrage")
    return ("black_scholes",)
