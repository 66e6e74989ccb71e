"""Describes the imperfections of a simulated rig and its specimen, which together are called its roughness.

`draw_roughness` draws them from a seed. The order of its random draws must not change, or each seed would give another
rig. All sizes are our assumptions, and not measurements.
"""

from dataclasses import dataclass, field

import numpy as np

FRACTURES = ("brittle", "slight", "ductile", "crack")
MISHAPS = (
    "out-of-travel",
    "stuck-lvdt",
    "thrown-lvdt",
    "unplugged-lvdt",
    "lost-ground",
    "ground-shift",
    "lost-load-cell",
    "lost-pump",
    "overload",
    "runaway",
)
"""The real failures of the rig that can be simulated. `sim.mishaps` has their effects."""

_COLD_PROBABILITY = 0.25
_SPRING_BACK_PROBABILITY = 0.3
_THROWN_LVDT_CHOICES = (None, None, None, "horizontal", "vertical")  # two brittle fractures in five throw one off
_LVDTS = ("horizontal", "horizontal_2", "vertical")
_MAX_SLIPS = 2
_MIN_SLIP_MM = 0.002
_SLIP_SIZE_RATIO = 20  # The largest slip is this many times the smallest. Sizes are uniform on a log scale.


@dataclass(frozen=True)
class Fracture:
    """How the specimen behaves once its fatigue life is used up. Each pair is horizontal and vertical, in mm."""

    split: tuple[float, float] = (1.2, 3.0)
    """The deformation that the fracture adds."""
    split_seconds: float = 0.025
    """The time constant with which that deformation appears."""
    release_seconds: float | None = 0.003
    """The time constant with which the load drops, or None if the pieces go on carrying it."""
    flow: tuple[float, float] = (0.0, 0.0)
    """The deformation that each further pulse adds."""
    softer: float = 1.0
    """The factor by which the elastic deformation grows."""
    throws: str | None = None
    """The name of the LVDT that the fracture throws off, if any."""
    springs_back: bool = False
    """Whether the ram withdraws when the pressure is released."""


@dataclass(frozen=True)
class ServoTraits:
    """A second-order servo loop, with its natural frequency and its damping ratio."""

    hertz: float
    damping: float
    delay: float
    """The dead time, in seconds."""
    stiction: float
    """The load in N by which the command must reverse before the ram does."""


@dataclass(frozen=True)
class Roughness:
    """The imperfections of one rig and its specimen. The defaults describe an ideal rig."""

    mains_hertz: float = 50.0
    hum: dict[str, float] = field(default_factory=dict)
    """The amplitude of the mains hum in volts, by the name of the input."""
    noise: float = 0.0
    """The RMS noise in volts on every sensor, in addition to the converter's own."""
    spikes_per_minute: float = 0.0
    """The mean rate of electrical spikes, on all inputs together."""
    drift: dict[str, float] = field(default_factory=dict)
    """The amplitude of a daily drift in volts, by the name of the input."""
    load_offset: float = 0.0
    """The zero error of the load channel, in volts."""
    servo: ServoTraits | None = None
    slips: tuple[tuple[float, str, float], ...] = ()
    """Each slip of an LVDT in its mounting: the share of the life at which it slips, its name, and the size in mm."""
    cold: bool = False
    """Whether the specimen is cold, and so is stiffer and creeps less."""
    fracture: Fracture = Fracture()
    mishap: str | None = None
    """One of `MISHAPS`: a real failure of the rig, which must end the test."""
    mishap_at: float = 0.5
    """The share of the specimen's life at which the mishap begins."""


def _draw_fracture(kind: str, random: np.random.Generator) -> Fracture:
    """Draw a fracture of one of the kinds in `FRACTURES`. Every kind takes the same random draws."""
    # Each of these is from 0 to 1, and places some properties within their ranges.
    size, slowness, ductility = random.uniform(0, 1, 3).tolist()
    throws = _THROWN_LVDT_CHOICES[random.integers(len(_THROWN_LVDT_CHOICES))]
    springs_back = bool(random.random() < _SPRING_BACK_PROBABILITY)
    if kind == "brittle":  # the specimen flies apart, and drops its load at once
        return Fracture(
            split=(0.8 + size, 2 + 2 * size),
            split_seconds=0.0003 * 30**slowness,
            release_seconds=0.001 + 0.003 * slowness,
            throws=throws,
            springs_back=springs_back,
        )
    if kind == "slight":  # it drops its load, but opens only a little
        return Fracture(
            split=(0.08 + 0.12 * size, 0.3 + 0.6 * size),
            split_seconds=0.005 + 0.025 * slowness,
            release_seconds=0.003 + 0.027 * ductility,
            springs_back=springs_back,
        )
    if kind == "ductile":  # it carries its load, and deforms further with each pulse
        return Fracture(split=(0.0, 0.0), release_seconds=None, flow=(0.1 + 0.3 * ductility, 0.2 + 0.6 * ductility))
    # A cracked specimen opens once, and then carries its load with less stiffness.
    opening = 0.2 + 0.2 * size
    return Fracture(split=(opening, opening), release_seconds=None, softer=1.5 + 2 * ductility)


def _draw_hum(random: np.random.Generator) -> dict[str, float]:
    hum = {"load": random.uniform(0.003, 0.02), "command": random.uniform(0, 0.003), "sync": random.uniform(0, 0.05)}
    for name in (*_LVDTS, "temperature"):
        hum[name] = random.uniform(0.001, 0.008)
    return hum


def _draw_slips(random: np.random.Generator) -> tuple[tuple[float, str, float], ...]:
    slips = []
    for _ in range(random.integers(_MAX_SLIPS + 1)):
        life_share = random.uniform(0, 1) ** 3  # the cube makes most slips early
        lvdt = ("horizontal", "vertical")[random.integers(2)]
        sign = random.choice([-1, 1])
        size = float(sign * _MIN_SLIP_MM * _SLIP_SIZE_RATIO ** random.uniform())
        slips.append((life_share, lvdt, size))
    return tuple(slips)


def draw_roughness(
    seed: int, fracture: str | None = None, cold: bool | None = None, mishap: str | None = None, mishap_at: float = 0.5
) -> Roughness:
    """Return the rough rig of this seed. What is not given is drawn, but a crack and a mishap must be asked for."""
    random = np.random.default_rng([seed, 2])
    # These two are drawn even if they are given, so that the rest of the rig stays the same.
    drawn_fracture = FRACTURES[random.integers(FRACTURES.index("crack"))]
    drawn_cold = bool(random.random() < _COLD_PROBABILITY)
    return Roughness(
        mains_hertz=float(random.choice([50, 60])) + random.uniform(-0.1, 0.1),
        hum=_draw_hum(random),
        noise=random.uniform(0.0003, 0.001),
        spikes_per_minute=random.uniform(1, 6),
        drift={name: random.uniform(-0.02, 0.02) for name in ("load", *_LVDTS)},
        load_offset=random.uniform(-0.04, 0.04),
        servo=ServoTraits(
            hertz=random.uniform(20, 45),
            damping=random.uniform(0.45, 0.8),
            delay=random.uniform(0.002, 0.02),
            stiction=random.uniform(0, 16),
        ),
        slips=_draw_slips(random),
        cold=drawn_cold if cold is None else cold,
        fracture=_draw_fracture(fracture or drawn_fracture, random),
        mishap=mishap,
        mishap_at=mishap_at,
    )
