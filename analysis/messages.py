"""Defines errors, warnings and notes as data, so that no code has to parse a sentence.

A `Message` is a string that also has a `code`, a `severity`, the `values` in its text, and its remedies. A *remedy* is
a piece of advice that Python, the command line, the GUI and a report each word in their own terms.

    warning("set.no-dimensions", "The {name} is not known. Give {remedy}.", name="height", remedy=DimensionsOfASet())
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from enum import StrEnum
from numbers import Integral, Real
from string import Formatter
from typing import Any, NamedTuple, Self

from analysis import remedies
from analysis.remedies import Remedy, in_python_terms

Terms = Callable[[Remedy], str]
"""Words a remedy for one kind of user: at the command line, in the GUI or in Python."""

UNCLASSIFIED = "unclassified"
"""The code of a plain text, such as a warning that an earlier release stored."""


class Severity(StrEnum):
    NOTE = "note"
    """It says what was done or assumed. The result can be used."""
    WARNING = "warning"
    """The result or the specimen may be affected, so a person should look."""
    ERROR = "error"
    """The work was refused or stopped."""


class Place(NamedTuple):
    """What a message is about: a file and perhaps a line in it, a key, or a series."""

    name: str
    line: int | None = None


class Message(str):
    """A text that also carries its meaning as data. As a string, it gives its advice in Python's terms.

    Make one with `note`, `warning` or `error`. Joining it to another string loses the data, so pass it as a value of
    another message instead. The text is a heading, which names the `specimens` and `places`, and then the `parts`.
    """

    code: str
    severity: Severity
    values: Mapping[str, Any]
    parts: tuple[str | Remedy, ...]
    places: tuple[Place, ...]
    specimens: tuple[str, ...]
    heading: str

    def __new__(
        cls,
        code: str,
        severity: Severity,
        parts: Iterable[str | Remedy],
        values: Mapping[str, Any] | None = None,
        places: tuple[Place, ...] = (),
        specimens: tuple[str, ...] = (),
    ) -> Self:
        parts = tuple(parts)
        heading = _heading(specimens, places)
        message = super().__new__(cls, heading + _joined(parts, in_python_terms))
        message.code = code
        message.severity = severity
        message.values = dict(values or {})
        message.parts = parts
        message.places = places
        message.specimens = specimens
        message.heading = heading
        return message

    def __reduce__(self) -> tuple:
        return Message, (self.code, self.severity, self.parts, self.values, self.places, self.specimens)

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        return tuple(part for part in self.parts if isinstance(part, Remedy))

    @property
    def body(self) -> "Message":
        """The same message without its heading."""
        return Message(self.code, self.severity, self.parts, self.values)

    def worded(self, terms: Terms) -> str:
        """Return the text, with each remedy in the given terms."""
        return self.heading + _joined(self.parts, terms)

    def prefixed(self, prefix: str) -> "Message":
        """Return the same message after some more words."""
        return Message(self.code, self.severity, (prefix, self.heading, *self.parts), self.values)

    def at(self, name: str, line: int | None = None) -> "Message":
        """Return the same message about a file, a key or a series. Its values gain `place`, and perhaps `line`."""
        values = {**self.values, "place": name}
        if line:
            values["line"] = line
        return Message(self.code, self.severity, (self.heading, *self.parts), values, (Place(name, line),))

    def about(self, specimen: str) -> "Message":
        """Return the same message about one specimen among several."""
        return Message(self.code, self.severity, self.parts, self.values, self.places, (specimen,))

    def to_dict(self) -> dict[str, Any]:
        """Return the message as an item of the JSON key `messages`."""
        return {"code": self.code, "severity": self.severity.value, "text": self, "values": plain_value(self.values)}

    def to_stored(self) -> dict[str, Any]:
        """Return JSON data from which `from_stored` makes the same message, for a file or another process."""
        return {
            "code": self.code,
            "severity": self.severity.value,
            "parts": [_stored_part(part) for part in self.parts],
            "values": plain_value(self.values),
            "places": [list(place) for place in self.places],
            "specimens": list(self.specimens),
        }

    @staticmethod
    def from_stored(data: str | Mapping[str, Any]) -> "Message":
        """Return the message that `to_stored` described. A plain text, as earlier releases stored, is a warning."""
        if isinstance(data, str):
            return as_message(data)
        parts = [_restored_part(part) for part in data["parts"]]
        places = tuple(Place(*place) for place in data.get("places", ()))
        specimens = tuple(data.get("specimens", ()))
        return Message(data["code"], Severity(data["severity"]), parts, data["values"], places, specimens)


def _heading(specimens: Iterable[str], places: Iterable[Place]) -> str:
    """Return a heading such as `101, 102: lives.csv, lines 3, 7: `."""
    lines_by_name: dict[str, list[str]] = {}
    for place in places:
        lines = lines_by_name.setdefault(place.name, [])
        if place.line:
            lines.append(str(place.line))
    place_texts = []
    for name, lines in lines_by_name.items():
        word = "line" if len(lines) == 1 else "lines"
        place_texts.append(f"{name}, {word} {', '.join(lines)}" if lines else name)
    # A specimen without an id is named after its file, which need not be named twice.
    names = [specimen for specimen in specimens if specimen not in lines_by_name]
    return "".join(f"{text}: " for text in (", ".join(names), "; ".join(place_texts)) if text)


def _stored_part(part: str | Remedy) -> str | dict[str, Any]:
    if isinstance(part, str):
        return part
    return {"remedy": type(part).__name__, "fields": asdict(part), "text": in_python_terms(part)}


def _restored_part(part: str | Mapping[str, Any]) -> str | Remedy:
    if isinstance(part, str):
        return part
    kind = getattr(remedies, part["remedy"], None)
    if not (isinstance(kind, type) and issubclass(kind, Remedy)):
        return str(part["text"])  # A later release wrote it.
    try:
        return kind(**part["fields"])
    except TypeError:
        return str(part["text"])


def plain_value(value: Any) -> Any:
    """Return one of a message's values as JSON can hold it. A number that is not finite becomes None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool | Message):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(item) for item in value]
    return str(value)


