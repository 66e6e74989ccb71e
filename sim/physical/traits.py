"""What can be set on the physical rig. Forces are in N, lengths in mm and times in seconds."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Machine:
    """The frame, the ram and the servo controller."""

    bandwidth: float = 30.0
    """The crossover frequency in Hz, to which the loop is tuned on the undamaged specimen."""
    integral_time: float = 0.1
    """Zero gives a proportional loop."""
    top_speed: float = 100.0
    """The valve's flow limit, in mm/s."""
    valve_overlap: float = 0.0
    """The ram does not move when the controller asks for less than this speed, in mm/s."""
    frame_deflection: float = 0.01
    """How far the frame gives under 1 kN."""
    ram_weight: float = 60.0
    gap: float = 0.02
    """Between the strip and the specimen at the start. Without a gap, the ram's weight rests on the specimen."""


@dataclass(frozen=True)
class Material:
    """How the specimen differs from the reference solid."""

    life: float = 1.0
    """Its fatigue life, as a share of the mix's."""
    bedding: float = 0.03
    """How far the strips sink in during the first pulses."""
    healing: float = 0.15
    """The share of stiffness that is lost under repeated load and comes back in a rest."""
    toe: float = 1.5
    """The exponent of a ramp's load curve. A larger one gives a softer start."""
    early_dip: float = 0.0
    """The load at which a stone that sticks out under the strip gives way in a ramp."""
    brittle: bool = False
    """In a ramp it snaps at its peak."""
    crushing: float = 0.0
    """The load that the halves carry late in a ramp, as a share of the peak."""


@dataclass(frozen=True)
class Faults:
    """The defaults give a rig without faults. The controller has its own, correct reading of the load."""

    start: float = 0.0
    """The time on the rig at which the faults appear."""
    load_scale: float = 1.0
    load_clip: float = 0.0
    """The most that the load channel can read. Zero means no clipping."""
    load_drift: float = 0.0
    drift_time: float = 30.0
    """The time in which the load channel's zero moves by `load_drift`."""
    span: float = 1.0
    """What the controller applies, as a share of the command."""
    command_hum: float = 0.0
    """The amplitude of 50 Hz on the controller's input, which the ram follows."""
    blow: float = 0.0
    """A knock of about this size at the top of each pulse."""
    blow_time: float = 0.008
    gauge_scale: float = 1.0
    """Of the horizontal gauges. Zero is a locked gauge."""
    gauge_play: float = 0.0
    cross_talk: float = 0.0
    """The share of the load channel's volts that reaches the horizontal channel."""
    swapped_gauges: bool = False


@dataclass(frozen=True)
class Physics:
    machine: Machine = field(default_factory=Machine)
    material: Material = field(default_factory=Material)
    faults: Faults = field(default_factory=Faults)
