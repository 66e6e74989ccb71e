"""A station's `notify` section, and keeping service URLs out of station files, whose whole text every run stores."""

import re
from datetime import time
from typing import Annotated, Any

from pydantic import PlainValidator

from analysis.errors import InputError, suggestion
from analysis.messages import error, note
from analysis.readers.yaml.fields import Section, default
from analysis.remedies import AddRecipient
from rig.notify.recipients import NAME_RULE, is_name

EVENTS = ("fracture", "ending", "fault", "pause", "travel", "daily")
_ADVICE = note(
    "notify.use-a-name", "Save it under a name with {add}, and write 'notify: {{to: NAME}}' here.", add=AddRecipient()
)
_SERVICE_URL = re.compile(
    r"://[^\s/]*:[^\s/]*@"  # any with a password
    r"|\b(mailto|apprise|discord|form|gchat|gotify|json|matrix|mmost|msteams|ntfy|o365|pbul|pover|rocket|sendgrid"
    r"|signal|slack|tgram|twilio|whatsapp|workflow|xml|zulip)s?://"
    r"|\bhttps?://\S*(hooks?[./]|[?&](token|sig|key)=)",
    re.IGNORECASE,
)


def refuse_urls(text: str, file: str, devices: tuple[str, ...]) -> None:
    """Before the text is parsed, so that no other error can quote one. The settings of `devices` are their drivers'."""
    if not re.search(r"(?mi)^[\s#\"']*notify\b", text):  # the first release's stations open whatever they cite
        return
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if key := re.match(r"[\"']?(\w+)", line):
            section = key[1].lower()
        of_notify = section == "notify" or re.match(r"[\s#]*notify\s*:", line)
        looked_at = line.partition(" #")[2] if section in devices and not line.lstrip().startswith("#") else line
        # A comment on a line of its own may belong to the next section, and cite a manual.
        any_url = "://" in (re.sub(r"#.*", lambda comment: re.sub("https?://", "", comment[0]), line))
        if (of_notify and any_url) or _SERVICE_URL.search(looked_at):
            raise InputError(
                error(
                    "notify.url-in-station",
                    "this line has a URL that may hold a password, and every run and report would show it. {advice}",
                    advice=_ADVICE,
                ),
                file,
                number,
            )


def _listed(value: Any) -> list[Any]:
    items = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not items:
        raise ValueError(error("value.not-a-list", "one word or a list is needed here, as in [one, another]."))
    return list(items)


def _names(value: Any) -> tuple[str, ...]:
    if not all(map(is_name, names := _listed(value))):
        raise ValueError(
            error(
                "recipient.bad-name",
                "a recipient goes by a name of {rule}, and not by an address. {advice}",
                rule=NAME_RULE,
                advice=_ADVICE,
            )
        )
    return tuple({name.casefold(): name for name in names}.values())


def _events(value: Any) -> tuple[str, ...]:
    events = tuple(str(event).lower() for event in _listed(value))
    for event in (event for event in events if event not in EVENTS):
        raise ValueError(
            error(
                "notify.unknown-event",
                "no event is called {event!q}. {hint}",
                event=event,
                hint=suggestion(event, EVENTS),
            )
        )
    return events


def _time_of_day(value: Any) -> time:
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", str(value))):
        raise ValueError(error("notify.bad-time", "{text!q} is not a time of day from 00:00 to 23:59.", text=value))
    return time(int(found[1]), int(found[2]))


class Notify(Section):
    to: Annotated[tuple[str, ...], PlainValidator(_names)]
    events: Annotated[tuple[str, ...], PlainValidator(_events)] = EVENTS
    daily_at: Annotated[time, PlainValidator(_time_of_day)] = default("08:00")
