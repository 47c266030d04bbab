"""erp init"""

from pathlib import Path

from erpkernels.errors import InputError
from pipeline.errors import cause_and_fix
from pipeline.inputs.shipped_files import SHIPPED


def init(path: Path) -> None:
    try:
        with path.open("xb") as file:
            file.write((SHIPPED / "cluster.yaml").read_bytes())
    except OSError as error:
        raise InputError(
            f"Cannot create {path}: {cause_and_fix(error, 'Name another file.')}"
        ) from None
    print(f"Wrote {path}. Edit a profile, then choose it with --profile.")
