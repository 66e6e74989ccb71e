"""Describes the loading of a specimen as a sequence of segments.

A segment is a number of equal pulses or sine cycles, or one ramp, hold or rest. A hold keeps a steady load above the
preload. A rest keeps the preload.

The loader is the instrument that generates the frame's command signal. It plays one part of the loading at a time, and
must be prepared again for the next part. A part is either one hold, or cycles of one timing with the rests between
them. The loader gets such cycles as a list of steps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

from analysis.units import show_duration


class Control(StrEnum):
    """The control mode says whether the command signal sets the load or the position of the ram."""

    LOAD = "load"
    STROKE = "stroke"


class Shape(StrEnum):
    HAVERSINE = "haversine"
    SINE = "sine"
    RAMP = "ramp"
    HOLD = "hold"
    REST = "rest"

    @property
    def is_counted(self) -> bool:
        """Whether each repetition counts as a cycle, and so gets a number and a row in the run's table of cycles."""
        return self not in (Shape.HOLD, Shape.REST)

    @property
    def activity(self) -> str:
        """This word tells the user what the rig is doing while it plays this shape."""
        special_activities = {Shape.RAMP: "loading", Shape.HOLD: "holding", Shape.REST: "resting"}
        return special_activities.get(self, "cycling")

    @property
    def keeps_curve(self) -> bool:
        """Whether all the samples are stored as one load curve, because that curve is the test's result."""
        return self is Shape.RAMP

    @property
    def can_be_interrupted(self) -> bool:
        """Whether the test can continue after the load has been removed in the middle of this shape."""
        return self is not Shape.RAMP


@dataclass(frozen=True)
class Timing:
    """A timing is the shape and the times of one repetition, without its level. All times are in seconds."""

    shape: Shape
    period: float
    loaded: float
    """This is how long a pulse lasts, a ramp advances, or a hold stays at its level."""
    rise: float = 0.0
    """A hold takes this long to reach its level, and the same time to return to the preload."""

    @classmethod
    def of_hold(cls, seconds: float, rise: float) -> "Timing":
        return cls(Shape.HOLD, period=seconds + 2 * rise, loaded=seconds, rise=rise)

    @property
    def description(self) -> str:
        """This is a text for the user, such as `sine at 10 Hz`."""
        if self.shape not in (Shape.HAVERSINE, Shape.SINE):
            seconds = self.loaded or self.period  # A rest has no loaded time.
            return f"{self.shape} for {show_duration(seconds)}"
        text = f"{self.shape} at {1 / self.period:.6g} Hz"
        if self.shape is Shape.SINE:
            return text
        return f"{text}, loaded for {self.loaded:g} s"


@dataclass(frozen=True)
class Segment:
    block: int
    """Blocks are numbered from 1 in the order of loading. A rest belongs to the block before it."""
    control: Control
    timing: Timing
    level: float
    """In load control, this is the peak or held load in N. In stroke control, it is the ram's travel in mm."""
    count: int | None
    """This is the number of repetitions. None means that they continue until fracture."""
    until_tertiary: bool = False
    """Whether the segment ends when tertiary creep is detected."""

    @property
    def shape(self) -> Shape:
        return self.timing.shape

    @property
    def period(self) -> float:
        return self.timing.period


@dataclass(frozen=True)
class Step:
    """A step is a rest of `rest` seconds, followed by equal cycles. The other fields are those of a `Segment`."""

    block: int
    peak: float
    cycles: int | None
    rest: float = 0.0
    until_tertiary: bool = False


def first_part(segments: Iterator[Segment]) -> Iterator[Step]:
    """Yield the steps for the segments that come before the first hold or the first change of timing.

    The last step has zero cycles, and carries only the rest that follows the part. There is no such step if the cycles
    continue until fracture.
    """
    step = Step(block=0, peak=math.nan, cycles=0)
    part_timing = None
    rest = 0.0
    for segment in segments:
        if segment.shape is Shape.REST:
            rest += segment.period
            continue
        if part_timing is None:
            part_timing = segment.timing
        if not segment.shape.is_counted or segment.timing != part_timing:
            break
        step = Step(segment.block, segment.level, segment.count, rest, segment.until_tertiary)
        yield step
        if step.cycles is None:
            return
        rest = 0.0
    yield replace(step, cycles=0, rest=rest)
