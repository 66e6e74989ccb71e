"""Looking at a rig without a test: who answers, and what the sensors read. The hydraulics stay off."""

import contextlib
from collections.abc import Generator, Iterator

import numpy as np

from analysis.cycles.filters import steady_mean
from analysis.errors import InputError
from analysis.messages import error
from drivers.ports import DeviceError
from rig.control.last_order import remember_order
from rig.engine.drivers import make_device, own_instruments
from rig.engine.instruments import device_failure
from rig.engine.watch.guards import SATURATED
from rig.station import Station

_READING_SECONDS = 0.5
_MOST_EMPTY_READS = 30  # each takes up to 0.1 s


@contextlib.contextmanager
def _to_itself(station: Station) -> Iterator[contextlib.ExitStack]:
    if station.in_process:
        text = "the simulator has no sensors to read. Give each point with its reading."
        raise InputError(error("station.no-sensors", text), station.document.name)
    with contextlib.ExitStack() as held:
        held.enter_context(own_instruments(station))
        yield held


def try_connections(station: Station) -> Iterator[tuple[str, bool, str]]:
    """Each port, whether its instrument answered, and its identity or why not. The interlock drops first."""
    with _to_itself(station) as held:
        for port in ("interlock", "loader", "daq"):
            if device := make_device(station, port):
                held.callback(_close_quietly, device)
                try:
                    identity = device.open()
                    if port == "interlock":
                        remember_order(station, confirmed_off=True)
                    yield port, True, identity
                except DeviceError as failure:
                    yield port, False, device_failure(failure)


def _close_quietly(device: object) -> None:
    with contextlib.suppress(DeviceError):
        device.close()  # type: ignore[attr-defined]


def live_volts(station: Station) -> Generator[dict[str, float], None, None]:
    """By channel, the mean of each half second without its spikes; NaN if saturated. It touches only the DAQ."""
    with _to_itself(station) as held:
        held.callback(_close_quietly, daq := make_device(station, "daq"))
        try:
            daq.open()
            daq.start(station.inputs, station.rate)
            while True:
                blocks = [daq.read().volts]
                while sum(block.shape[1] for block in blocks) < _READING_SECONDS * station.rate:
                    blocks.append(daq.read().volts)
                    if sum(not block.size for block in blocks) > _MOST_EMPTY_READS:
                        raise DeviceError("Acquisition", "no samples come. Check its cable.")
                means = zip(station.inputs, map(steady_mean, np.hstack(blocks).astype(float)), strict=True)
                yield {name: mean if abs(mean) < SATURATED * daq.full_scale else np.nan for name, mean in means}
        except DeviceError as failure:
            raise InputError(device_failure(failure)) from None
