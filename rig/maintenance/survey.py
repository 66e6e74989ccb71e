"""A rig's noise, hum, lag and bandwidth, measured on a dummy specimen, and the limits that suit them."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.cycles.filters import running_median
from analysis.cycles.fitting import MAINS_HERTZ
from analysis.report.text_table import TextTable
from rig.engine.preflight import MIN_PULSE_SAMPLES
from rig.station import Station
from rig.store.reader import Run

PULSES = 24
_PULSE_SECONDS = 0.03
_USABLE = 1.45  # times a pulse's own frequency: beyond it, a haversine holds too little to measure with
_PROGRAM = """
specimen: {{id: dummy, height: 50 mm, diameter: 100 mm}}
pulse: {{frequency: {frequency} Hz, duration: {seconds} s}}
preload: {preload:.1f} N
preload_hold: 0.5 s
compensation: 0 %
blocks: [{{load: {peak:.1f} N, cycles: {pulses}}}]
"""


def program(station: Station, peak: float) -> str:
    """At 3.7 Hz, hum meets each pulse at another phase and so drops out of their average."""
    seconds = max(_PULSE_SECONDS, MIN_PULSE_SAMPLES / station.rate)
    return _PROGRAM.format(frequency=3.7, seconds=seconds, preload=peak / 2, peak=peak, pulses=PULSES)


def _pulses(run: Run) -> dict[str, np.ndarray]:
    """A row for each whole cycle."""
    rows = run.record.cycles
    cycles = [run.waveform(cycle) for cycle in rows["cycle"][rows["cut_short"] == 0].tolist() or [1]]
    length = min(len(cycle["load"]) for cycle in cycles)
    return {name: np.array([cycle[name][:length] for cycle in cycles]) for name in cycles[0]}


def typical_pulse(run: Run) -> dict[str, np.ndarray]:
    """Of slow pulses, without spikes and hum."""
    wave = round(run.header.setup["sample_rate"] / MAINS_HERTZ[0])
    return {name: running_median(np.median(rows, axis=0), wave) for name, rows in _pulses(run).items()}


@dataclass(frozen=True)
class Survey:
    noise: dict[str, float]
    """RMS, in N or mm."""
    hum: dict[str, float]
    """Amplitudes."""
    mains_hz: float | None
    spikes_per_minute: float
    lag_s: float
    valley_error_n: float
    """By which the load misses its command between pulses."""
    bandwidth_hz: float
    """Where the load has fallen to 71 % of the command."""
    bandwidth_is_least: bool
    """It had not fallen so far by the highest frequency that could be tried."""

    @classmethod
    def of(cls, slow: Run, quick: Run) -> "Survey":
        rows = slow.record.cycles
        sensors = [name for name in ("load", "horizontal", "vertical") if slow.record.has(f"{name}_noise")]
        noise, hum = (
            {name: float(np.nanmedian(rows[f"{name}_{kind}"])) for name in sensors} for kind in ("noise", "hum")
        )
        minutes = sum(run.record.count * run.header.setup["period"] for run in (slow, quick)) / 60
        bandwidth, is_least = _bandwidth(quick)
        return cls(
            noise=noise,
            hum=hum,
            mains_hz=_mains(slow) if hum["load"] > noise["load"] / 2 else None,
            spikes_per_minute=sum(int(run.record.cycles["spikes"].sum()) for run in (slow, quick)) / minutes,
            lag_s=float(np.nanmedian(rows["lag"])),
            valley_error_n=float(np.median(rows["load_valley"])) - slow.header.setup["preload"],
            bandwidth_hz=bandwidth,
            bandwidth_is_least=is_least,
        )

    def proposed_limits(self, station: Station) -> dict[str, str]:
        # Twice the lag, since ringing lasts longer; and twice the errors seen, since a week holds more than seconds do.
        errors = np.nan_to_num(self.hum["load"]) + 3 * self.noise["load"] + abs(self.valley_error_n)
        limits = {
            "lag": f"{min(200, 5 * math.ceil((2000 * self.lag_s + 10) / 5))} ms",
            "load_noise": f"{math.ceil(max(2 * errors, 0.002 * station.capacity))} N",
        }
        return limits if self.bandwidth_is_least else limits | {"bandwidth": f"{self.bandwidth_hz:.0f} Hz"}

    def text_tables(self, station: Station) -> list[TextTable]:
        rows = []
        for name, noise in self.noise.items():
            factor, symbol = (1, "N") if name == "load" else (1000, "µm")
            hum = "" if math.isnan(self.hum[name]) else f"; hum of {factor * self.hum[name]:.2f} {symbol}"
            rows.append((f"Noise, {name}", f"{factor * noise:.2f} {symbol} RMS{hum}"))
        rows += [("Mains", f"{self.mains_hz:.0f} Hz")] if self.mains_hz else []
        rows += [
            ("Spikes", f"about {self.spikes_per_minute:.0f} a minute"),
            ("Lag", f"{1000 * self.lag_s:.0f} ms"),
            ("Error between pulses", f"{self.valley_error_n:+.1f} N"),
            ("Bandwidth", f"{'over ' * self.bandwidth_is_least}{self.bandwidth_hz:.0f} Hz"),
        ]
        caption = "These are for the station's 'limits'. They hold for a specimen as stiff as the dummy."
        return [
            TextTable("Measured", (), rows),
            TextTable("Proposed limits", (), [*self.proposed_limits(station).items()], caption),
        ]


def _spectrum(samples: np.ndarray, hertz: np.ndarray, rate: float) -> np.ndarray:
    return np.asarray(np.abs(samples @ np.exp(-2j * np.pi * np.arange(samples.shape[-1])[:, None] * hertz / rate)))


def _mains(run: Run) -> float:
    strengths = _spectrum(np.diff(_pulses(run)["load"]), np.array(MAINS_HERTZ), run.header.setup["sample_rate"])
    return MAINS_HERTZ[int(np.median(strengths, axis=0).argmax())]


def _bandwidth(run: Run) -> tuple[float, bool]:
    """From the spectra of the mean pulse of load and of command, against their ratio at a low frequency."""
    setup, pulses = run.header.setup, _pulses(run)
    hertz = np.linspace(0.1, _USABLE, 100) / setup["pulse"]
    spectra = []
    for name in ("load", "command"):
        rows = pulses[name][1:] - np.median(pulses[name][1:], axis=0)
        calm = np.abs(rows).max(axis=1) <= 2 * np.median(np.abs(rows).max(axis=1))  # the others hold a spike
        mean = pulses[name][1:][calm].mean(axis=0)
        spectra.append(_spectrum(mean - mean[-len(mean) // 4 :].mean(), hertz, setup["sample_rate"]))
    gain = spectra[0] / spectra[1]
    below = np.flatnonzero(gain < gain[0] / math.sqrt(2))
    return float(hertz[below[0] if len(below) else -1]), not len(below)
