"""Declares the keys of the `simulator` section of a station file. docs/simulators.md explains each key.

There are two simulators. In the fast one, the frame follows its command whatever the specimen does. `rough: true` adds
noise and failures of the rig. `physical: true` selects the other one, which closes a servo loop through a viscoelastic
specimen. Only that one takes the sections `machine`, `material` and `faults`. Their defaults are in
sim/physical/traits.py, so here a key that is not given is None.
"""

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

_PHYSICAL_ONLY_KEYS = ("machine", "material", "faults")
_ROUGH_ONLY_KEYS = ("cold", "fracture", "mishap")
_FAST_ONLY_KEYS = ("gain", "lag", "sequence_effect", *_ROUGH_ONLY_KEYS)


class Machine(Section):
    """These keys describe the physical simulator's servo and frame."""

    bandwidth: Annotated[Quantity, quantity("frequency", low="1 Hz", high="200 Hz")] | None = None
    integral_time: Annotated[Quantity, quantity("time", low="0 s")] | None = None
    top_speed: _Speed | None = None
    valve_overlap: _Speed | None = None
    frame_deflection: _Length | None = None
    ram_weight: _Force | None = None
    gap: _Length | None = None


class Material(Section):
    """These keys describe the physical simulator's specimen."""

    life: Annotated[Quantity, quantity("percentage", low="0.001 %")] | None = None
    bedding: _Length | None = None
    healing: Annotated[Quantity, quantity("percentage", low="0 %", high="50 %")] | None = None
    toe: Annotated[Number, Field(ge=0.5, le=5)] | None = None
    early_dip: _Force | None = None
    brittle: bool | None = None
    crushing: Annotated[Quantity, quantity("percentage", low="0 %", high="500 %")] | None = None


class Faults(Section):
    """These keys give the physical simulator faults in its sensors, wiring or controller."""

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
    if section is None:
        return {}
    values = {}
    for key, value in section:
        if value is not None:
            values[key] = value.value if isinstance(value, Quantity) else value
    return values


class Simulation(Section):
    mix: Annotated[Literal["limestone", "gravel"], AnyCase] | None = None
    sequence_effect: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """Above zero, a pulse does more damage if the specimen has had a higher load before."""
    gain: Annotated[Number, Field(gt=0, le=3)] = 0.97
    """This is the applied load divided by the commanded load."""
    lag: Annotated[Quantity, quantity("time", low="0.1 ms", high="1 s")] = default("2 ms")
    chamber_start: Temperature | None = None
    frame: Annotated[Literal["small", "large"], AnyCase] = "small"
    rough: bool = False
    cold: bool | None = None
    fracture: Annotated[Literal["brittle", "slight", "ductile", "crack"], AnyCase] | None = None
    mishap: Text = ""
    """This names a failure of the rig, which happens at the share `mishap_at` of the specimen's life."""
    mishap_at: Share = 0.5
    physical: bool = False
    machine: Machine | None = None
    material: Material | None = None
    faults: Faults | None = None

    @model_validator(mode="after")
    def _check_keys_suit_the_simulator(self) -> Self:
        for key in sorted(self.model_fields_set):
            if key in _PHYSICAL_ONLY_KEYS and not self.physical:
                raise KeyProblem(error("simulator.needs-physical", "'{key}' needs 'physical: true'.", key=key), key)
            if key in _FAST_ONLY_KEYS and self.physical:
                template = "'{key}' is for the fast simulator, and has no effect with 'physical: true'."
                raise KeyProblem(error("simulator.not-for-physical", template, key=key), key)
            if key in _ROUGH_ONLY_KEYS and not self.rough:
                raise KeyProblem(error("simulator.needs-rough", "'{key}' needs 'rough: true'.", key=key), key)
        return self
