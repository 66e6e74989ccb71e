"""YAML as plain dicts, lists and text, with the line of every value.

Scalars stay text until a model says what they are, so that `007` and `No` are kept as typed.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from analysis.errors import InputError
from analysis.messages import error
from analysis.readers.text import detect_encoding, first_bytes

MAX_BYTES = 500_000
MAX_DEPTH = 24
MAX_VALUES = 20_000
Place = Sequence[str | int]


@dataclass(frozen=True)
class Document:
    name: str
    text: str
    data: Any
    lines: dict[tuple[str | int, ...], int] = field(repr=False)

    def error(self, cause: str, *place: str | int) -> "PlacedError":
        """An error at `place`, or at the nearest thing around it that the file has."""
        known = next((place[:n] for n in range(len(place), -1, -1) if place[:n] in self.lines), ())
        return PlacedError(cause, self.name, self.lines.get(known, 1), place)


class PlacedError(InputError):
    """Also knows its keys, so that a form can show it beside the right field."""

    def __init__(self, cause: str, file: str, line: int, place: Place) -> None:
        super().__init__(cause, file, line)
        self.place = tuple(place)


def named_path(folder: Path, name: str) -> Path:
    """What a file in `folder` points at, even if it was written on Windows."""
    return folder / name.replace("\\", "/")


def read_text(path: Path) -> str:
    content = first_bytes(path, MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(
            error(
                "yaml.too-large", "is larger than {limit_kb} kB, the limit for a YAML file.", limit_kb=MAX_BYTES // 1000
            ),
            path,
        )
    encoding = detect_encoding(path)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        raise InputError(
            error("file.wrong-encoding", "is not text in a known encoding. Save it as UTF-8."), path
        ) from None
    return re.sub(r"\r+\n?", "\n", text).strip("\0\x1a\ufeff")


def tidied(text: str) -> str:
    """Word processors and web pages turn spaces into no-break spaces, and leave tabs at the ends of lines."""
    readable = text.replace("\u00a0", " ").replace("\u202f", " ")
    return re.sub(r"[ \t]+$", "", readable, flags=re.MULTILINE) if "\t" in text else readable


def parse(text: str, name: str) -> Document:
    builder = _Builder(name, YAML(typ="safe", pure=True).parse(readable := tidied(text)))
    try:
        return Document(name, text, builder.document(), builder.lines)
    except YAMLError as failure:
        raise _syntax_error(failure, readable, name) from None
    except (AssertionError, ValueError, OverflowError) as failure:
        if isinstance(failure, InputError):
            raise
        raise InputError(
            error("yaml.syntax", "is not valid YAML: check its % directives and \\ escapes."), name
        ) from None


def _syntax_error(failure: YAMLError, text: str, name: str) -> InputError:
    mark = getattr(failure, "problem_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(failure, "position", 0)) + 1
    problem = getattr(failure, "problem", None) or "it holds a control character"
    opened = getattr(failure, "context_mark", None)
    if "\\t" in problem:
        problem = "it has a tab, and YAML takes only spaces"
    elif "escape" in problem or "hex" in problem:
        problem += ". Put a Windows path in single quotes"
    elif opened and opened.line + 1 != line:
        problem += f", in what starts on line {opened.line + 1}"
    return InputError(error("yaml.syntax", "is not valid YAML: {problem}.", problem=problem), name, line)


class _Builder:
    def __init__(self, name: str, stream: Iterator[Any]) -> None:
        self.name, self._stream = name, stream
        self.lines: dict[tuple[str | int, ...], int] = {}
        self._anchors: dict[str, Any] = {}
        self._values = 0

    def document(self) -> Any:
        found = None
        for event in self._stream:
            if isinstance(event, events.NodeEvent):
                value = self._value(event, ())
                if found is not None and value is not None:
                    raise self._error(
                        error("yaml.second-document", "a second document starts here. A file holds one."), event
                    )
                found = value if found is None else found
        if found is None:
            raise InputError(error("file.empty", "is empty."), self.name)
        return found

    def _error(self, cause: str, event: Any) -> InputError:
        return InputError(cause, self.name, event.start_mark.line + 1)

    def _count(self, depth: int, event: Any) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._error(error("yaml.too-deep", "is nested more than {limit} deep.", limit=MAX_DEPTH), event)
        if self._values > MAX_VALUES:
            raise self._error(
                error(
                    "yaml.too-many-values",
                    "has more than {limit:,} values, counting what its aliases stand for.",
                    limit=MAX_VALUES,
                ),
                event,
            )

    def _value(self, event: Any, place: tuple[str | int, ...]) -> Any:
        self._count(len(place), event)
        self.lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(
                    error(
                        "yaml.unknown-alias",
                        "the alias *{alias} stands for nothing above it, or for itself.",
                        alias=event.anchor,
                    ),
                    event,
                )
            return self._copy(self._anchors[event.anchor], len(place), event)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(error("yaml.tag", "YAML tags such as !!python are not taken."), event)
        value: Any
        if isinstance(event, events.ScalarEvent):
            empty = event.style is None and event.value in ("", "~", "null")
            value = None if empty else event.value.encode(errors="replace").decode().replace("\0", "")
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*place, index)) for index, item in enumerate(self._members())]
        else:
            value = self._mapping(place, event.flow_style)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, place: tuple[str | int, ...], in_braces: bool) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        previous = None
        for event in self._members():
            if not isinstance(event, events.ScalarEvent):
                raise self._error(error("key.not-a-word", "a key must be a plain word."), event)
            key = event.value.strip()
            if key in own:
                raise self._error(error("key.repeated", "{key!q} is given twice.", key=key), event)
            self.lines[(*place, key)] = event.start_mark.line + 1
            value = self._value(next(self._stream), (*place, key))
            if (
                in_braces
                and value is None
                and key[:1].isdigit()
                and isinstance(previous, str)
                and previous[-1:].isdigit()
            ):
                raise self._error(
                    error(
                        "number.comma",
                        "{text!q} has a comma in its number. Write decimals with a point, and no thousands separator.",
                        text=f"{previous},{key}",
                    ),
                    event,
                )
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                own[key] = previous = value
        return merged | own

    def _copy(self, value: Any, depth: int, alias: Any) -> Any:
        self._count(depth, alias)
        if isinstance(value, dict):
            return {key: self._copy(item, depth + 1, alias) for key, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, depth + 1, alias) for item in value]
        return value


def dump(data: Any) -> str:
    """YAML text for plain data, in the style of the shipped files."""
    from io import StringIO

    writer, text = YAML(typ="safe", pure=True), StringIO()
    writer.default_flow_style, writer.width, writer.allow_unicode = None, 110, True
    writer.representer.sort_base_mapping_type_on_output = False
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump(data, text)
    return text.getvalue()
