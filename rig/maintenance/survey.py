"""Measures a rig's noise, mains hum, lag and bandwidth, and proposes limits for its station file.

The measurements come from the two runs that commissioning makes on a dummy specimen. The run with slow pulses gives
the noise, the hum and the lag. The run with short pulses gives the bandwidth of the servo.
"""

import math
from dataclasses import dataclass

import numpy as np

from analysis.cycles.filters import running_median
from analysis.cycles.fitting import MAINS_HERTZ
from analysis.report.text_table import TextTable
from rig.engine.preflight import MIN_PULSE_SAMPLES
from rig.station import Station
from rig.store.reader import Run

SHORT_PULSE_COUNT = 24
_SHORT_PULSE_SECONDS = 0.03
_SHORT_PULSE_HERTZ = 3.7  # At this rate the hum meets each pulse at another phase, so it cancels in their mean.
_SHORT_PULSE_PROGRAM = """
specimen: {{id: dummy, height: 50 mm, diameter: 100 mm}}
pulse: {{frequency: {frequency} Hz, duration: {seconds} s}}
preload: {preload:.1f} N
preload_hold: 0.5 s
compensation: 0 %
blocks: [{{load: {peak:.1f} N, cycles: {pulses}}}]
"""

# The gain is measured at frequencies between these multiples of 1 / pulse duration. At higher frequencies, a haversine
# has too little energy.
_LOWEST_RELATIVE_FREQUENCY = 0.1
_HIGHEST_RELATIVE_FREQUENCY = 1.45
_FREQUENCY_COUNT = 100
_SPIKE_FACTOR = 2  # A pulse has a spike if it departs from the median pulse this many times more than is usual.

# The proposed limit is twice the measured lag plus the margin, rounded up to a multiple of the next value.
_LAG_MARGIN_MS = 10
_LAG_ROUNDING_MS = 5
_MAX_LAG_MS = 200  # A station file allows no higher limit.
_MIN_LOAD_NOISE_FRACTION = 0.002  # The proposed `load_noise` is at least this fraction of the station's load limit.


@dataclass(frozen=True)
class Survey:
    """These are the measured properties of a rig. The names of the fields are keys in the JSON of `commission`."""

    noise: dict[str, float]
    """This is the RMS noise of each sensor, in N or mm."""
    hum: dict[str, float]
    """This is the amplitude of the mains hum on each sensor, in N or mm."""
    mains_hz: float | None
    """This is None if the hum is too weak to tell its frequency."""
    spikes_per_minute: float
    lag_s: float
    valley_error_n: float
    """This is the load minus its command, between the pulses."""
    bandwidth_hz: float
    """At this frequency the load has fallen to 71 % of the command (−3 dB)."""
    bandwidth_is_least: bool
    """This is True if the real bandwidth is higher than `bandwidth_hz`, the highest frequency that was measured."""

    def proposed_limits(self, station: Station) -> dict[str, str]:
        """Return values for the `limits` section of the station file, by key."""
        # The lag is doubled, because the servo's ringing lasts longer than its lag.
        lag_ms = 2000 * self.lag_s + _LAG_MARGIN_MS
        lag_limit_ms = min(_MAX_LAG_MS, _LAG_ROUNDING_MS * math.ceil(lag_ms / _LAG_ROUNDING_MS))
        # The load error is the hum's amplitude, plus the noise's peaks (3 × RMS), plus the error between the pulses.
        # It is doubled, because a test of a week meets larger errors than a check of a few seconds.
        load_error = np.nan_to_num(self.hum["load"]) + 3 * self.noise["load"] + abs(self.valley_error_n)
        load_noise_limit = math.ceil(max(2 * load_error, _MIN_LOAD_NOISE_FRACTION * station.capacity))

        limits = {"lag": f"{lag_limit_ms} ms", "load_noise": f"{load_noise_limit} N"}
        if not self.bandwidth_is_least:
            limits["bandwidth"] = f"{self.bandwidth_hz:.0f} Hz"
        return limits

    def text_tables(self, station: Station) -> list[TextTable]:
        rows = [(f"Noise, {sensor}", self._describe_noise(sensor)) for sensor in self.noise]
        if self.mains_hz:
            rows.append(("Mains", f"{self.mains_hz:.0f} Hz"))
        bandwidth_prefix = "over " if self.bandwidth_is_least else ""
        rows += [
            ("Spikes", f"about {self.spikes_per_minute:.0f} a minute"),
            ("Lag", f"{1000 * self.lag_s:.0f} ms"),
            ("Error between pulses", f"{self.valley_error_n:+.1f} N"),
            ("Bandwidth", f"{bandwidth_prefix}{self.bandwidth_hz:.0f} Hz"),
        ]
        limit_rows = list(self.proposed_limits(station).items())
        caption = "These are for the station's 'limits'. They hold for a specimen as stiff as the dummy."
        return [TextTable("Measured", (), rows), TextTable("Proposed limits", (), limit_rows, caption)]

    def _describe_noise(self, sensor: str) -> str:
        if sensor == "load":
            factor = 1
            symbol = "N"
        else:
            factor = 1000
            symbol = "µm"
        text = f"{factor * self.noise[sensor]:.2f} {symbol} RMS"
        if not math.isnan(self.hum[sensor]):
            text += f"; hum of {factor * self.hum[sensor]:.2f} {symbol}"
        return text


