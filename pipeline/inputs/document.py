"""YAML as dicts, lists and text. A scalar stays text until its parameter says what type it has."""

import re
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from erpkernels.errors import InputError
from erpkernels.request.parameters import PARAMETERS
from pipeline.inputs import limits
from pipeline.inputs.notation.spelling import plain_name
from pipeline.inputs.tables.text import decode, read_bytes


class Text(str):
    """A YAML scalar as it was written, which remembers its line for error messages."""

    line: int
    quoted: bool

    @classmethod
    def at(cls, text: str, line: int, quoted: bool = False) -> "Text":
        scalar = cls(text)
        scalar.line, scalar.quoted = line, quoted
        return scalar


def locate(error: InputError, path: Path | None, *places: Any) -> InputError:
    """The error with the file's name in front, and the first line that `places` know of."""
    lines = [f", line {place.line}" for place in places if isinstance(place, Text)]
    return InputError(f"{path}{lines[0] if lines else ''}: {error}", error.key) if path else error


def read_document(path: Path) -> dict[Text, Any]:
    text = decode(read_bytes(path, limits.YAML_BYTES), path).replace("\xa0", " ")
    text = _tidied(text)
    try:
        _check_depth(text)
        root = YAML(typ="safe", pure=True).compose(text)
        document = _Builder(text).build(root, 0) if root else None
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: not valid YAML ({error.problem}). Write one 'key: value' on each line, "
            "indent with spaces, close every bracket, and start a comment with #."
        ) from None
    except YAMLError:
        raise InputError(f"{path} holds control characters. Save it as plain text.") from None
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"{path} holds no keys. Write one 'key: value' on each line.")
    return document


def _tidied(text: str) -> str:
    """The text without tabs or a title on top, which people add and YAML forbids."""
    lines = [line.rstrip().expandtabs(4) for line in text.split("\n")]
    filled = [i for i, line in enumerate(lines) if line and line[0] != "#"]
    if len(filled) > 1 and re.fullmatch(r"\w[^:=\[{]*", title := lines[filled[0]]):
        # A key that has lost its colon is no title, and must be refused.
        is_key = lines[filled[1]][0] == " " or get_close_matches(
            title.split()[0].lower(), PARAMETERS, 1, 0.8
        )
        lines[filled[0]] = title if is_key else ""
    return "\n".join(lines)


def _check_depth(text: str) -> None:
    """Refuse deep nesting early. The parser's events need no recursion, but building nodes does."""
    if re.search(
        rf"(?:[\[{{]\s*){{{limits.YAML_DEPTH + 1}}}", text
    ):  # a long run of opening brackets makes even the parser slow
        raise _too_deep(1)
    depth = 0
    for event in YAML(typ="safe", pure=True).parse(text):
        depth += isinstance(event, events.CollectionStartEvent)
        depth -= isinstance(event, events.CollectionEndEvent)
        if depth > limits.YAML_DEPTH:
            raise _too_deep(event.start_mark.line + 1)


def _too_deep(line: int) -> InputError:
    return InputError(
        f"line {line}: nested deeper than the limit of {limits.YAML_DEPTH}. Flatten it."
    )


class _Builder:
    def __init__(self, text: str) -> None:
        self.text, self.values = text, 0

    def build(self, node: Any, depth: int) -> Any:
        line = node.start_mark.line + 1
        self.values += 1
        if depth > limits.YAML_DEPTH:  # an alias may refer to the node that contains it
            raise _too_deep(line)
        if self.values > limits.YAML_VALUES:
            raise InputError(
                f"line {line}: with its aliases expanded the file passes the limit of "
                f"{limits.YAML_VALUES:,} values. Use fewer aliases."
            )
        if not str(node.tag).startswith("tag:yaml.org,2002:") or "python" in str(node.tag):
            raise InputError(f"line {line}: tags such as {node.tag} are not read. Remove it.")
        if isinstance(node, nodes.MappingNode):
            return self._mapping(node, depth + 1)
        if isinstance(node, nodes.SequenceNode):
            return self._sequence(node, depth + 1)
        return Text.at(node.value, line, quoted=node.style is not None)

    def _mapping(self, node: Any, depth: int) -> dict[Text, Any]:
        merged: dict[Text, Any] = {}
        own: dict[str, tuple[Text, Any]] = {}
        for key_node, value_node in node.value:
            key, value = self.build(key_node, depth), self.build(value_node, depth)
            if not isinstance(key, Text):
                raise InputError(f"line {key_node.start_mark.line + 1}: a key must be a name.")
            sources = value if isinstance(value, list) else [value]
            if key == "<<" and all(isinstance(source, dict) for source in sources):
                for source in reversed(sources):
                    merged |= source
            elif (name := plain_name(key)) in own:
                raise InputError(
                    f"line {key.line}: {key} is given twice, also on line {own[name][0].line}. "
                    "Keep one; to sweep over several values, write a list."
                )
            else:
                own[name] = (key, value)
        return {k: v for k, v in merged.items() if plain_name(k) not in own} | dict(own.values())

    def _sequence(self, node: Any, depth: int) -> list[Any]:
        items = [self.build(item, depth) for item in node.value]
        if not node.flow_style or not all(isinstance(i, Text) and not i.quoted for i in items):
            return items
        line = node.start_mark.line + 1
        written = re.sub(r"\s#.*", "", self.text[node.start_mark.index : node.end_mark.index])
        written = written[written.index("[") + 1 : -1].strip()
        if ";" in written:
            return [Text.at(item.strip(), line) for item in written.split(";")]
        if re.search(r"\d,\d", written) and re.search(
            r",\s|(?<![\d.])0,\d+(?![.\d])|,0\d", written
        ):
            raise InputError(
                f"line {line}: in [{written}] a comma could part two values or belong to a number. "
                "Write decimal points, no thousands separators, and a space after each comma."
            )
        return items
