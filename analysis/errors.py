"""The one exception that stands for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches
from os import PathLike


class InputError(ValueError):
    """Something that a person supplied cannot be used. The text names the file, the place and the cause."""

    def __init__(self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None) -> None:
        self.cause, self.file, self.line = cause, file, line
        place = ", ".join(str(part) for part in (file, line and f"line {line}") if part)
        super().__init__(f"{place}: {cause}" if place else cause)

    def __reduce__(self) -> tuple:
        """So that it comes back whole from a worker process."""
        return InputError, (self.cause, self.file, self.line)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or all of them."""
    choices = list(known)
    nearest = get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(choices)}."


def excerpt(text: str, length: int = 60) -> str:
    """Someone's text in quotes, short and printable enough for a message."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:length])
    return f"'{shown}{'...' if len(text) > length else ''}'"
