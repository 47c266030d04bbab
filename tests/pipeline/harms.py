"""Ways to harm the files of a store."""

import re
import shutil

import google_crc32c
from numcodecs import Zstd


def files_of(store):
    return sorted(file for file in store.rglob("*") if file.is_file())


def exchange(one, other, _=None):
    first, second = one.read_bytes(), other.read_bytes()
    one.write_bytes(second)
    other.write_bytes(first)


def exchange_tiles(study, one, other):
    """Every file of two tiles, their checksums too, in a study with one axis."""
    for file in files_of(study):
        twin = file.with_name(re.sub(rf"^(\w+)\.{one}\b", rf"\1.{other}", file.name))
        if twin != file and twin.exists():
            exchange(file, twin)


def _flipped(data, chance):
    changed = bytearray(data)
    if changed:
        changed[chance.randrange(len(changed))] ^= 1 << chance.randrange(8)
    return bytes(changed)


def _rewrite(file, _, chance):
    """Change what the file holds and leave it well formed: a digit of JSON, or a stored value."""
    data = file.read_bytes()
    if data.startswith(b"{"):
        at = chance.choice([digit.start() for digit in re.finditer(rb"\d", data)])
        data = data[:at] + (b"2" if data[at : at + 1] == b"1" else b"1") + data[at + 1 :]
    elif google_crc32c.value(data[:-4]).to_bytes(4, "little") == data[-4:]:
        data = bytes(Zstd().encode(_flipped(Zstd().decode(data[:-4]), chance)))
        data += google_crc32c.value(data).to_bytes(4, "little")
    file.write_bytes(data)


HARMS = {
    "swap": exchange,
    "copy": lambda file, other, _: shutil.copy(other, file),
    "delete": lambda file, *_: file.unlink(),
    "truncate": lambda file, _, chance: file.write_bytes(
        file.read_bytes()[: chance.randint(0, file.stat().st_size // 2)]
    ),
    "flip": lambda file, _, chance: file.write_bytes(_flipped(file.read_bytes(), chance)),
    "rewrite": _rewrite,
}


def harm_at_random(store, chance):
    """Returns what was done. The spare root is spared, since the root may be lost."""
    files = [file for file in files_of(store) if file.name != ".erp-root.gz"]
    # Most files are metadata. The odds favour those that hold results, and the root.
    odds = [30 if f == store / "zarr.json" else 1 if f.name == "zarr.json" else 5 for f in files]
    (file,), harm = chance.choices(files, odds), chance.choice(list(HARMS))
    # A chunk from the same array or the same tile decodes well, so it is the hardest to notice.
    others = [f for f in files if f != file]
    alike = [f for f in others if f.name == file.name or f.parent == file.parent]
    other = chance.choice(alike if alike and chance.random() < 0.8 else others)
    HARMS[harm](file, other, chance)
    return harm, str(file.relative_to(store)), str(other.relative_to(store))
