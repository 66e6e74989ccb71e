"""This user's recipients of notifications: a name for each service URL, in a file that only this user can read.

A URL holds a password or a token, and the user may type it in place of a name by mistake. So no error in this module
repeats a URL or an invalid name. Names are compared without regard to case.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from analysis.errors import InputError, suggestion
from analysis.messages import error, text_of
from analysis.readers.yaml.document import read_text
from analysis.remedies import AddRecipient
from rig.notify import delivery, history
from rig.store import disk
from rig.store.home import home

_FORMAT_VERSION = 1
_NAME_PATTERN = re.compile(r"\w[\w.-]*( [\w.-]+)*")
_MAX_NAME_LENGTH = 32
NAME_RULE = f"up to {_MAX_NAME_LENGTH} letters, digits, spaces, dots and dashes"
_PADDING_OF_A_PASTED_URL = "\ufeff \t\r\n\"'"  # These are the byte order mark, white space and quotes.


def is_valid_name(text: object) -> bool:
    return isinstance(text, str) and len(text) <= _MAX_NAME_LENGTH and bool(_NAME_PATTERN.fullmatch(text))


def _file_path() -> Path:
    return home() / "recipients.json"


def _read_urls() -> dict[str, str]:
    """Return the URL of each recipient, by name."""
    path = _file_path()
    if not path.exists():
        return {}
    line_of_error = None
    try:
        data = json.loads(read_text(path))
        if data["format_version"] > _FORMAT_VERSION:
            text = "was written by a newer fatigue-rig. Upgrade to read it."
            raise InputError(error("file.newer-format", text), path)
        urls = data["recipients"]
        if all(is_valid_name(name) and isinstance(url, str) for name, url in urls.items()):
            return dict(urls)
    except json.JSONDecodeError as failure:
        line_of_error = failure.lineno
    except (TypeError, KeyError, AttributeError, RecursionError):
        pass
    # This is raised outside the handlers, so that it has no link to an exception that holds the file's text.
    text = "cannot be read as a list of recipients. Repair it, or delete it and add them again."
    raise InputError(error("recipient.list-damaged", text), path, line_of_error)


def _write_urls(urls: dict[str, str]) -> None:
    content = json.dumps({"format_version": _FORMAT_VERSION, "recipients": urls}, indent=1) + "\n"
    try:
        disk.write_privately(_file_path(), content)
    except OSError as failure:
        cause = error("file.unwritable", "cannot be written: {reason}.", reason=disk.cause_of(failure))
        raise InputError(cause, _file_path()) from None


def _parse_name(text: str) -> str:
    """Return the name without surrounding spaces. Raise InputError if it is not a valid name."""
    name = text.strip()
    if not is_valid_name(name):
        template = "a recipient's name is {rule}, such as 'duty' or 'lab-chat'. Its URL is given separately."
        raise InputError(error("recipient.bad-name", template, rule=NAME_RULE))
    return name


def _read_urls_except(excluded_name: str) -> dict[str, str]:
    return {name: url for name, url in _read_urls().items() if name.casefold() != excluded_name.casefold()}


def recipient_names() -> list[str]:
    return sorted(_read_urls(), key=str.casefold)


def find_url(name: str) -> str | None:
    for saved_name, url in _read_urls().items():
        if saved_name.casefold() == name.casefold():
            return url
    return None


def require_url(name: str) -> str:
    """Return the recipient's URL. Raise InputError if there is no such recipient."""
    name = _parse_name(name)
    url = find_url(name)
    if url is None:
        known_names = recipient_names()
        hint = f" {suggestion(name, known_names)}" if known_names else ""
        template = "you have no recipient called '{name}'.{hint} To add it: {add}"
        raise InputError(error("recipient.unknown", template, name=name, hint=hint, add=AddRecipient()))
    return url


def find_obstacle(names: Sequence[str]) -> str | None:
    """Return why one of these recipients cannot be notified, or None if no reason is known. Nothing is sent."""
    try:
        for name in names:
            delivery.require_library()
            require_url(name)
    except (InputError, OSError) as failure:
        return text_of(failure)
    return None


def save_recipient(name: str, url: str) -> None:
    """Add a recipient, or replace the URL of an existing one. Nothing is sent."""
    name = _parse_name(name)
    url = url.strip(_PADDING_OF_A_PASTED_URL)
    delivery.check_url(url)
    urls = _read_urls_except(name)
    urls[name] = url
    _write_urls(urls)
    history.log_new_url(name)


def remove_recipient(name: str) -> None:
    name = _parse_name(name)
    require_url(name)
    _write_urls(_read_urls_except(name))


def send_test_message(name: str) -> None:
    """Send a test notification, and wait up to a minute. Raise InputError unless the service accepts it."""
    name = _parse_name(name)
    url = require_url(name)
    delivery.require_library()
    body = f"This PC can reach the recipient '{name}'. No test has started or stopped."
    message = delivery.Message("test", "fatigue-rig: a test message", body)
    cause = delivery.send(url, message)
    history.log_attempt(name, message.title, cause)
    if cause:
        template = "the notification to '{name}' was not sent: {reason}."
        raise InputError(error("notify.not-sent", template, name=name, reason=cause))
