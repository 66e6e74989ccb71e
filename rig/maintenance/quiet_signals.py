"""Checks a rig's acquisition and wiring from a few seconds of its signals, which are sampled without any load."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from analysis.cycles.fitting import MAINS_HERTZ
from analysis.messages import Message, note, warning
from analysis.remedies import StationLimit
from drivers.examination import Observation
from drivers.ports import SYNC_THRESHOLD
from rig.engine.watch.guards import SATURATED
from rig.station import BASE_UNITS, Station

# The real sample rate may differ from the station's by this fraction. A few seconds show only a large error, such as a
# device that divides the rate among all its inputs.
_RATE_TOLERANCE = 0.25
_MAX_IDLE_COMMAND_VOLTS = 0.05  # The command signal must be this near to zero while no load is commanded.
# Sync is a logic signal, whose high level is twice its threshold. These limits leave a margin on each side.
_MIN_SYNC_VOLTS = -0.5
_MAX_SYNC_VOLTS = 2 * SYNC_THRESHOLD + 0.6
# Hum is reported if its amplitude exceeds this fraction of the RMS noise. It then has a quarter of the noise's power.
_STRONG_HUM_RATIO = 0.7


def judge_signals(
    volts_by_channel: Mapping[str, np.ndarray],
    delays: Sequence[tuple[float, float]],
    station: Station,
    full_scale_volts: float,
) -> Iterator[Observation]:
    """Yield a finding and a verdict for the sample rate, and then for each channel.

    For each block of samples, `delays` has the time of its last sample and how much later it arrived, in seconds.
    """
    yield _judge_sample_rate(delays, station)
    for channel, volts in volts_by_channel.items():
        yield _judge_channel(channel, volts, station, full_scale_volts)


def _judge_sample_rate(delays: Sequence[tuple[float, float]], station: Station) -> Observation:
    """Compare the acquisition's clock with the PC's. If they run at different speeds, the delay drifts.

    The shortest delays in the two halves of the sample are compared, because a busy PC lengthens the others.
    """
    sample_times, block_delays = np.array(delays).T
    half_time = sample_times[-1] / 2
    early_delays = block_delays[sample_times < half_time]
    late_delays = block_delays[sample_times >= half_time]
    if len(early_delays) == 0:
        text = "This PC stood still, so the pace of its samples could not be judged."
        return note("signal.pace-unknown", text), None
    rate = station.settings.sample_rate
    drift = abs(late_delays.min() - early_delays.min())
    if drift > _RATE_TOLERANCE * half_time:
        template = "Its samples do not keep pace with this PC's clock at {rate}."
        return warning("signal.wrong-pace", template, rate=rate), False
    return f"Its samples come without a gap, and keep pace with this PC's clock at {rate}.", True


def _judge_channel(channel: str, volts: np.ndarray, station: Station, full_scale_volts: float) -> Observation:
    if not np.isfinite(volts).all():
        template = "{channel} gives no reading. Check its cable and its conditioner."
        return warning("signal.missing", template, channel=channel), False
    level_volts = float(np.median(volts))
    noise = _describe_noise(channel, volts, station)
    template = "{channel} reads {volts:.4f} V, with {noise}."
    reading = note("signal.reading", template, channel=channel, volts=level_volts, noise=noise)
    fault = _find_fault(channel, level_volts, float(volts.std()), station, full_scale_volts)
    if fault:
        return warning(fault.code, "{reading} {fault}", reading=reading, fault=fault, **reading.values), False
    return reading, True


def _amplitude_at(hertz: float, samples: np.ndarray, sample_rate: float) -> float:
    """Return the amplitude of the sine wave of this frequency in the samples."""
    seconds = np.arange(len(samples)) / sample_rate
    return float(2 * abs(np.mean(samples * np.exp(2j * np.pi * hertz * seconds))))


def _describe_noise(channel: str, volts: np.ndarray, station: Station) -> str:
    noise = volts - volts.mean()
    rms_volts = noise.std()
    text = f"noise of {1000 * rms_volts:.2f} mV RMS"
    sensor = station.channels.get(channel)
    if sensor:
        text += f" ({abs(sensor.scale.value) * rms_volts:.2g} {BASE_UNITS[sensor.kind]})"
    hum_volts = {hertz: _amplitude_at(hertz, noise, station.rate) for hertz in MAINS_HERTZ}
    mains_hertz = max(MAINS_HERTZ, key=lambda hertz: hum_volts[hertz])
    if rms_volts > 0 and hum_volts[mains_hertz] > _STRONG_HUM_RATIO * rms_volts:
        text += f", much of it hum at {mains_hertz:g} Hz"
    return text


def _find_fault(
    channel: str, level_volts: float, rms_volts: float, station: Station, full_scale_volts: float
) -> Message | None:
    if abs(level_volts) >= SATURATED * full_scale_volts:
        return warning("signal.saturated", "It is saturated: check its cable, or seat the sensor.")
    if channel == "command" and abs(level_volts) > _MAX_IDLE_COMMAND_VOLTS:
        return warning("signal.command-not-zero", "It should be at zero: check the loader and the read-back wire.")
    if channel == "sync" and not _MIN_SYNC_VOLTS < level_volts < _MAX_SYNC_VOLTS:
        return warning("signal.no-logic-level", "That is not a logic level: check its wire.")
    if channel == "load":
        # The peaks of the noise are taken as three times its RMS value.
        peak_noise_newtons = 3 * rms_volts * abs(station.channels[channel].scale.value)
        if peak_noise_newtons > station.load_noise:
            return warning("signal.noisy", "That is more than {limit} allows for.", limit=StationLimit("load_noise"))
    return None
