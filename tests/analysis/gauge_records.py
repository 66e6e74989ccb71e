"""Records of a linear viscoelastic disc, as sound or faulty gauges would give them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter

from analysis.cycles.fitting import Shape
from analysis.cycles.reduction import reduce_cycles
from analysis.cycles.rows import columns_of
from analysis.geometry import geometry_of
from analysis.record import Event, Record

RATE = 1000
RETARDATION_TIMES = np.logspace(-9, 7, 33)
# The period and the pulse in seconds, the opening that is aimed at in mm, and each cycle's share of the load.
LOADINGS = {
    "dnit-135": (1.0, 0.1, 0.002, [1] * 65 + [1.05] * 15 + [1.1] * 15),
    "en-12697-26-c": (3.0, 0.248, 0.005, [0.3] * 3 + [0.6] * 3 + [1] * 15),
    "en-12697-24-e": (0.5, 0.1, 0.008, [1] * 240),
    "en-12697-24-f": (0.1, 0.1, 0.005, [1] * 240),
}


def complex_modulus(omega):
    """At 20 °C: the 2S2P1D model, fitted to the mix of Table 8 of DNIT 416/2019-ME."""
    z = 0.19j * omega
    return 152 + (34_000 - 152) / (1 + 5.1 * z**-0.307 + z**-0.815 + 1 / (300 * z))


@lru_cache
def kelvin_compliances():
    omega = np.logspace(-6, 8, 200)
    terms = np.column_stack([np.ones(len(omega)), 1 / (1 + 1j * np.outer(omega, RETARDATION_TIMES))])
    relative = terms * complex_modulus(omega)[:, None]
    return nnls(np.vstack([relative.real, relative.imag]), np.repeat([1.0, 0.0], len(omega)), maxiter=5000)[0]


def shift_factor(degrees):
    return 10 ** (-19.25 * (degrees - 20) / (145 + degrees - 20))


def load_over_modulus(load, degrees):
    glassy, *compliances = kelvin_compliances()
    response = glassy * load
    for compliance, seconds in zip(compliances, RETARDATION_TIMES * shift_factor(degrees), strict=True):
        decay = -np.expm1(-1 / (RATE * seconds))
        mean = decay * RATE * seconds
        response = response + compliance * lfilter([1 - mean, mean - 1 + decay], [1, decay - 1], load)
    return response


def with_play(deformation, gap):
    reading = deformation[0]
    readings = []
    for value in deformation.tolist():
        reading = min(max(reading, value - gap / 2), value + gap / 2)
        readings.append(reading)
    return np.array(readings)


@dataclass(frozen=True)
class Bench:
    """Lengths are in mm. A gap and cross-talk are shares of the true opening."""

    method: str
    degrees: float = 20.0
    poisson: float = 0.35
    vertical: str = "specimen"  # or "platens", or "faces" for both gauges
    noise: float = 1e-4
    hum: float = 5e-4
    vertical_delay: float = 0.0  # seconds
    seed: int = 0
    swapped: bool = False
    scale: float = 1.0
    gap: float = 0.0
    cross_talk: float = 0.0

    def record(self):
        period, pulse, opening, shares = LOADINGS[self.method]
        sheet = {"height": "50 mm", "diameter": "100 mm", "temperature": f"{self.degrees} °C"}
        if self.vertical == "faces":
            sheet["gauge_length"] = "50 mm"
        disc = geometry_of(sheet)
        a, b, c, d = disc.factors
        length = round(period * RATE)
        time = np.arange(length * len(shares)) / RATE
        pulses = np.repeat(shares, length) * np.sin(np.pi * np.minimum(time % period / pulse, 1)) ** 2
        servo_pole = np.exp(-2 * np.pi * 30 / RATE)
        pulses = lfilter([1 - servo_pole], [1, -servo_pole], pulses)
        across = (a + b * self.poisson) / disc.height * load_over_modulus(pulses, self.degrees)
        height = opening / (across[-length:].max() - across[-1])
        load = 50 + height * pulses
        response = load_over_modulus(load, self.degrees) / disc.height
        horizontal = (a + b * self.poisson) * response
        vertical = (c + d * self.poisson) * response + (load / 100_000 if self.vertical == "platens" else 0)
        vertical = np.interp(time - self.vertical_delay, time, vertical)
        if self.gap:
            horizontal = with_play(horizontal, self.gap * opening)
        horizontal = self.scale * horizontal + self.cross_talk * opening * pulses / shares[-1]
        if self.swapped:  # the vertical channel has twice the scale of the horizontal one
            horizontal, vertical = vertical / 2, horizontal * 2
        random = np.random.default_rng(self.seed)
        mains = random.choice([50, 60]) + random.uniform(-0.1, 0.1)

        def read(values, units_per_mm):
            hum = self.hum * np.sin(2 * np.pi * mains * time + random.uniform(0, 7))
            return values + units_per_mm * (hum + random.normal(0, self.noise, len(time)))

        signals = {"load": read(load, 4000), "horizontal": read(horizontal, 1), "vertical": read(vertical, 2)}
        starts = length * np.arange(len(shares))
        rows = reduce_cycles(signals, starts, starts + length, Shape(length, pulse * RATE, RATE)).rows
        rows["cycle"] = np.arange(1, len(shares) + 1)
        rows["time"] = starts / RATE
        signals["time"] = time
        waveforms = {
            cycle: {name: values[start : start + length] for name, values in signals.items()}
            for cycle, start in enumerate(starts, 1)
        }
        events = (Event(18.0, 6, "load found", ""),) if self.method == "en-12697-26-c" else ()
        return Record(
            "bench", "completed", columns_of(rows), specimen=sheet, geometry=disc, events=events, waveforms=waveforms
        )
