"""One message to one service, through Apprise.

What Apprise and servers say can quote a token, so it never leaves this module: a failure is told in our own words.
"""

import contextvars
import functools
import logging
import re
import threading
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from analysis.errors import InputError
from analysis.messages import error

PATIENCE = 60.0
_MISSING = error("notify.library-missing", 'messages need the package Apprise. To install it: pip install "apprise>=2"')
_LATE = "the server did not answer in time"
_CAUSES = (
    (r"getaddrinfo|name or service|name resolution|nodename|failed to resolve", "the server's name was not found"),
    (r"connection refused|actively refused|winerror 10061", "the server refused the connection; check its port"),
    (r"unreachable|no route", "the network cannot be reached"),
    (r"timed out", _LATE),
    (r"certificate.verify", "the server's certificate is not trusted"),
    (r"\[ssl|starttls extension", "encryption could not be agreed; check the URL's scheme and port"),
    (r"\(53[045],|auth extension|error=40[13]\b", "the server refused the user, password or token"),
    (r"\(55[0-4],|no email recipients", "the server refused the sender's or the recipient's address"),
    (r"error=4(04|10)\b", "the server knows no such address or token"),
    (r"error=429\b", "the server has had too many messages"),
    (r"error=5\d\d\b|\(4[25]\d,", "the server has a fault of its own"),
)
_TYPES = {"fault": "failure", "pause": "warning", "travel": "warning", "fracture": "success"}
_MENTION = re.compile(r"(?<!\w)@(?=(everyone|here|channel|all|room)\b)|<(?=[@!#])")
_heard: contextvars.ContextVar[list[str]] = contextvars.ContextVar("heard")


@dataclass(frozen=True)
class Message:
    kind: str
    title: str
    body: str


class _Listener(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _heard.get([]).append(record.getMessage())


def require_library() -> None:
    """Without importing it, which takes a second."""
    if find_spec("apprise") is None:
        raise InputError(_MISSING)


@functools.cache
def _library() -> Any:
    log = logging.getLogger("apprise")
    log.propagate, log.handlers = False, [_Listener()]
    log.setLevel(logging.DEBUG)
    import apprise

    return apprise


def _service(url: str) -> Any:
    """None if Apprise does not take the URL."""
    apprise = _library()
    asset = apprise.AppriseAsset(
        app_id="fatigue-rig", app_desc="fatigue-rig", image_url_mask="", image_url_logo="", async_mode=False
    )
    try:
        return apprise.Apprise.instantiate(url, asset)
    except Exception:  # some services' parsers raise
        return None


def check_url(url: str) -> None:
    require_library()
    if not re.match(r"\w+://\S", url) or not url.isprintable():
        raise InputError(
            error(
                "recipient.not-a-url",
                "that is not a service's URL. For mail it is like mailtos://USER:PASSWORD@example.org.",
            )
        )
    if _service(url) is None:
        raise InputError(
            error(
                "recipient.unknown-service",
                "Apprise knows no such service, or the URL lacks a part. See https://appriseit.com for each "
                "service's form. In a password, write @ as %40, / as %2F, ? as %3F and # as %23.",
            )
        )


def _attempt(url: str, message: Message) -> str | None:
    _heard.set(heard := [])
    try:
        if (service := _service(url)) is None:
            return "Apprise does not take its URL; add the recipient again"
        # Declared as text, it is escaped for services that read HTML or Markdown. A zero-width space keeps a
        # specimen called @everyone from calling a whole chat.
        if (
            _library()
            .Apprise(service)
            .notify(_MENTION.sub("\\g<0>\u200b", message.body), message.title, _TYPES.get(message.kind, "info"), "text")
        ):
            return None
    except ImportError:
        return _MISSING
    except Exception as failure:
        heard.append(str(failure))
    said = "\n".join(heard).lower()
    return next((cause for sign, cause in _CAUSES if re.search(sign, said)), "the service did not take it")


def send(url: str, message: Message) -> str | None:
    """None if the service took it, and else why not. A server that drips bytes would outlast Apprise's own timeouts."""
    causes: list[str | None] = [_LATE]
    attempt = threading.Thread(target=lambda: causes.append(_attempt(url, message)), name="delivery", daemon=True)
    attempt.start()
    attempt.join(PATIENCE)
    return causes[-1]


def warm_up(url: str) -> None:
    """Load now what a message will need, since a PC that is shutting down leaves no time for it."""
    _service(url)
