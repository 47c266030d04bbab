"""Read cluster.yaml. Every profile in it is checked, and not only the one that is chosen."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from erpkernels.errors import InputError
from erpkernels.request.suggestions import suggest
from pipeline.clusters.profiles import KINDS, Profile
from pipeline.inputs.document import locate, read_document
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.shipped_files import SHIPPED

DEFAULT = Path("cluster.yaml")


def load_profile(name: str, path: Path | None) -> Profile:
    if path is None and not DEFAULT.exists():
        if plain_name(name) != "local":
            raise InputError(
                "There is no cluster.yaml in this folder. Write a starting copy with 'erp init', "
                "or name a file with --cluster."
            )
        path = SHIPPED / DEFAULT
    path = path or DEFAULT
    profiles = {
        plain_name(key): _profile(path, key, body) for key, body in read_document(path).items()
    }
    if plain_name(name) not in profiles:
        raise InputError(
            f"{path} has no profile {name}.{suggest(name, profiles)} It has {', '.join(profiles)}."
        )
    return profiles[plain_name(name)]


def _profile(path: Path, name: str, body: Any) -> Profile:
    keys = {plain_name(key): key for key in body} if isinstance(body, dict) else {}
    fields = {field: body[key] for field, key in keys.items()}
    kind = plain_name(str(fields.get("kind")))
    if kind not in KINDS:
        message = f"Profile {name} needs a kind: {', '.join(KINDS)}.{suggest(kind, KINDS)}"
        raise locate(InputError(message), path, keys.get("kind"), name)
    if isinstance(fields.get("tls"), dict):
        fields["tls"] = {plain_name(key): value for key, value in fields["tls"].items()}
    try:
        return KINDS[kind].model_validate(fields | {"kind": kind}, context={"folder": path.parent})
    except ValidationError as error:
        first = error.errors()[0]
    field = str(first["loc"][0]) if first["loc"] else ""
    problem = first["msg"].removeprefix("Value error, ")
    if first["type"] == "extra_forbidden" and len(first["loc"]) == 1:
        hint = suggest(field, KINDS[kind].model_fields) or " Put Dask's own options under options."
        message = f"{field!r} is not a key of a {kind} profile.{hint}"
    elif field:
        # Set-up lines and options may hold secrets, so their values are never repeated.
        shown = (
            "" if field in ("setup", "options", "tls", "address") else f" is {fields.get(field)!r}"
        )
        message = f"In profile {name}, {'.'.join(map(str, first['loc'][:2]))}{shown}: {problem}."
    else:
        message = f"Profile {name} {problem}."
    raise locate(InputError(message), path, keys.get(field), name)
