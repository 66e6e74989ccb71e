"""What a few seconds of an unloaded rig's signals say about its acquisition and its wiring."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from analysis.cycles.fitting import MAINS_HERTZ
from analysis.messages import Message, note, warning
from analysis.remedies import StationLimit
from drivers.examination import Observation
from drivers.ports import SYNC_THRESHOLD
from rig.engine.watch.guards import SATURATED
from rig.station import BASE_UNITS, Station

_RATE_TOLERANCE = 0.25  # a short sample shows only a gross error, such as a rate that is shared among the inputs
_STRAY_VOLTS = 0.05


def judge_signals(
    heard: Mapping[str, np.ndarray], delays: Sequence[tuple[float, float]], station: Station, full_scale: float
) -> Iterator[Observation]:
    yield _pace(np.array(delays), station)
    for name, volts in heard.items():
        if not np.isfinite(volts).all():
            template = "{channel} gives no reading. Check its cable and its conditioner."
            yield warning("signal.missing", template, channel=name), False
            continue
        level = float(np.median(volts))
        fault = _fault(name, level, float(volts.std()), station, full_scale)
        template = "{channel} reads {volts:.4f} V, with {noise}."
        reading = note("signal.reading", template, channel=name, volts=level, noise=_noise(name, volts, station))
        if fault:
            yield warning(fault.code, "{reading} {fault}", reading=reading, fault=fault, **reading.values), False
        else:
            yield reading, True


def _pace(delays: np.ndarray, station: Station) -> Observation:
    """The quickest block of each half is the one that the PC held up least."""
    half = delays[-1, 0] / 2
    early, late = delays[delays[:, 0] < half, 1], delays[delays[:, 0] >= half, 1]
    if not len(early):
        text = "This PC stood still, so the pace of its samples could not be judged."
        return note("signal.pace-unknown", text), None
    if abs(late.min() - early.min()) > _RATE_TOLERANCE * half:
        template = "Its samples do not keep pace with this PC's clock at {rate}."
        return warning("signal.wrong-pace", template, rate=station.settings.sample_rate), False
    return (
        f"Its samples come without a gap, and keep pace with this PC's clock at {station.settings.sample_rate}.",
        True,
    )


def _noise(name: str, volts: np.ndarray, station: Station) -> str:
    swing, seconds = volts - volts.mean(), np.arange(len(volts)) / station.rate
    text = f"noise of {1000 * swing.std():.2f} mV RMS"
    if channel := station.channels.get(name):
        text += f" ({abs(channel.scale.value) * swing.std():.2g} {BASE_UNITS[channel.kind]})"
    hum = {hertz: 2 * abs(np.mean(swing * np.exp(2j * np.pi * hertz * seconds))) for hertz in MAINS_HERTZ}
    mains = max(hum, key=hum.__getitem__)
    return f"{text}, much of it hum at {mains:g} Hz" if hum[mains] > 0.7 * swing.std() > 0 else text


def _fault(name: str, level: float, noise: float, station: Station, full_scale: float) -> Message | None:
    if abs(level) >= SATURATED * full_scale:
        return warning("signal.saturated", "It is saturated: check its cable, or seat the sensor.")
    if name == "command" and abs(level) > _STRAY_VOLTS:
        return warning("signal.command-not-zero", "It should be at zero: check the loader and the read-back wire.")
    if name == "sync" and not -0.5 < level < 2 * SYNC_THRESHOLD + 0.6:
        return warning("signal.no-logic-level", "That is no logic level: check its wire.")
    if name == "load" and 3 * noise * abs(station.channels[name].scale.value) > station.load_noise:
        return warning("signal.noisy", "That is more than {limit} allows for.", limit=StationLimit("load_noise"))
    return None
