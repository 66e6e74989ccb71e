"""Parses a YAML file into dicts, lists and text, and remembers the line of every value for error messages.

Every single value stays text until a model in `fields` says what it is. So the specimen id `007` does not become the
number 7, and the mix `No` does not become False.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from io import StringIO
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
"""The keys and list indices that lead to a value, such as `("blocks", 0, "cycles")`."""


@dataclass(frozen=True)
class Document:
    """A parsed YAML file."""

    name: str
    text: str
    data: Any
    lines: dict[tuple[str | int, ...], int] = field(repr=False)
    """The line number of each place."""

    def error(self, cause: str, *place: str | int) -> "PlacedError":
        """Return an error about a place. If the file lacks that place, the line is that of the section around it."""
        existing_place = place
        while existing_place and existing_place not in self.lines:
            existing_place = existing_place[:-1]
        return PlacedError(cause, self.name, self.lines.get(existing_place, 1), place)


class PlacedError(InputError):
    """An error that also has its place in the file, so that a form in the GUI can show it beside the right field."""

    def __init__(self, cause: str, file: str, line: int, place: Place) -> None:
        super().__init__(cause, file, line)
        self.place = tuple(place)


def named_path(folder: Path, name: str) -> Path:
    """Return the path that a file in `folder` means by `name`, which may have the backslashes of Windows."""
    return folder / name.replace("\\", "/")


def read_text(path: Path) -> str:
    """Return the text of a small file in any usual encoding, with plain line endings and without padding."""
    content = first_bytes(path, MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        template = "is larger than {limit_kb} kB, the limit for a YAML file."
        raise InputError(error("yaml.too-large", template, limit_kb=MAX_BYTES // 1000), path)
    encoding = detect_encoding(path)
    try:
        text = content.decode(encoding)
    except UnicodeError:
        cause = error("file.wrong-encoding", "is not text in a known encoding. Save it as UTF-8.")
        raise InputError(cause, path) from None
    return re.sub(r"\r+\n?", "\n", text).strip("\0\x1a\ufeff")


def tidied(text: str) -> str:
    """Return the text without the no-break spaces and trailing tabs that word processors and web pages leave."""
    text = text.replace("\u00a0", " ").replace("\u202f", " ")
    if "\t" in text:
        text = re.sub(r"[ \t]+$", "", text, flags=re.MULTILINE)
    return text


def parse(text: str, name: str) -> Document:
    """Parse YAML text. `name` is the file's name for error messages."""
    tidy_text = tidied(text)
    builder = _DataBuilder(name, YAML(typ="safe", pure=True).parse(tidy_text))
    try:
        return Document(name, text, builder.build(), builder.lines)
    except YAMLError as failure:
        raise _syntax_error(failure, tidy_text, name) from None
    except InputError:
        raise
    except (AssertionError, ValueError, OverflowError):  # The parser raises these for some faults too.
        cause = error("yaml.syntax", "is not valid YAML: check its % directives and \\ escapes.")
        raise InputError(cause, name) from None


def _syntax_error(failure: YAMLError, text: str, name: str) -> InputError:
    problem_mark = getattr(failure, "problem_mark", None)
    if problem_mark:
        line = problem_mark.line + 1
    else:  # The error about a control character has only its position in the text.
        position = getattr(failure, "position", 0)
        line = text.count("\n", 0, position) + 1
    problem = getattr(failure, "problem", None) or "it holds a control character"
    context_mark = getattr(failure, "context_mark", None)
    if "\\t" in problem:
        problem = "it has a tab, and YAML takes only spaces"
    elif "escape" in problem or "hex" in problem:
        problem += ". Put a Windows path in single quotes"
    elif context_mark and context_mark.line + 1 != line:
        problem += f", in what starts on line {context_mark.line + 1}"
    return InputError(error("yaml.syntax", "is not valid YAML: {problem}.", problem=problem), name, line)


