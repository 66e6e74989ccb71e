"""A run stores each message as its text and its details: the code, the severity, the values and the remedies."""

from collections.abc import Mapping
from typing import Any

from analysis.messages import Message


def details_of(text: str) -> dict[str, Any]:
    """Return the JSON data from which `with_details` makes the same message. A plain text has none."""
    if not isinstance(text, Message):
        return {}
    details = {key: value for key, value in text.to_stored().items() if value}
    if not (text.remedies or text.heading):
        details.pop("parts", None)  # They would only repeat the text.
    return details


def with_details(text: str, details: Mapping[str, Any] | None) -> str:
    """Return a stored text as a message. It stays a plain text if it has no details that this release can read."""
    if not details:
        return text
    try:
        return Message.from_stored({"parts": [text], "values": {}, **details})
    except (LookupError, TypeError, ValueError):
        return text
