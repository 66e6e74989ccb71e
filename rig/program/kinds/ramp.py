"""Makes the plan of a strength test, in which the ram advances once at a constant speed, in stroke control.

The ramp is stored as a single cycle. Its level is the ram's largest travel in mm, where other plans have a load.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from analysis.life_curve import LifeCurve
from analysis.messages import error
from analysis.readers.yaml.document import Place
from analysis.report.text_table import TextTable
from analysis.units import Quantity, show_duration, unit
from rig.program.loading import Constant
from rig.program.method import CheckedProgram
from rig.program.model import Block
from rig.program.plan import Level, Outline, Plan
from rig.program.segments import Control, Shape, Timing

_MIN_ADVANCE_SECONDS = 0.5
_MAX_ADVANCE_SECONDS = 30.0
"""A ramp's length is limited because all its samples stay in memory until it ends."""
_RETURN_SECONDS = 1.0
"""The period of the ramp's one cycle includes this time for the return of the ram."""
_DEFAULT_TRAVEL = Quantity(5, unit("mm"))
_PULSE_KEYS = ("pulse", "preload", "runout", "failure", "reference", "compensation", "level", "find", "hold_valley")


@dataclass(frozen=True, kw_only=True)
class RampPlan(Plan):
    kind = "ramp"
    control = Control.STROKE
    calculation = "tensile-strength"
    speed: Quantity
    travel: Quantity
    """The ram goes no further than this from its contact with the specimen."""
    down_to: Quantity | None
    """After the peak, the ramp ends when the load falls below this. If it is None, half of the peak is used."""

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
        return Outline(
            x=[0, self.advance_seconds],
            y=[0, stroke],
            x_name="Time (s)",
            y_name=f"Stroke ({self.display.length})",
            endless_from=2,  # This is past the last point, because no part of a ramp is endless.
        )


def plan_of(checked: CheckedProgram, folder: Path | None, reference: LifeCurve | None) -> Plan | None:
    """Return the program's plan, or None if it has no ramp. A ramp needs neither `folder` nor `reference`."""
    document = checked.document
    program = checked.program
    ramp_places = list(_find_ramps(program.blocks, ("blocks",)))
    if not ramp_places:
        return None
    place = ramp_places[0]
    block = program.blocks[0]
    if not block.ramp or len(program.blocks) > 1:
        cause = error(
            "ramp.not-alone",
            "a ramp breaks the specimen and needs stroke control, so it must be the program's only block.",
        )
        raise document.error(cause, *place)
    _refuse_pulse_settings(checked)

    speed = block.ramp
    travel = block.travel or _DEFAULT_TRAVEL
    seconds = travel.value / speed.value
    if not _MIN_ADVANCE_SECONDS <= seconds <= _MAX_ADVANCE_SECONDS:
        cause = error(
            "ramp.duration",
            "{travel} at {speed} takes {seconds:.3g} s. A ramp may last from 0.5 to 30 s.",
            travel=travel,
            speed=speed,
            seconds=seconds,
        )
        raise document.error(cause, *place, "ramp")
    timing = Timing(Shape.RAMP, period=seconds + _RETURN_SECONDS, loaded=seconds)
    # A ramp sets no peak load, but every plan needs a `Level`, whose typed unit selects the units of the results.
    # So the preload stands in for the peak, and the unit of the speed makes that selection.
    nominal_level = Level(peak=program.preload.value, typed=speed, place=place)
    return RampPlan(
        document=document,
        program=program,
        nodes=(Constant(peak=travel.value, cycles=1, timing=timing),),
        levels=(nominal_level,),
        reference=None,
        speed=speed,
        travel=travel,
        down_to=block.down_to,
    )


def _find_ramps(blocks: Sequence[Block], place: Place) -> Iterator[Place]:
    """Yield the place in the file of each ramp, including any inside a repeat."""
    for index, block in enumerate(blocks):
        if block.ramp:
            yield (*place, index)
        elif block.blocks:
            yield from _find_ramps(block.blocks, (*place, index, "blocks"))


def _refuse_pulse_settings(checked: CheckedProgram) -> None:
    for key in _PULSE_KEYS:
        if key in checked.program.model_fields_set:
            cause = error(
                "ramp.foreign-key", "'{key}' is for pulses, and does not belong in a program with a ramp.", key=key
            )
            raise checked.document.error(cause, key)
    for index, limit in enumerate(checked.program.limits):
        if limit.action == "pause":
            cause = error("ramp.cannot-pause", "a ramp cannot pause. Use 'stop' or 'log'.")
            raise checked.document.error(cause, "limits", index, "action")
