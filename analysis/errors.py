"""Defines `InputError`, the one exception for bad input, and checks the arguments of public functions."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.messages import Message, Severity, Terms, as_message, error
from analysis.messages import excerpt as excerpt
from analysis.remedies import Remedy


class InputError(ValueError):
    """Something that a person supplied cannot be used. The text names the file, the place and the cause.

    `code`, `severity`, `values` and `remedies` give the cause as data. `message` is the cause with its file and line.
    """

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        self.cause: Message = as_message(cause, Severity.ERROR)
        self.file = file
        self.line = line
        place = []
        if file:
            place.append(str(file))
        if line:
            place.append(f"line {line}")
        self.message = self.cause.prefixed(f"{', '.join(place)}: ") if place else self.cause
        super().__init__(self.message)

    def __reduce__(self) -> tuple:
        """Let the error come back whole from a worker process, whatever arguments its subclass takes."""
        return _blank_error, (type(self), self.args), vars(self)

    @property
    def code(self) -> str:
        """The name of the cause, such as `unit.unknown`. Test this, and not the text, to find out what went wrong."""
        return self.cause.code

    @property
    def severity(self) -> Severity:
        """The severity, which is always that of an error."""
        return Severity.ERROR

    @property
    def values(self) -> Mapping[str, Any]:
        """The values that the text of the cause was filled in with, by their names."""
        return self.cause.values

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        """The pieces of advice in the text of the cause, as data."""
        return self.cause.remedies

    def worded(self, terms: Terms) -> str:
        """Return the file, the line and the cause, with each remedy in the given terms."""
        return self.message.worded(terms)


def _blank_error(kind: type[InputError], arguments: tuple) -> InputError:
    return kind.__new__(kind, *arguments)


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the known word which is nearest to a mistyped one, or else lists them all."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(choices)}."


def expect(argument: str, given: object, *kinds: type | None) -> None:
    """Raise an InputError unless an argument of a public function has one of these types. None allows None."""
    types = tuple(kind for kind in kinds if kind is not None)
    if isinstance(given, types) or (given is None and None in kinds):
        return
    names = " or ".join(kind.__name__ for kind in types)
    template = "{argument} must be of the type {expected}, not {given}."
    cause = error("argument.wrong-type", template, argument=argument, expected=names, given=type(given).__name__)
    raise InputError(cause)


def as_path(argument: str, given: object) -> Path:
    """Return an argument of a public function as a path, or raise an InputError that names the argument."""
    if not isinstance(given, str | PathLike):
        template = "{argument} must be a path, not {given}."
        raise InputError(error("argument.not-a-path", template, argument=argument, given=type(given).__name__))
    return Path(given)
