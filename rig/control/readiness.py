"""This module checks, before the start, that a test can be left unattended."""

from analysis.messages import warning
from analysis.remedies import SendTestNotification
from rig.control import windows_session
from rig.notify import history, recipients
from rig.station import Station


def check_unattended(station: Station) -> list[str]:
    """Return warnings about a failed notification or a pending restart of Windows.

    Raise InputError if the station's notifications cannot be sent at all. Nothing is sent to find that out.
    """
    names = station.settings.notify.to if station.settings.notify else ()
    obstacle = recipients.find_obstacle(names)
    if obstacle:
        raise station.document.error(obstacle, "notify", "to")
    warnings: list[str] = []
    for failure in map(history.last_failure, names):
        if failure:
            warnings.append(
                warning("notify.last-failed", "{cause} Try: {test}", cause=failure, test=SendTestNotification())
            )
    if not station.in_process and windows_session.restart_is_pending():
        text = "Windows is waiting to restart for an update, which would end the test. Restart it first."
        warnings.append(warning("pc.restart-pending", text))
    return warnings
