"""This user's recipients: a name for each service URL, in a file that only this user can read.

A URL holds a password or a token, and may have been typed in place of a name, so no error here repeats what it got.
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

_VERSION = 1
_NAME = re.compile(r"\w[\w.-]*( [\w.-]+)*")
_LONGEST_NAME = 32
NAME_RULE = f"up to {_LONGEST_NAME} letters, digits, spaces, dots and dashes"


def is_name(text: object) -> bool:
    return isinstance(text, str) and len(text) <= _LONGEST_NAME and bool(_NAME.fullmatch(text))


def _file() -> Path:
    return home() / "recipients.json"


def _read() -> dict[str, str]:
    if not (path := _file()).exists():
        return {}
    line = None
    try:
        data = json.loads(read_text(path))
        if data["format_version"] > _VERSION:
            raise InputError(
                error("file.newer-format", "was written by a newer fatigue-rig. Upgrade to read it."), path
            )
        if all(is_name(name) and isinstance(url, str) for name, url in data["recipients"].items()):
            return dict(data["recipients"])
    except json.JSONDecodeError as failure:
        line = failure.lineno
    except (TypeError, KeyError, AttributeError, RecursionError):
        pass
    raise InputError(
        error(
            "recipient.list-damaged",
            "cannot be read as a list of recipients. Mend it, or delete it and add them again.",
        ),
        path,
        line,
    )


def _write(urls: dict[str, str]) -> None:
    try:
        disk.write_privately(_file(), json.dumps({"format_version": _VERSION, "recipients": urls}, indent=1) + "\n")
    except OSError as failure:
        raise InputError(
            error("file.unwritable", "cannot be written: {reason}.", reason=disk.cause_of(failure)), _file()
        ) from None


def _checked(name: str) -> str:
    if not is_name(name.strip()):
        raise InputError(
            error(
                "recipient.bad-name",
                "a recipient's name is {rule}, such as 'duty' or 'lab-chat'. Its URL is given apart.",
                rule=NAME_RULE,
            )
        )
    return name.strip()


def _without(urls: dict[str, str], name: str) -> dict[str, str]:
    return {other: url for other, url in urls.items() if other.casefold() != name.casefold()}


def recipient_names() -> list[str]:
    return sorted(_read(), key=str.casefold)


def find_url(name: str) -> str | None:
    return next((url for other, url in _read().items() if other.casefold() == name.casefold()), None)


def require_url(name: str) -> str:
    name = _checked(name)
    if (url := find_url(name)) is None:
        known = recipient_names()
        others = f" {suggestion(name, known)}" if known else ""
        raise InputError(
            error(
                "recipient.unknown",
                "you have no recipient called '{name}'.{hint} To add it: {add}",
                name=name,
                hint=others,
                add=AddRecipient(),
            )
        )
    return url


def obstacle(names: Sequence[str]) -> str | None:
    """Why no word could go to one of them, as far as is known without sending."""
    try:
        for name in names:
            delivery.require_library()
            require_url(name)
    except (InputError, OSError) as failure:
        return text_of(failure)
    return None


def save_recipient(name: str, url: str) -> None:
    """Add one, or give one of that name a new URL. Nothing is sent."""
    name, url = _checked(name), url.strip("\ufeff \t\r\n\"'")
    delivery.check_url(url)
    _write(_without(_read(), name) | {name: url})
    history.note(name, "saved")


def remove_recipient(name: str) -> None:
    require_url(name)
    _write(_without(_read(), name.strip()))


def send_test_message(name: str) -> None:
    """Waits for the service's answer, for a minute at most. Raises InputError unless it took the message."""
    body = f"This PC can reach the recipient '{_checked(name)}'. No test has started or stopped."
    url, message = require_url(name), delivery.Message("test", "fatigue-rig: a test message", body)
    delivery.require_library()
    cause = delivery.send(url, message)
    history.note_attempt(name.strip(), message.title, cause)
    if cause:
        raise InputError(
            error("notify.not-sent", "the message to '{name}' was not sent: {reason}.", name=name.strip(), reason=cause)
        )
