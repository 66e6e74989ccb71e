"""What to know before a test is left alone."""

from rig.control import windows_session
from rig.notify import history, recipients
from rig.station import Station


def check_unattended(station: Station) -> list[str]:
    """Warnings. Raises InputError if the station asks for word that cannot be sent. Nothing is sent to find out."""
    names = station.settings.notify.to if station.settings.notify else ()
    if obstacle := recipients.obstacle(names):
        raise station.document.error(obstacle, "notify", "to")
    warnings = [f"{failure} Try: fatigue-rig notify test" for failure in map(history.last_failure, names) if failure]
    if not station.in_process and windows_session.restart_is_pending():
        warnings.append("Windows is waiting to restart for an update, which would end the test. Restart it first.")
    return warnings
