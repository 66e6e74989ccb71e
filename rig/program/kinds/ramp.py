"""One advance of the ram in stroke control: the plan of a strength test."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.life_curve import LifeCurve
from analysis.messages import error
from analysis.readers.yaml.document import Place
from analysis.report.text_table import TextTable
from analysis.units import Quantity, show_duration, unit
from rig.program.loading import Constant
from rig.program.method import Reading
from rig.program.model import Block
from rig.program.plan import Level, Outline, Plan
from rig.program.segments import Control, Shape, Timing

_SECONDS = 0.5, 30.0  # its samples are also held in memory until it ends
_RETURN_SECONDS = 1.0
_FOR_PULSES = ("pulse", "preload", "runout", "failure", "reference", "compensation", "level", "find", "hold_valley")


@dataclass(frozen=True, kw_only=True)
class RampPlan(Plan):
    kind = "ramp"
    control = Control.STROKE
    calculation = "tensile-strength"
    speed: Quantity
    travel: Quantity
    down_to: Quantity | None

    @property
    def advance_seconds(self) -> float:
        return self.timings[0].loaded

    def loading_table(self) -> TextTable:
        end = f"the load is back under {self.down_to}" if self.down_to else "failure"
        return TextTable("Loading", (), [("Ramp", f"{self.speed} until {end}, for {self.travel} at most")])

    def duration_rows(self, cycles: float | None, seconds: float | None) -> list[tuple[str, str]]:
        return [("Duration", f"{show_duration(self.advance_seconds)} at most")]

    def outline(self) -> Outline:
        stroke = self.display.unit("length").from_base(self.travel.value)
        return Outline([0, self.advance_seconds], [0, stroke], "Time (s)", f"Stroke ({self.display.length})", 2)


def _ramps(blocks: Sequence[Block], place: Place) -> Iterator[Place]:
    for index, block in enumerate(blocks):
        if block.ramp:
            yield (*place, index)
        else:
            yield from _ramps(block.blocks or (), (*place, index, "blocks"))


def _refuse_what_is_for_pulses(reading: Reading) -> None:
    for key in _FOR_PULSES:
        if key in reading.program.model_fields_set:
            cause = error(
                "ramp.foreign-key", "'{key}' is for pulses, and does not belong in a program with a ramp.", key=key
            )
            raise reading.document.error(cause, key)
    for number, limit in enumerate(reading.program.limits):
        if limit.action == "pause":
            cause = error("ramp.cannot-pause", "a ramp cannot pause. Use 'stop' or 'log'.")
            raise reading.document.error(cause, "limits", number, "action")


def plan_of(reading: Reading, folder: Path | None, reference: LifeCurve | None) -> Plan | None:
    document = reading.document
    program = reading.program
    place = next(_ramps(program.blocks, ("blocks",)), None)
    if place is None:
        return None
    block = program.blocks[0]
    if not block.ramp or len(program.blocks) > 1:
        cause = error(
            "ramp.not-alone",
            "a ramp breaks the specimen and needs stroke control, so it must be the program's only block.",
        )
        raise document.error(cause, *place)
    _refuse_what_is_for_pulses(reading)
    travel = block.travel or Quantity(5, unit("mm"))
    seconds = travel.value / block.ramp.value
    if not _SECONDS[0] <= seconds <= _SECONDS[1]:
        cause = error(
            "ramp.duration",
            "{travel} at {speed} takes {seconds:.3g} s. A ramp may last from 0.5 to 30 s.",
            travel=travel,
            speed=block.ramp,
            seconds=seconds,
        )
        raise document.error(cause, *place, "ramp")
    timing = Timing(Shape.RAMP, seconds + _RETURN_SECONDS, seconds)
    level = Level(program.preload.value, block.ramp, place)
    return RampPlan(
        document,
        program,
        (Constant(travel.value, 1, timing),),
        (level,),
        None,
        speed=block.ramp,
        travel=travel,
        down_to=block.down_to,
    )
