"""Looks at a rig without running a test: which instruments answer, and what the sensors read.

Nothing here enables the hydraulics.
"""

import contextlib
from collections.abc import Generator, Iterator

import numpy as np

from analysis.cycles.filters import steady_mean
from analysis.errors import InputError
from analysis.messages import error
from drivers.ports import Daq, DeviceError, Interlock, Loader
from rig.control.last_order import remember_order
from rig.engine.drivers import make_device, own_instruments
from rig.engine.instruments import device_failure
from rig.engine.watch.guards import SATURATED
from rig.station import Station

_READING_SECONDS = 0.5  # Each reading is the mean over this time.
_MAX_EMPTY_READS = 30  # A reading fails if more reads than this return no samples. Each read takes up to 0.1 s.


def _refuse_simulator(station: Station) -> None:
    if station.in_process:
        text = "the simulator has no sensors to read. Give each point with its reading."
        raise InputError(error("station.no-sensors", text), station.document.name)


def _close_quietly(device: Daq | Interlock | Loader) -> None:
    with contextlib.suppress(DeviceError):
        device.close()


def try_connections(station: Station) -> Iterator[tuple[str, bool, str]]:
    """Connect to each instrument. Yield its port, whether it answered, and its identity or the cause of the failure.

    The interlock comes first, because opening it drops the hydraulics.
    """
    _refuse_simulator(station)
    with own_instruments(station), contextlib.ExitStack() as cleanup:
        for port in ("interlock", "loader", "daq"):
            device = make_device(station, port)
            if not device:
                continue
            cleanup.callback(_close_quietly, device)
            try:
                identity = device.open()
            except DeviceError as failure:
                yield port, False, device_failure(failure)
                continue
            if port == "interlock":
                remember_order(station, confirmed_off=True)  # This records that the hydraulics are switched off.
            yield port, True, identity


def _read_samples(daq: Daq, sample_count: float) -> np.ndarray:
    """Return at least `sample_count` samples in volts, with one row for each channel."""
    blocks = []
    samples_read = 0
    empty_reads = 0
    while samples_read < sample_count:
        volts = daq.read().volts
        blocks.append(volts)
        samples_read += volts.shape[1]
        if volts.size == 0:
            empty_reads += 1
        if empty_reads > _MAX_EMPTY_READS:
            raise DeviceError("Acquisition", "no samples come. Check its cable.")
    return np.hstack(blocks).astype(float)


def live_volts(station: Station) -> Generator[dict[str, float], None, None]:
    """Yield the volts of every channel twice a second, until the generator is closed. Only the DAQ is used.

    Each value is a mean without spikes. It is NaN if the channel is saturated.
    """
    _refuse_simulator(station)
    with own_instruments(station):
        daq = make_device(station, "daq")
        try:
            daq.open()
            daq.start(station.inputs, station.rate)
            while True:
                samples = _read_samples(daq, _READING_SECONDS * station.rate)
                reading = {}
                for channel, volts in zip(station.inputs, samples, strict=True):
                    mean = steady_mean(volts)
                    reading[channel] = mean if abs(mean) < SATURATED * daq.full_scale else np.nan
                yield reading
        except DeviceError as failure:
            raise InputError(device_failure(failure)) from None
        finally:
            _close_quietly(daq)
