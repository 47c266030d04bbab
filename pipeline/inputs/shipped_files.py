"""Where the ready sweeps and the starting cluster.yaml are."""

from pathlib import Path

_IN_WHEEL = Path(__file__).parents[1] / "shipped"
SHIPPED = _IN_WHEEL if _IN_WHEEL.is_dir() else Path(__file__).parents[2]


def shipped_sweeps() -> dict[str, Path]:
    return {path.stem: path for path in sorted((SHIPPED / "sweeps").glob("*.yaml"))}
