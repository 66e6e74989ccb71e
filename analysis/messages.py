"""Errors, warnings and notes as data: each has a code, a severity, its values and its remedies."""

from collections.abc import Callable, Iterable, Mapping
from enum import StrEnum
from string import Formatter
from typing import Any, Self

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


class Message(str):
    """A text that also carries its meaning as data. As a string, it gives its advice in Python's terms.

    Make one with `note`, `warning` or `error`. Joining it to another string loses the data, so pass it as a value of
    another message instead.
    """

    code: str
    severity: Severity
    values: Mapping[str, Any]
    parts: tuple[str | Remedy, ...]

    def __new__(
        cls, code: str, severity: Severity, parts: Iterable[str | Remedy], values: Mapping[str, Any] | None = None
    ) -> Self:
        parts = tuple(parts)
        message = super().__new__(cls, _joined(parts, in_python_terms))
        message.code = code
        message.severity = severity
        message.values = dict(values or {})
        message.parts = parts
        return message

    def __reduce__(self) -> tuple:
        return Message, (self.code, self.severity, self.parts, self.values)

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        return tuple(part for part in self.parts if isinstance(part, Remedy))

    def worded(self, terms: Terms) -> str:
        """Return the text, with each remedy in the given terms."""
        return _joined(self.parts, terms)

    def prefixed(self, prefix: str) -> "Message":
        """Return the same message after a prefix, such as the name of a file."""
        return Message(self.code, self.severity, (prefix, *self.parts), self.values)


def _joined(parts: Iterable[str | Remedy], terms: Terms) -> str:
    return "".join(terms(part) if isinstance(part, Remedy) else part for part in parts)


def _filled(code: str, severity: Severity, template: str, values: Mapping[str, Any]) -> Message:
    formatter = Formatter()
    parts: list[str | Remedy] = []
    for literal, name, format_spec, conversion in formatter.parse(template):
        parts.append(literal)
        if name is None:
            continue
        value = values[name]
        if isinstance(value, Remedy):
            parts.append(value)
        elif isinstance(value, Message):
            parts.extend(value.parts)
        else:
            parts.append(format(formatter.convert_field(value, conversion), format_spec or ""))
    facts = {name: value for name, value in values.items() if not isinstance(value, Remedy)}
    return Message(code, severity, parts, facts)


def note(code: str, template: str, /, **values: Any) -> Message:
    """Make a note. The template is filled as by `str.format`; a value may be a `Remedy` or another message."""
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
