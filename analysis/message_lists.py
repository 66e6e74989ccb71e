"""Prepares lists of messages for display: the serious ones come first, and a repeated one is shown only once."""

from collections.abc import Iterable
from typing import Any

from analysis.messages import Message, Severity, as_message

_ORDER = (Severity.ERROR, Severity.WARNING, Severity.NOTE)


def distinct(texts: Iterable[str]) -> tuple[Message, ...]:
    """Return the texts as messages, without exact repeats, and with the serious ones first."""
    messages = sorted(map(as_message, texts), key=lambda message: _ORDER.index(message.severity))
    return tuple(dict.fromkeys(messages))


def merged(texts: Iterable[str]) -> tuple[Message, ...]:
    """Return the texts for display. Messages that say the same become one, which names all their places."""
    groups: dict[str, list[Message]] = {}
    for message in distinct(texts):
        groups.setdefault(message.body, []).append(message)
    return tuple(_as_one(group) for group in groups.values())


def _as_one(group: list[Message]) -> Message:
    first = group[0]
    places = dict.fromkeys(place for message in group for place in message.places)
    specimens = dict.fromkeys(specimen for message in group for specimen in message.specimens)
    return Message(first.code, first.severity, first.parts, first.values, tuple(places), tuple(specimens))


def serious(texts: Iterable[str]) -> tuple[Message, ...]:
    """Return those of the merged messages that are more than notes."""
    return tuple(message for message in merged(texts) if message.severity != Severity.NOTE)


def label(message: Message) -> str:
    """Return the word that stands before a message: Note, Warning or Error."""
    return message.severity.value.capitalize()


def with_messages(data: dict[str, Any]) -> dict[str, Any]:
    """Return a result's JSON data, with the key `messages` beside its key `warnings` if it has that one."""
    if not isinstance(data.get("warnings"), list | tuple) or "messages" in data:
        return data
    return data | {"messages": [message.to_dict() for message in distinct(data["warnings"])]}