class _DataBuilder:
    """Builds plain data from the parser's events, such as "a list starts" and "a value follows".

    In YAML, `&name` gives a value an *anchor*, and the *alias* `*name` repeats that value. The depth and the number of
    values are limited, because a small file with nested aliases can stand for a huge one.
    """

    def __init__(self, name: str, stream: Iterator[Any]) -> None:
        self._name = name
        self._stream = stream
        self.lines: dict[tuple[str | int, ...], int] = {}
        self._anchors: dict[str, Any] = {}
        self._value_count = 0

    def build(self) -> Any:
        data = None
        for event in self._stream:
            if not isinstance(event, events.NodeEvent):
                continue
            value = self._read_value(event, ())
            if value is None:
                continue
            if data is not None:
                cause = error("yaml.second-document", "a second document starts here. A file holds one.")
                raise self._error(cause, event)
            data = value
        if data is None:
            raise InputError(error("file.empty", "is empty."), self._name)
        return data

    def _error(self, cause: str, event: Any) -> InputError:
        return InputError(cause, self._name, event.start_mark.line + 1)

    def _count_value(self, depth: int, event: Any) -> None:
        self._value_count += 1
        if depth > MAX_DEPTH:
            raise self._error(error("yaml.too-deep", "is nested more than {limit} deep.", limit=MAX_DEPTH), event)
        if self._value_count > MAX_VALUES:
            template = "has more than {limit:,} values, counting what its aliases stand for."
            raise self._error(error("yaml.too-many-values", template, limit=MAX_VALUES), event)

    def _read_value(self, event: Any, place: tuple[str | int, ...]) -> Any:
        """Return the value that starts with this event."""
        self._count_value(len(place), event)
        self.lines.setdefault(place, event.start_mark.line + 1)
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                template = "the alias *{alias} stands for nothing above it, or for itself."
                raise self._error(error("yaml.unknown-alias", template, alias=event.anchor), event)
            return self._copy(self._anchors[event.anchor], len(place), event)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(error("yaml.tag", "YAML tags such as !!python are not accepted."), event)
        value: Any
        if isinstance(event, events.ScalarEvent):
            value = _scalar_text(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._read_value(item, (*place, index)) for index, item in enumerate(self._item_events())]
        else:
            value = self._read_mapping(place, is_in_braces=event.flow_style)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _item_events(self) -> Iterator[Any]:
        """Yield the first event of each item or key, up to the end of the current list or mapping."""
        while True:
            event = next(self._stream)
            if isinstance(event, events.CollectionEndEvent):
                return
            yield event

    def _read_mapping(self, place: tuple[str | int, ...], is_in_braces: bool) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        inherited: dict[str, Any] = {}  # from YAML's merge key, <<
        previous_value = None
        for event in self._item_events():
            if not isinstance(event, events.ScalarEvent):
                raise self._error(error("key.not-a-word", "a key must be a plain word."), event)
            key = event.value.strip()
            if key in mapping:
                raise self._error(error("key.repeated", "{key!q} is given twice.", key=key), event)
            self.lines[(*place, key)] = event.start_mark.line + 1
            value = self._read_value(next(self._stream), (*place, key))
            if is_in_braces and value is None and _is_split_number(previous_value, key):
                template = (
                    "{text!q} has a comma in its number. Write decimals with a point, and no thousands separator."
                )
                raise self._error(error("number.comma", template, text=f"{previous_value},{key}"), event)
            if key == "<<" and isinstance(value, dict):
                inherited |= value
            else:
                mapping[key] = value
                previous_value = value
        return inherited | mapping

    def _copy(self, value: Any, depth: int, alias_event: Any) -> Any:
        self._count_value(depth, alias_event)
        if isinstance(value, dict):
            return {key: self._copy(item, depth + 1, alias_event) for key, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, depth + 1, alias_event) for item in value]
        return value


def _scalar_text(event: Any) -> str | None:
    is_quoted = event.style is not None
    if not is_quoted and event.value in ("", "~", "null"):
        return None
    # An escape can give a zero byte or half of a surrogate pair. Neither could be stored in a run file.
    return str(event.value.encode(errors="replace").decode().replace("\0", ""))


def _is_split_number(previous_value: Any, key: str) -> bool:
    """Recognise `{load: 1,5 kN}`, which YAML reads as the value `1` and then the key `5 kN`."""
    return isinstance(previous_value, str) and previous_value[-1:].isdigit() and key[:1].isdigit()


def dump(data: Any) -> str:
    """Return plain data as YAML text, in the style of the shipped files."""
    writer = YAML(typ="safe", pure=True)
    writer.default_flow_style = None  # Only the innermost lists and mappings are written on one line.
    writer.width = 110
    writer.allow_unicode = True
    writer.representer.sort_base_mapping_type_on_output = False
    writer.indent(mapping=2, sequence=4, offset=2)
    text = StringIO()
    writer.dump(data, text)
    return text.getvalue()
