"""An axis that seems to change only the hedging, but changes the contract too."""

from erpkernels.request.catalogue import FIXED_STYLES
from pipeline.sweep.studies import Study


def note_on_fixings(study: Study) -> str:
    """Empty if the contract stays the same."""
    hedging = [axis for axis in ("periods", "rebalancing_dates") if axis in study.axes]
    styles = {option.rpartition("_")[0] for option in study.given("option")}
    has_fixings = study.given("barrier") or styles & set(FIXED_STYLES)
    if not (hedging and has_fixings) or study.given("fixings") or study.given("fixing_dates"):
        return ""
    return (
        f"{f'In {study.name}, the' if study.name else 'The'} contract changes with {hedging[0]}, "
        "since a barrier is watched, and an average or an extreme is taken, on the rebalancing "
        "dates. To hedge one contract more or less often, give fixings."
    )
