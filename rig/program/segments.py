"""A loading is a list of segments: pulses, sines, ramps, holds and rests."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum

from analysis.units import show_duration


class Control(StrEnum):
    """What the frame's command sets."""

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
        """Each repetition is a cycle: it begins with a Sync edge, and gets a number and a row."""
        return self not in (Shape.HOLD, Shape.REST)

    @property
    def activity(self) -> str:
        """What the rig is doing while it plays this shape, in one word."""
        return {Shape.RAMP: "loading", Shape.HOLD: "holding", Shape.REST: "resting"}.get(self, "cycling")

    @property
    def keeps_curve(self) -> bool:
        """Its samples are the result, so they are kept as one curve."""
        return self is Shape.RAMP

    @property
    def can_be_interrupted(self) -> bool:
        """The test can go on after the load has been taken off in the middle of it."""
        return self is not Shape.RAMP


@dataclass(frozen=True)
class Timing:
    """The course of one repetition, without its level. All times are in seconds."""

    shape: Shape
    period: float
    loaded: float
    """The length of a pulse, of a ramp's advance, or of a hold at its level."""
    rise: float = 0.0
    """A hold takes this long to reach its level, and as long again to return."""

    @classmethod
    def of_hold(cls, seconds: float, rise: float) -> "Timing":
        return cls(Shape.HOLD, seconds + 2 * rise, seconds, rise)

    @property
    def description(self) -> str:
        """The shape and its timing, in words."""
        if self.shape not in (Shape.HAVERSINE, Shape.SINE):
            return f"{self.shape} for {show_duration(self.loaded or self.period)}"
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
    """The peak or held load in newtons, or the travel in millimetres."""
    count: int | None
    """How often it is repeated. None is until fracture."""
    until_tertiary: bool = False

    @property
    def shape(self) -> Shape:
        return self.timing.shape

    @property
    def period(self) -> float:
        return self.timing.period


@dataclass(frozen=True)
class Step:
    """A rest, and then equal cycles."""

    block: int
    peak: float
    cycles: int | None
    rest: float = 0.0
    until_tertiary: bool = False


def first_part(segments: Iterator[Segment]) -> Iterator[Step]:
    """Return the steps that a loader plays in one go, which is up to a hold or a change of timing.

    Unless they are endless, the last step has no cycles, but only the rest that follows the part.
    """
    step = Step(0, math.nan, 0)
    timing = None
    rest = 0.0
    for segment in segments:
        if segment.shape is Shape.REST:
            rest += segment.period
            continue
        timing = timing or segment.timing
        if not segment.shape.is_counted or segment.timing != timing:
            break
        step = Step(segment.block, segment.level, segment.count, rest, segment.until_tertiary)
        yield step
        if step.cycles is None:
            return
        rest = 0.0
    yield replace(step, cycles=0, rest=rest)
