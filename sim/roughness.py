"""What is wrong with an ordinary rig and its specimen. The sizes are our assumptions, and were measured on no frame."""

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


@dataclass(frozen=True)
class Fracture:
    """How the specimen behaves from the moment that its life is spent. Lengths are horizontal and vertical, in mm."""

    split: tuple[float, float] = (1.2, 3.0)
    split_seconds: float = 0.025
    release_seconds: float | None = 0.003
    """In which the load falls away; None if the pieces go on carrying it."""
    flow: tuple[float, float] = (0.0, 0.0)
    """With each further pulse."""
    softer: float = 1.0
    throws: str | None = None
    """The LVDT that it throws off."""
    springs_back: bool = False
    """The ram withdraws when the pressure is dumped."""


@dataclass(frozen=True)
class ServoTraits:
    hertz: float
    damping: float
    delay: float
    """Seconds."""
    stiction: float
    """Newtons by which the command must turn before the ram does."""


@dataclass(frozen=True)
class Roughness:
    """As it stands, a spotless rig. Volts are by the name of the input."""

    mains_hertz: float = 50.0
    hum: dict[str, float] = field(default_factory=dict)
    """Amplitudes."""
    noise: float = 0.0
    """Volts RMS on every sensor, beside the converter's own."""
    spikes_per_minute: float = 0.0
    """Over all inputs."""
    drift: dict[str, float] = field(default_factory=dict)
    """Amplitudes of a daily swing."""
    load_offset: float = 0.0
    servo: ServoTraits | None = None
    slips: tuple[tuple[float, str, float], ...] = ()
    """The share of life, the LVDT, and mm."""
    cold: bool = False
    fracture: Fracture = Fracture()
    mishap: str | None = None
    """One of `MISHAPS`: a real failure of the rig, which must end the test."""
    mishap_at: float = 0.5
    """The share of life."""


def _fracture(kind: str, random: np.random.Generator) -> Fracture:
    size, speed, flow = random.uniform(0, 1, 3).tolist()
    throws = [None, None, None, "horizontal", "vertical"][random.integers(5)]
    springs_back = bool(random.random() < 0.3)
    if kind == "brittle":
        split = 0.8 + size, 2 + 2 * size
        return Fracture(split, 0.0003 * 30**speed, 0.001 + 0.003 * speed, throws=throws, springs_back=springs_back)
    if kind == "slight":
        split = 0.08 + 0.12 * size, 0.3 + 0.6 * size
        return Fracture(split, 0.005 + 0.025 * speed, 0.003 + 0.027 * flow, springs_back=springs_back)
    if kind == "ductile":
        return Fracture((0.0, 0.0), release_seconds=None, flow=(0.1 + 0.3 * flow, 0.2 + 0.6 * flow))
    return Fracture((0.2 + 0.2 * size, 0.2 + 0.2 * size), release_seconds=None, softer=1.5 + 2 * flow)


def draw_roughness(
    seed: int, fracture: str | None = None, cold: bool | None = None, mishap: str | None = None, mishap_at: float = 0.5
) -> Roughness:
    """The rough rig of that seed. What is not given is drawn, except that a crack and a mishap must be asked for."""
    random = np.random.default_rng([seed, 2])
    uniform = random.uniform
    drawn_fracture, drawn_cold = FRACTURES[random.integers(3)], bool(random.random() < 0.25)
    lvdts = ("horizontal", "horizontal_2", "vertical")
    return Roughness(
        mains_hertz=float(random.choice([50, 60])) + uniform(-0.1, 0.1),
        hum={"load": uniform(0.003, 0.02), "command": uniform(0, 0.003), "sync": uniform(0, 0.05)}
        | {name: uniform(0.001, 0.008) for name in (*lvdts, "temperature")},
        noise=uniform(0.0003, 0.001),
        spikes_per_minute=uniform(1, 6),
        drift={"load": uniform(-0.02, 0.02)} | {name: uniform(-0.02, 0.02) for name in lvdts},
        load_offset=uniform(-0.04, 0.04),
        servo=ServoTraits(uniform(20, 45), uniform(0.45, 0.8), uniform(0.002, 0.02), uniform(0, 16)),
        slips=tuple(
            (uniform(0, 1) ** 3, lvdts[2 * random.integers(2)], float(random.choice([-1, 1]) * 0.002 * 20 ** uniform()))
            for _ in range(random.integers(3))
        ),
        cold=drawn_cold if cold is None else cold,
        fracture=_fracture(fracture or drawn_fracture, random),
        mishap=mishap,
        mishap_at=mishap_at,
    )
