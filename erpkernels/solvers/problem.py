"""One party's hedging problem, checked and typed."""

from dataclasses import dataclass

from erpkernels.contracts.base import Contract
from erpkernels.markets.base import Market
from erpkernels.measures.base import Measure
from erpkernels.state import BUYER


@dataclass(frozen=True)
class Problem:
    contract: Contract
    market: Market  # as this party believes it to be
    measure: Measure
    party: int  # WRITER or BUYER
    tolerance: float

    @property
    def party_name(self) -> str:
        return "buyer" if self.party == BUYER else "writer"
