"""This module emulates the waveform memory and the sequencer of a Keysight Trueform generator.

An arb is an arbitrary waveform: a stored list of points. A sequence is a list of steps, each of which plays one arb.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from sim.emulators.assumptions import Assumptions
from sim.emulators.scpi import ILLEGAL_VALUE, NAME_EXISTS, OUT_OF_RANGE, ScpiError

DEFAULT = "INT:\\BUILTIN\\EXP_RISE.ARB"
"""This built-in arb is selected after a reset, and after the memory is cleared."""

# These limits come from Keysight's guide.
_MEMORY_POINTS = 1_048_576
_ALLOCATION_POINTS = 128
_MIN_ARB_POINTS = 8
_MAX_STEPS = 512
_MAX_SEQUENCES = 32
_MAX_REPEATS = 1_000_000
_FIELDS_PER_STEP = 5
_PLAY_MODES = ("once", "oncewaittrig", "repeat", "repeatinf", "repeattiltrig")
_MARKER_MODES = ("maintain", "lowatstart", "highatstart", "highatstartgolow")


@dataclass(frozen=True)
class Step:
    """A step says how one arb is played, and what the marker, which drives Sync, does meanwhile."""

    codes: np.ndarray
    """These are the arb's points, from -1 to 1."""
    count: int
    """The arb is played this many times, if the play mode is "repeat"."""
    play_mode: str
    marker_mode: str
    marker_point: int
    """The marker goes low at this point, if the marker mode is "highatstartgolow"."""


class Memory:
    """The memory holds arbs and sequences by their names, in capitals. It raises ScpiError for what it cannot take."""

    def __init__(self) -> None:
        self.arbs = {DEFAULT: np.linspace(-1, 1, 250)}
        self.sequences: dict[str, list[Step]] = {}

    @property
    def free_points(self) -> int:
        allocations = sum(math.ceil(len(codes) / _ALLOCATION_POINTS) for codes in self.arbs.values())
        return _MEMORY_POINTS - allocations * _ALLOCATION_POINTS

    def _check_name(self, name: str) -> None:
        if name in self.arbs or name in self.sequences:
            raise ScpiError(*NAME_EXISTS)
        if not re.fullmatch(r"[A-Z]\w{0,11}", name):
            raise ScpiError(*ILLEGAL_VALUE)

    def store_arb(self, name: str, codes: np.ndarray) -> None:
        self._check_name(name)
        if len(codes) < _MIN_ARB_POINTS or len(codes) > self.free_points or np.abs(codes).max() > 1:
            raise ScpiError(*OUT_OF_RANGE)
        self.arbs[name] = codes

    def store_sequence(self, descriptor: bytes) -> None:
        """Store the argument of DATA:SEQ, which is a name and then five fields for each step."""
        name, *fields = (field.strip().strip('"') for field in descriptor.decode("latin-1").split(","))
        self._check_name(name.upper())
        step_count, spare_fields = divmod(len(fields), _FIELDS_PER_STEP)
        if spare_fields or not 1 <= step_count <= _MAX_STEPS or len(self.sequences) == _MAX_SEQUENCES:
            raise ScpiError(*OUT_OF_RANGE)
        steps = []
        for first in range(0, len(fields), _FIELDS_PER_STEP):
            steps.append(self._parse_step(*fields[first : first + _FIELDS_PER_STEP]))
        self.sequences[name.upper()] = steps

    def _parse_step(self, arb: str, count: str, play_mode: str, marker_mode: str, marker_point: str) -> Step:
        arb = arb.upper()
        play_mode = play_mode.lower()
        marker_mode = marker_mode.lower()
        if arb not in self.arbs or play_mode not in _PLAY_MODES or marker_mode not in _MARKER_MODES:
            raise ScpiError(*ILLEGAL_VALUE)
        step = Step(self.arbs[arb], int(count), play_mode, marker_mode, int(marker_point))
        if not 4 <= step.marker_point <= len(step.codes) - 3:  # The guide gives this range.
            raise ScpiError(*OUT_OF_RANGE)
        if play_mode == "repeat" and not 1 <= step.count <= _MAX_REPEATS:
            raise ScpiError(*OUT_OF_RANGE)
        return step

    def steps(self, name: str) -> list[Step]:
        """Return the steps of the sequence of this name. An arb counts as a sequence that repeats it for ever."""
        if name in self.arbs:
            codes = self.arbs[name]
            return [Step(codes, 1, "repeatinf", "highatstartgolow", len(codes) // 2)]
        if name not in self.sequences:
            raise ScpiError(*ILLEGAL_VALUE)
        return self.sequences[name]


class Sequencer:
    """The sequencer plays steps in their order. One playing of a step's arb is called a pass."""

    def __init__(self, steps: list[Step], assumptions: Assumptions) -> None:
        self._steps = steps
        self._assumptions = assumptions
        self.lowest_code = min(step.codes.min() for step in steps)
        self.highest_code = max(step.codes.max() for step in steps)
        self._step_index = 0
        self._passes = 0
        self._position = 0.0  # This counts points into the present pass.
        self._triggered = False  # A "repeattiltrig" step has had its trigger, and ends with this pass.
        self._waiting = False  # Nothing plays, and the output holds its level.
        self._marker = False

    def trigger(self) -> None:
        """Act on a trigger, if the present step is waiting for one."""
        play_mode = self._steps[self._step_index].play_mode
        if self._waiting and play_mode == "oncewaittrig":
            self._next_step()
        elif play_mode == "repeattiltrig":
            self._triggered = True

    def render(self, count: int, stride: float, free_running: bool) -> tuple[np.ndarray, np.ndarray]:
        """Return the next `count` samples of the output, from -1 to 1, and of the marker.

        The samples are `stride` points apart. If `free_running`, a trigger is always present.
        """
        values = np.empty(count)
        markers = np.empty(count, bool)
        done = 0
        while done < count:
            if free_running:
                self.trigger()
            step = self._steps[self._step_index]
            if self._waiting:
                values[done:] = 0 if self._assumptions.waits_at_offset else step.codes[-1]
                markers[done:] = self._marker
                break

            samples_left_in_pass = math.ceil((len(step.codes) - self._position) / stride)
            length = max(0, min(count - done, samples_left_in_pass))
            points = (self._position + stride * np.arange(length)).astype(int).clip(max=len(step.codes) - 1)
            values[done : done + length] = step.codes[points]
            if step.marker_mode != "maintain":
                self._marker = step.marker_mode == "highatstart"
            if step.marker_mode == "highatstartgolow":
                markers[done : done + length] = points < step.marker_point
            else:
                markers[done : done + length] = self._marker

            done += length
            self._position += stride * length
            if self._position >= len(step.codes):
                self._end_pass(step, stride)
        return values, markers

    def _end_pass(self, step: Step, stride: float) -> None:
        """Count the finished pass, and go on to the next step if this one is complete."""
        if stride > len(step.codes):  # Several passes may fall between two samples.
            passes, self._position = divmod(self._position, len(step.codes))
            self._passes += int(passes)
        else:
            self._position -= len(step.codes)
            self._passes += 1
        has_all_repeats = step.play_mode == "repeat" and self._passes >= step.count
        if step.play_mode == "oncewaittrig":
            self._waiting = True
        elif step.play_mode == "once" or self._triggered or has_all_repeats:
            self._next_step()

    def _next_step(self) -> None:
        self._passes = 0
        self._triggered = False
        is_last_step = self._step_index == len(self._steps) - 1
        self._waiting = is_last_step and self._assumptions.sequence_stops
        if not self._waiting:
            self._step_index = (self._step_index + 1) % len(self._steps)
