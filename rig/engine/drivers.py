"""Makes the devices that a station file names.

A station has three ports: the loader, which generates the command signal; the acquisition (`daq`), which reads the
sensors; and the interlock, which switches the hydraulics. The driver for each is a plug-in, which is found by its entry
point.
"""

import contextlib
from collections.abc import Iterator
from importlib.metadata import entry_points
from typing import Any

from analysis.errors import suggestion
from analysis.messages import error, text_of
from analysis.readers.yaml.fields import KeyProblem, check_keys, validate
from drivers.ports import DeviceError
from rig.engine.instruments import BackgroundInterlock, BackgroundLoader, Instruments, WallClock
from rig.engine.simulators import simulated_instruments
from rig.program.plan import Plan
from rig.station import BUILT_IN, PORTS, SIM, Station
from rig.store import locks

GROUP = "fatigue_rig.{port}"


def make_device(station: Station, port: str) -> Any:
    """Return the device for this port, not yet connected, or None if the station has none."""
    entry = getattr(station.settings, port)
    if entry is None:
        return None
    installed = entry_points(group=GROUP.format(port=port))
    if entry.driver not in installed.names:
        template = "no {port} driver is called {driver!q}. {hint}"
        cause = error(
            "driver.unknown",
            template,
            port=port,
            driver=entry.driver,
            hint=suggestion(entry.driver, [*sorted(installed.names), SIM]),
        )
        raise station.document.error(cause, port, "driver")
    try:
        driver = installed[entry.driver].load()
    except Exception as failure:
        template = "the driver {driver!q} cannot be loaded: {reason}."
        cause = error("driver.cannot-load", template, driver=entry.driver, reason=repr(failure))
        raise station.document.error(cause, port, "driver") from None
    try:
        check_keys(entry.model_extra, list(driver.Settings.model_fields))
    except KeyProblem as problem:
        raise station.document.error(text_of(problem), port, *problem.place) from None
    settings = validate(driver.Settings, station.document, port, data=entry.model_extra)
    try:
        return driver(settings)
    except DeviceError as failure:
        raise station.document.error(error("driver.refused", "{cause}", cause=failure), port, "driver") from None


def addresses(station: Station) -> list[str]:
    """Return the addresses of the devices, which only one engine may use at a time.

    A simulator's station file counts as one device. The built-in simulator has no address: each run gets its own.
    """
    if station.in_process:
        return [] if station.document.name in BUILT_IN else [station.document.text]
    devices = [make_device(station, port) for port in PORTS]
    return sorted({device.address for device in devices if device})


@contextlib.contextmanager
def own_instruments(station: Station) -> Iterator[None]:
    """Lock the station's devices against other engines."""
    with contextlib.ExitStack() as held:
        for address in addresses(station):
            held.enter_context(locks.own_device(address, station.document.name))
        yield


def make_instruments(
    plan: Plan,
    station: Station,
    seed: int = 0,
    speed: float | None = None,
    checkpoint: dict | None = None,
    rested_seconds: float = 0.0,
) -> Instruments:
    """Return the station's instruments, not yet connected.

    The arguments from `seed` on are only for a simulator. A `speed` of None means as fast as possible.
    """
    if station.in_process:
        return simulated_instruments(plan, station, seed, speed, checkpoint, rested_seconds)
    loader, daq, interlock = (make_device(station, port) for port in PORTS)
    if interlock:
        interlock = BackgroundInterlock(interlock)
    return Instruments(BackgroundLoader(loader), daq, interlock, WallClock())