def short_pulse_program(station: Station, peak_load: float) -> str:
    """Return the text of the program whose pulses measure the bandwidth. `peak_load` is in N."""
    seconds = max(_SHORT_PULSE_SECONDS, MIN_PULSE_SAMPLES / station.rate)
    return _SHORT_PULSE_PROGRAM.format(
        frequency=_SHORT_PULSE_HERTZ, seconds=seconds, preload=peak_load / 2, peak=peak_load, pulses=SHORT_PULSE_COUNT
    )


def measure(slow_run: Run, short_run: Run) -> Survey:
    """Return the properties of a rig from its runs with slow and with short pulses."""
    cycles = slow_run.record.cycles
    noise = {}
    hum = {}
    for sensor in ("load", "horizontal", "vertical"):
        if slow_run.record.has(f"{sensor}_noise"):
            noise[sensor] = float(np.nanmedian(cycles[f"{sensor}_noise"]))
            hum[sensor] = float(np.nanmedian(cycles[f"{sensor}_hum"]))
    has_clear_hum = hum["load"] > noise["load"] / 2

    both_runs = (slow_run, short_run)
    spike_count = sum(int(run.record.cycles["spikes"].sum()) for run in both_runs)
    minutes = sum(run.record.count * run.header.setup["period"] for run in both_runs) / 60
    bandwidth_hz, is_lower_limit = _measure_bandwidth(short_run)
    return Survey(
        noise=noise,
        hum=hum,
        mains_hz=_identify_mains(slow_run) if has_clear_hum else None,
        spikes_per_minute=spike_count / minutes,
        lag_s=float(np.nanmedian(cycles["lag"])),
        valley_error_n=float(np.median(cycles["load_valley"])) - slow_run.header.setup["preload"],
        bandwidth_hz=bandwidth_hz,
        bandwidth_is_least=is_lower_limit,
    )


def _stack_pulses(run: Run) -> dict[str, np.ndarray]:
    """Return a matrix of samples for each channel, with one row for each complete cycle."""
    cycles = run.record.cycles
    complete_cycles = cycles["cycle"][cycles["cut_short"] == 0].tolist()
    if not complete_cycles:
        complete_cycles = [1]
    waveforms = [run.waveform(cycle) for cycle in complete_cycles]
    sample_count = min(len(waveform["load"]) for waveform in waveforms)
    matrices = {}
    for channel in waveforms[0]:
        matrices[channel] = np.array([waveform[channel][:sample_count] for waveform in waveforms])
    return matrices


def typical_pulse(run: Run) -> dict[str, np.ndarray]:
    """Return one cycle of each channel without spikes and hum. The smoothing suits only slow pulses."""
    samples_per_mains_period = round(run.header.setup["sample_rate"] / MAINS_HERTZ[0])
    pulse = {}
    for channel, pulses in _stack_pulses(run).items():
        pulse[channel] = running_median(np.median(pulses, axis=0), samples_per_mains_period)
    return pulse


def _amplitude_spectrum(samples: np.ndarray, hertz: np.ndarray, sample_rate: float) -> np.ndarray:
    """Return the magnitude of the Fourier transform at the given frequencies. A matrix gives one for each row."""
    sample_numbers = np.arange(samples.shape[-1])[:, None]
    phasors = np.exp(-2j * np.pi * sample_numbers * hertz / sample_rate)
    return np.asarray(np.abs(samples @ phasors))


def _identify_mains(run: Run) -> float:
    """Return the mains frequency that is the stronger in the load."""
    load_changes = np.diff(_stack_pulses(run)["load"])  # Differences suppress the slow pulse itself.
    amplitudes = _amplitude_spectrum(load_changes, np.array(MAINS_HERTZ), run.header.setup["sample_rate"])
    return MAINS_HERTZ[int(np.median(amplitudes, axis=0).argmax())]


def _average_pulses(pulses: np.ndarray) -> np.ndarray:
    """Return the mean pulse above its resting level. The first pulse, and those with a spike, are left out."""
    pulses = pulses[1:]
    largest_deviations = np.abs(pulses - np.median(pulses, axis=0)).max(axis=1)
    has_no_spike = largest_deviations <= _SPIKE_FACTOR * np.median(largest_deviations)
    mean_pulse = pulses[has_no_spike].mean(axis=0)
    last_quarter_length = math.ceil(len(mean_pulse) / 4)
    resting_level = mean_pulse[-last_quarter_length:].mean()
    return np.asarray(mean_pulse - resting_level)


def _measure_bandwidth(run: Run) -> tuple[float, bool]:
    """Return the bandwidth in Hz, and whether that is only a lower limit.

    The gain is the spectrum of the load divided by the spectrum of the command. The bandwidth is the first frequency
    at which the gain is below 1/√2 of its value at the lowest frequency.
    """
    setup = run.header.setup
    pulses = _stack_pulses(run)
    hertz = np.linspace(_LOWEST_RELATIVE_FREQUENCY, _HIGHEST_RELATIVE_FREQUENCY, _FREQUENCY_COUNT) / setup["pulse"]
    load_spectrum = _amplitude_spectrum(_average_pulses(pulses["load"]), hertz, setup["sample_rate"])
    command_spectrum = _amplitude_spectrum(_average_pulses(pulses["command"]), hertz, setup["sample_rate"])
    gain = load_spectrum / command_spectrum
    attenuated_hertz = hertz[gain < gain[0] / math.sqrt(2)]
    if len(attenuated_hertz) == 0:
        return float(hertz[-1]), True
    return float(attenuated_hertz[0]), False
