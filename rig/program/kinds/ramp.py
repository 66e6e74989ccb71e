"""A strength test in a program."""

from dataclasses import dataclass

from analysis.readers.yaml.document import Document
from analysis.units import Quantity, unit
from rig.program.model import Program, Pulse

ALONE = "a ramp breaks the specimen and needs stroke control, so it must be the program's only block."
_SECONDS = 0.5, 30.0
_RETURN_SECONDS = 1.0
_FOR_PULSES = ("pulse", "preload", "runout", "failure", "reference", "compensation")


@dataclass(frozen=True)
class Ramp:
    speed: Quantity
    travel: Quantity

    @property
    def stroke(self) -> float:
        return self.travel.value

    @property
    def seconds(self) -> float:
        return self.stroke / self.speed.value

    def as_pulse(self, program: Program) -> Program:
        """The engine times a ramp as one long cycle: there and back."""
        frequency = Quantity(1 / (self.seconds + _RETURN_SECONDS), unit("Hz"))
        pulse = Pulse.model_construct(frequency=frequency, duration=Quantity(self.seconds, unit("s")))
        return program.model_copy(update={"pulse": pulse})


def find_ramp(program: Program, document: Document) -> Ramp | None:
    block = program.blocks[0]
    if not block.ramp or len(program.blocks) > 1:
        return None
    for key in (key for key in _FOR_PULSES if key in program.model_fields_set):
        raise document.error(f"'{key}' is for pulses, and does not belong in a program with a ramp.", key)
    for number in (number for number, limit in enumerate(program.limits) if limit.action == "pause"):
        raise document.error("a ramp cannot pause. Use 'stop' or 'log'.", "limits", number, "action")
    ramp = Ramp(block.ramp, block.travel or Quantity(5, unit("mm")))
    if not _SECONDS[0] <= ramp.seconds <= _SECONDS[1]:
        cause = f"{ramp.travel} at {ramp.speed} takes {ramp.seconds:.3g} s. A ramp may last from 0.5 to 30 s."
        raise document.error(cause, "blocks", 0, "ramp")
    return ramp
