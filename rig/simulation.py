"""The `simulator` section of a station file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from analysis.messages import error
from analysis.readers.yaml.fields import (
    AnyCase,
    Duration,
    KeyProblem,
    Number,
    Section,
    Share,
    Temperature,
    Text,
    default,
    quantity,
)
from analysis.units import Quantity

_Force = Annotated[Quantity, quantity("force", low="0 N")]
_Length = Annotated[Quantity, quantity("length", low="0 mm", high="20 mm")]
_Speed = Annotated[Quantity, quantity("speed", low="0 mm/s")]
_Time = Annotated[Quantity, quantity("time", low="1 ms")]


class Machine(Section):
    """The keys of this and the next two sections are those of sim/physical/traits.py, which has their defaults."""

    bandwidth: Annotated[Quantity, quantity("frequency", low="1 Hz", high="200 Hz")] | None = None
    integral_time: Annotated[Quantity, quantity("time", low="0 s")] | None = None
    top_speed: _Speed | None = None
    valve_overlap: _Speed | None = None
    frame_deflection: _Length | None = None
    ram_weight: _Force | None = None
    gap: _Length | None = None


class Material(Section):
    life: Annotated[Quantity, quantity("percentage", low="0.001 %")] | None = None
    bedding: _Length | None = None
    healing: Annotated[Quantity, quantity("percentage", low="0 %", high="50 %")] | None = None
    toe: Annotated[Number, Field(ge=0.5, le=5)] | None = None
    early_dip: _Force | None = None
    brittle: bool | None = None
    crushing: Annotated[Quantity, quantity("percentage", low="0 %", high="500 %")] | None = None


class Faults(Section):
    start: Duration | None = None
    load_scale: Number | None = None
    load_clip: _Force | None = None
    load_drift: Annotated[Quantity, quantity("force", positive=False)] | None = None
    drift_time: _Time | None = None
    span: Number | None = None
    command_hum: _Force | None = None
    blow: _Force | None = None
    blow_time: _Time | None = None
    gauge_scale: Number | None = None
    gauge_play: _Length | None = None
    cross_talk: Annotated[Quantity, quantity("percentage", positive=False)] | None = None
    swapped_gauges: bool | None = None


def given_values(section: Section | None) -> dict:
    """Return the keys that the file sets, with quantities in N, mm and s."""
    values = {}
    for key, value in section or ():
        if value is not None:
            values[key] = value.value if isinstance(value, Quantity) else value
    return values


class Simulation(Section):
    mix: Annotated[Literal["limestone", "gravel"], AnyCase] | None = None
    sequence_effect: Annotated[Number, Field(ge=0, le=1)] = 0.0
    gain: Annotated[Number, Field(gt=0, le=3)] = 0.97
    lag: Annotated[Quantity, quantity("time", low="0.1 ms", high="1 s")] = default("2 ms")
    chamber_start: Temperature | None = None
    frame: Annotated[Literal["small", "large"], AnyCase] = "small"
    rough: bool = False
    cold: bool | None = None
    fracture: Annotated[Literal["brittle", "slight", "ductile", "crack"], AnyCase] | None = None
    mishap: Text = ""
    mishap_at: Share = 0.5
    physical: bool = False
    machine: Machine | None = None
    material: Material | None = None
    faults: Faults | None = None

    @model_validator(mode="after")
    def _keys_suit_the_simulator(self) -> Self:
        for key in sorted(self.model_fields_set):
            if key in ("machine", "material", "faults") and not self.physical:
                raise KeyProblem(error("simulator.needs-physical", "'{key}' needs 'physical: true'.", key=key), key)
            if key in ("gain", "lag", "sequence_effect", "cold", "fracture", "mishap") and self.physical:
                template = "'{key}' is for the fast simulator, and has no effect with 'physical: true'."
                raise KeyProblem(error("simulator.not-for-physical", template, key=key), key)
            if key in ("cold", "fracture", "mishap") and not self.rough:
                raise KeyProblem(error("simulator.needs-rough", "'{key}' needs 'rough: true'.", key=key), key)
        return self
