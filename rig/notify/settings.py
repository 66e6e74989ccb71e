"""The `notify` section of a station file, and the check that keeps service URLs out of that file.

Every run file and report holds the whole text of its station file. A URL in it would publish a password or a token.
"""

import re
from datetime import time
from typing import Annotated, Any

from pydantic import PlainValidator

from analysis.errors import InputError, suggestion
from analysis.messages import error, note
from analysis.readers.yaml.fields import Section, default
from analysis.remedies import AddRecipient
from rig.notify.recipients import NAME_RULE, is_valid_name

EVENTS = ("fracture", "ending", "fault", "pause", "travel", "daily")
"""A notification can be sent for these events.

`ending` is the end of a test without a fracture or a fault. `travel` means that an LVDT is near the end of its range.
`daily` is a report, once a day, that the test is still running.
"""

_ADVICE = note(
    "notify.use-a-name", "Save it under a name with {add}, and write 'notify: {{to: NAME}}' here.", add=AddRecipient()
)
_SERVICE_URL = re.compile(
    # Any URL with a user and a password:
    r"://[^\s/]*:[^\s/]*@"
    # The URL of a common service of Apprise:
    r"|\b(mailto|apprise|discord|form|gchat|gotify|json|matrix|mmost|msteams|ntfy|o365|pbul|pover|rocket|sendgrid"
    r"|signal|slack|tgram|twilio|whatsapp|workflow|xml|zulip)s?://"
    # A webhook, or a web address with a token:
    r"|\bhttps?://\S*(hooks?[./]|[?&](token|sig|key)=)",
    re.IGNORECASE,
)
# The two patterns for `notify` also match a line that is commented out.
_MENTION_OF_NOTIFY = re.compile(r"^[\s#\"']*notify\b", re.MULTILINE | re.IGNORECASE)
_NOTIFY_KEY = re.compile(r"[\s#]*notify\s*:")
_TOP_LEVEL_KEY = re.compile(r"[\"']?(\w+)")


def refuse_urls(text: str, file: str, device_sections: tuple[str, ...]) -> None:
    """Raise InputError if the text of a station file has a URL that may hold a secret.

    Call this before the text is parsed, so that no other error can quote the URL. A file that does not mention
    `notify` is not checked, so that the station files of the first release still open.
    """
    if not _MENTION_OF_NOTIFY.search(text):
        return
    section = ""
    for line_number, line in enumerate(text.split("\n"), 1):
        key_match = _TOP_LEVEL_KEY.match(line)
        if key_match:
            section = key_match[1].lower()
        is_about_notify = section == "notify" or _NOTIFY_KEY.match(line) is not None
        if (is_about_notify and _has_any_url(line)) or _has_service_url(line, section in device_sections):
            template = "this line has a URL that may hold a password, and every run and report would show it. {advice}"
            raise InputError(error("notify.url-in-station", template, advice=_ADVICE), file, line_number)


def _has_any_url(line: str) -> bool:
    """Return whether the line has a URL. A web address in a comment is allowed, since it may be that of a manual."""
    content, _, comment = line.partition("#")
    comment_without_web_addresses = re.sub("https?://", "", comment)
    return "://" in content or "://" in comment_without_web_addresses


def _has_service_url(line: str, is_in_device_section: bool) -> bool:
    """Return whether the line has the URL of a service. A driver may need any URL, so its settings are not checked."""
    is_comment = line.lstrip().startswith("#")
    if is_in_device_section and not is_comment:
        _, _, trailing_comment = line.partition(" #")
        return _SERVICE_URL.search(trailing_comment) is not None
    return _SERVICE_URL.search(line) is not None


def _parse_list(value: Any) -> list[Any]:
    """Return the items of a YAML list, or of a text in which they are separated by commas."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",")]
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(error("value.not-a-list", "one word or a list is needed here, as in [one, another]."))
    return list(value)


def _parse_recipients(value: Any) -> tuple[str, ...]:
    """Return the names of the recipients, each one once."""
    names = _parse_list(value)
    if not all(is_valid_name(name) for name in names):
        template = "give a recipient's name ({rule}), and not an address. {advice}"
        raise ValueError(error("recipient.bad-name", template, rule=NAME_RULE, advice=_ADVICE))
    unique_names = {name.casefold(): name for name in names}
    return tuple(unique_names.values())


def _parse_events(value: Any) -> tuple[str, ...]:
    events = tuple(str(event).lower() for event in _parse_list(value))
    for event in events:
        if event not in EVENTS:
            template = "no event is called {event!q}. {hint}"
            raise ValueError(error("notify.unknown-event", template, event=event, hint=suggestion(event, EVENTS)))
    return events


def _parse_time_of_day(value: Any) -> time:
    match = re.fullmatch(r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)", str(value))
    if not match:
        raise ValueError(error("notify.bad-time", "{text!q} is not a time of day from 00:00 to 23:59.", text=value))
    return time(int(match["hour"]), int(match["minute"]))


class Notify(Section):
    """This section says who is notified, of which events, and at what local time the daily notification is sent."""

    to: Annotated[tuple[str, ...], PlainValidator(_parse_recipients)]
    events: Annotated[tuple[str, ...], PlainValidator(_parse_events)] = EVENTS
    daily_at: Annotated[time, PlainValidator(_parse_time_of_day)] = default("08:00")