def _joined(parts: Iterable[str | Remedy], terms: Terms) -> str:
    text = ""
    for part in parts:
        if isinstance(part, str):
            text += part
            continue
        words = terms(part)
        # A flag or a name from Python keeps its case, even at the start of a sentence.
        first_word = words.partition(" ")[0].rstrip(":")
        if text.endswith(". ") and first_word.isalpha():
            words = words[0].upper() + words[1:]
        text += words
    return text


def excerpt(text: str, length: int = 60) -> str:
    """Return someone's text in quotes, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:length])
    return f"'{shown}{'...' if len(text) > length else ''}'"


def text_of(exception: BaseException) -> str:
    """Return what an exception says. Unlike `str`, this keeps a message's data."""
    if len(exception.args) == 1 and isinstance(exception.args[0], Message):
        return exception.args[0]
    return str(exception)


def _filled(code: str, severity: Severity, template: str, values: Mapping[str, Any]) -> Message:
    values = {name: text_of(value) if isinstance(value, BaseException) else value for name, value in values.items()}
    formatter = Formatter()
    parts: list[str | Remedy] = []
    for literal, name, format_spec, conversion in formatter.parse(template):
        parts.append(literal)
        if name is None:
            continue
        value = values[name]
        if conversion == "q":
            parts.append(excerpt(str(value)))
        elif isinstance(value, Remedy):
            parts.append(value)
        elif isinstance(value, Message):
            parts.extend([value.heading, *value.parts])
        else:
            parts.append(format(formatter.convert_field(value, conversion), format_spec or ""))
    facts = {name: value for name, value in values.items() if not isinstance(value, Remedy)}
    return Message(code, severity, parts, facts)


def note(code: str, template: str, /, **values: Any) -> Message:
    """Make a note. The template is filled as by `str.format`, and `{name!q}` quotes someone's text.

    A value may be a `Remedy`, another message or an exception. Their remedies are kept.
    """
    return _filled(code, Severity.NOTE, template, values)


def warning(code: str, template: str, /, **values: Any) -> Message:
    """Make a warning. The arguments are those of `note`."""
    return _filled(code, Severity.WARNING, template, values)


def error(code: str, template: str, /, **values: Any) -> Message:
    """Make the cause of an `InputError`. The arguments are those of `note`."""
    return _filled(code, Severity.ERROR, template, values)


def as_message(text: str, severity: Severity = Severity.WARNING) -> Message:
    """Return a message as it is, and give a plain text the code `unclassified`."""
    if isinstance(text, Message):
        return text
    return Message(UNCLASSIFIED, severity, (text,))


def worded(text: str, terms: Terms) -> str:
    """Return a message with each remedy in the given terms. A plain text is returned as it is."""
    return text.worded(terms) if isinstance(text, Message) else text


def joined(separator: str, texts: Iterable[str]) -> str:
    """Join texts as `str.join` does, but keep their remedies. The first one gives the code, severity and values."""
    messages = [as_message(text) for text in texts]
    if not messages:
        return ""
    parts: list[str | Remedy] = []
    for message in messages:
        parts += [separator, message.heading, *message.parts]
    first = messages[0]
    return Message(first.code, first.severity, parts[1:], first.values)
