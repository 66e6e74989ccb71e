"""Sends one notification to one e-mail or chat service, through the Apprise library.

The errors of Apprise and of servers can quote a password or a token. So their text never leaves this module: it is
matched against known patterns, and the cause is reported in our own words.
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

SEND_TIMEOUT_SECONDS = 60.0
_LIBRARY_MISSING = error(
    "notify.library-missing", 'notifications need the package Apprise. To install it: pip install "apprise>=2"'
)
_TIMED_OUT = "the server did not answer in time"

# Each pattern is searched for in Apprise's log, in lower case. The first match gives the cause. A number after "(" is
# an SMTP reply code, and one after "error=" is an HTTP status.
_CAUSE_BY_PATTERN = {
    r"getaddrinfo|name or service|name resolution|nodename|failed to resolve": "the server's name was not found",
    r"connection refused|actively refused|winerror 10061": "the server refused the connection; check its port",
    r"unreachable|no route": "the network cannot be reached",
    r"timed out": _TIMED_OUT,
    r"certificate.verify": "the server's certificate is not trusted",
    r"\[ssl|starttls extension": "encryption could not be agreed; check the URL's scheme and port",
    r"\(53[045],|auth extension|error=40[13]\b": "the server refused the user, password or token",
    r"\(55[0-4],|no email recipients": "the server refused the sender's or the recipient's address",
    r"error=4(04|10)\b": "the server knows no such address or token",
    r"error=429\b": "the server has had too many messages",
    r"error=5\d\d\b|\(4[25]\d,": "the server has a fault of its own",
}
_APPRISE_TYPE_BY_KIND = {"fault": "failure", "pause": "warning", "travel": "warning", "fracture": "success"}

# This matches the first character of a chat mention, such as @everyone or <@user>.
_MENTION_START = re.compile(r"(?<!\w)@(?=(everyone|here|channel|all|room)\b)|<(?=[@!#])")
_ZERO_WIDTH_SPACE = "\u200b"

# Several threads may send at the same time, and each collects its own lines of Apprise's log.
_log_lines: contextvars.ContextVar[list[str]] = contextvars.ContextVar("log_lines")


@dataclass(frozen=True)
class Message:
    """This is one notification. Its `kind` is the event that it reports, such as `fracture` or `fault`."""

    kind: str
    title: str
    body: str


class _LogCollector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _log_lines.get([]).append(record.getMessage())


def require_library() -> None:
    """Raise InputError if Apprise is not installed. It is not imported here, because that takes a second."""
    if find_spec("apprise") is None:
        raise InputError(_LIBRARY_MISSING)


@functools.cache
def _import_apprise() -> Any:
    """Return the Apprise module. Its log goes only to `_LogCollector`."""
    logger = logging.getLogger("apprise")
    logger.propagate = False
    logger.handlers = [_LogCollector()]
    logger.setLevel(logging.DEBUG)
    import apprise

    return apprise


def _make_service(url: str) -> Any:
    """Return Apprise's object for the service at the URL, or None if Apprise does not accept the URL."""
    apprise = _import_apprise()
    asset = apprise.AppriseAsset(
        app_id="fatigue-rig", app_desc="fatigue-rig", image_url_mask="", image_url_logo="", async_mode=False
    )
    try:
        return apprise.Apprise.instantiate(url, asset)
    except Exception:  # The URL parsers of some services raise errors of their own.
        return None


def check_url(url: str) -> None:
    """Raise InputError unless Apprise accepts the URL. Nothing is sent."""
    require_library()
    if not re.match(r"\w+://\S", url) or not url.isprintable():
        text = "that is not a service's URL. For mail it is like mailtos://USER:PASSWORD@example.org."
        raise InputError(error("recipient.not-a-url", text))
    if _make_service(url) is None:
        text = (
            "Apprise knows no such service, or the URL lacks a part. See https://appriseit.com for each "
            "service's form. In a password, write @ as %40, / as %2F, ? as %3F and # as %23."
        )
        raise InputError(error("recipient.unknown-service", text))


def _disable_mentions(text: str) -> str:
    """Break up chat mentions, so that a specimen called @everyone does not alert a whole chat."""
    return _MENTION_START.sub(lambda match: match[0] + _ZERO_WIDTH_SPACE, text)


def _find_cause(log_lines: list[str]) -> str:
    log = "\n".join(log_lines).lower()
    for pattern, cause in _CAUSE_BY_PATTERN.items():
        if re.search(pattern, log):
            return cause
    return "the service did not accept it"


def _send_without_timeout(url: str, message: Message) -> str | None:
    log_lines: list[str] = []
    _log_lines.set(log_lines)
    try:
        service = _make_service(url)
        if service is None:
            return "Apprise does not accept its URL; add the recipient again"
        sender = _import_apprise().Apprise(service)
        was_sent = sender.notify(
            body=_disable_mentions(message.body),
            title=message.title,
            notify_type=_APPRISE_TYPE_BY_KIND.get(message.kind, "info"),
            body_format="text",  # Apprise then escapes the body for services that read HTML or Markdown.
        )
        if was_sent:
            return None
    except ImportError:
        return _LIBRARY_MISSING
    except Exception as failure:
        log_lines.append(str(failure))
    return _find_cause(log_lines)


def send(url: str, message: Message) -> str | None:
    """Send a notification. Return None if the service accepted it, and otherwise the cause of the failure.

    The work is done in a thread with a timeout, because a server that sends its reply very slowly never triggers
    Apprise's own timeouts.
    """
    cause: str | None = _TIMED_OUT

    def attempt() -> None:
        nonlocal cause
        cause = _send_without_timeout(url, message)

    thread = threading.Thread(target=attempt, name="delivery", daemon=True)
    thread.start()
    thread.join(SEND_TIMEOUT_SECONDS)
    return cause


def preload_service(url: str) -> None:
    """Import what is needed to send to this URL. If the PC shuts down later, there is no time for the import."""
    _make_service(url)
