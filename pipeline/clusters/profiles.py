"""What a profile of cluster.yaml may hold."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from dask.utils import parse_bytes
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from pipeline.inputs.document import Text
from pipeline.inputs.notation.spelling import read_lone_number, truth

_DEFAULT_BYTES_PER_CORE = 1.5e9


def _whole(value: Any) -> Any:
    number = (
        read_lone_number(value, whole=True) if isinstance(value, str) and "%" not in value else None
    )
    return value if number is None else number


def _bytes(value: Any) -> int:
    if match := re.fullmatch(r"(.*\d)\s*([kmgt]i?b?)", str(value).strip(), re.IGNORECASE):
        number = read_lone_number(match[1])
        if number and number > 0:
            return int(parse_bytes(f"{number}{match[2]}"))
    raise ValueError("needs an amount with its unit, as in 4 GB")


def _seconds(value: Any) -> int:
    text = str(value).strip().lower()
    if match := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        days, hours, minutes, seconds = map(int, match.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if match := re.fullmatch(
        r"([\d.,]+)\s*(?:(m)(?:in|inutes?)?|(h)(?:ours?)?|(d)(?:ays?)?)", text
    ):
        unit = 60 if match[2] else 3600 if match[3] else 86400
        return round((read_lone_number(match[1]) or 0) * unit)
    raise ValueError("must be HH:MM:SS, or have a unit, as in 90m or 2h")


def _one_line(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("must be text on one line")
    return text


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path.expanduser()).absolute()


def _typed(value: Any) -> Any:
    """Our reader keeps values as text. Those passed on to Dask need YAML's numbers and booleans."""
    if isinstance(value, dict):
        return {str(key): _typed(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(item) for item in value]
    if not isinstance(value, Text) or value.quoted:
        return str(value) if isinstance(value, str) else value
    words = {"true": True, "false": False, "null": None, "~": None, "": None}
    if value.lower() in words:
        return words[value.lower()]
    if re.fullmatch(r"-?\d+(\.\d+)?", value):
        return float(value) if "." in value else int(value)
    return str(value)


Count = Annotated[int, BeforeValidator(_whole), Field(ge=1, le=1_000_000)]
Switch = Annotated[bool, BeforeValidator(lambda value: truth(str(value)))]
Line = Annotated[str, AfterValidator(_one_line)]
Place = Annotated[Path, BeforeValidator(str), AfterValidator(_beside_file)]
Options = Annotated[dict[str, Any], BeforeValidator(_typed), Field(default_factory=dict)]


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)


class LocalProfile(_Strict):
    kind: Literal["local"] = "local"
    workers: Count | None = None
    options: Options


class Keys(_Strict):
    ca_file: Place
    cert: Place
    key: Place


class SchedulerProfile(_Strict):
    kind: Literal["scheduler"] = "scheduler"
    address: Line | None = None
    scheduler_file: Place | None = None
    tls: Keys | None = None
    options: Options

    @model_validator(mode="after")
    def _one_way_in(self) -> Self:
        if (self.address is None) == (self.scheduler_file is None):
            raise ValueError("needs either address or scheduler_file")
        return self


class BatchProfile(_Strict):
    kind: Literal["slurm", "pbs", "sge", "lsf"]
    queue: Line | None = None
    account: Line | None = None
    cores: Count = 1
    memory: Annotated[int | None, BeforeValidator(_bytes)] = None
    walltime: Annotated[int, BeforeValidator(_seconds), Field(ge=60)] = 3600
    jobs: Count | None = None
    min_jobs: Annotated[int, BeforeValidator(_whole), Field(ge=0)] | None = None
    max_jobs: Count | None = None
    shards: Count | None = None
    array_limit: Count = 1000
    interface: Line | None = None
    host: Line | None = None
    tls: Switch = True
    pass_environment: Switch = True
    patience: Annotated[int, BeforeValidator(_seconds)] = 600
    setup: Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)] = []
    python: Line | None = None
    logs: Place | None = None
    parallel_environment: Line = "smp"
    options: Options

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        adaptive = self.min_jobs is not None or self.max_jobs is not None
        if adaptive and (self.jobs is not None or (self.min_jobs or 0) > (self.max_jobs or -1)):
            raise ValueError("needs either jobs, or max_jobs with a min_jobs no larger")
        if self.interface and self.host:
            raise ValueError("needs interface or host, not both")
        return self

    def log_folder(self, store: str) -> Path:
        """By default it is beside the store, or in the working folder if the store is a URL."""
        beside = store.rsplit("/", 1)[-1] if "://" in store else store
        return self.logs or Path(f"{beside}.logs").absolute()

    @property
    def job_memory(self) -> float:
        """Bytes, for all of a job's cores."""
        return self.memory or _DEFAULT_BYTES_PER_CORE * self.cores

    @property
    def most_jobs(self) -> int:
        return self.jobs or self.max_jobs or 1

    @property
    def fewest_jobs(self) -> int:
        return (self.min_jobs or 0) if self.max_jobs else self.most_jobs


Profile = LocalProfile | SchedulerProfile | BatchProfile

KINDS: dict[str, type[Profile]] = {
    "local": LocalProfile,
    "scheduler": SchedulerProfile,
    **dict.fromkeys(("slurm", "pbs", "sge", "lsf"), BatchProfile),
}
