"""The generator's waveform memory and its sequencer."""

import math
import re
from dataclasses import dataclass

import numpy as np

from sim.emulators.readings import Readings
from sim.emulators.scpi import ScpiError

DEFAULT = "INT:\\BUILTIN\\EXP_RISE.ARB"
_POINTS, _MAX_STEPS, _MAX_SEQUENCES = 1_048_576, 512, 32
_PLAYS = ("once", "oncewaittrig", "repeat", "repeatinf", "repeattiltrig")
_MARKERS = ("maintain", "lowatstart", "highatstart", "highatstartgolow")


@dataclass(frozen=True)
class Step:
    codes: np.ndarray
    count: int
    play: str
    marker: str
    point: int


class Memory:
    def __init__(self) -> None:
        self.arbs = {DEFAULT: np.linspace(-1, 1, 250)}
        self.sequences: dict[str, list[Step]] = {}

    @property
    def free(self) -> int:
        return _POINTS - sum(128 * math.ceil(len(codes) / 128) for codes in self.arbs.values())

    def _check_name(self, name: str) -> None:
        if name in self.arbs or name in self.sequences:
            raise ScpiError(786, "Specified arb waveform already exists")
        if not re.fullmatch(r"[A-Z]\w{0,11}", name):
            raise ScpiError(-224, "Illegal parameter value")

    def store(self, name: str, codes: np.ndarray) -> None:
        self._check_name(name)
        if len(codes) < 8 or len(codes) > self.free or np.abs(codes).max() > 1:
            raise ScpiError(-222, "Data out of range")
        self.arbs[name] = codes

    def define(self, descriptor: bytes) -> None:
        name, *fields = (field.strip().strip('"') for field in descriptor.decode("latin-1").split(","))
        self._check_name(name.upper())
        if not fields or len(fields) % 5 or len(fields) > 5 * _MAX_STEPS or len(self.sequences) == _MAX_SEQUENCES:
            raise ScpiError(-222, "Data out of range")
        self.sequences[name.upper()] = [self._step(*fields[at : at + 5]) for at in range(0, len(fields), 5)]

    def _step(self, arb: str, count: str, play: str, marker: str, point: str) -> Step:
        if arb.upper() not in self.arbs or play.lower() not in _PLAYS or marker.lower() not in _MARKERS:
            raise ScpiError(-224, "Illegal parameter value")
        step = Step(self.arbs[arb.upper()], int(count), play.lower(), marker.lower(), int(point))
        if not 4 <= step.point <= len(step.codes) - 3 or (step.play == "repeat" and not 1 <= step.count <= 10**6):
            raise ScpiError(-222, "Data out of range")
        return step

    def steps(self, name: str) -> list[Step]:
        if name in self.arbs:
            return [Step(self.arbs[name], 1, "repeatinf", "highatstartgolow", len(self.arbs[name]) // 2)]
        if name not in self.sequences:
            raise ScpiError(-224, "Illegal parameter value")
        return self.sequences[name]


class Sequencer:
    """Plays steps as values from -1 to 1, with the marker."""

    def __init__(self, steps: list[Step], readings: Readings) -> None:
        self._steps, self._readings = steps, readings
        self.span = min(step.codes.min() for step in steps), max(step.codes.max() for step in steps)
        self._index = self._passes = 0
        self._position = 0.0
        self._triggered = self._waiting = self._marker = False

    def trigger(self) -> None:
        if self._waiting and self._steps[self._index].play == "oncewaittrig":
            self._next()
        elif self._steps[self._index].play == "repeattiltrig":
            self._triggered = True

    def render(self, count: int, stride: float, free_running: bool) -> tuple[np.ndarray, np.ndarray]:
        """`count` samples, `stride` points apart. `free_running` is a trigger source that is always there."""
        values, marks = np.empty(count), np.empty(count, bool)
        done = 0
        while done < count:
            if free_running:
                self.trigger()
            step = self._steps[self._index]
            if self._waiting:
                values[done:], marks[done:] = 0 if self._readings.waits_at_offset else step.codes[-1], self._marker
                break
            left = max(0, min(count - done, math.ceil((len(step.codes) - self._position) / stride)))
            points = (self._position + stride * np.arange(left)).astype(int).clip(max=len(step.codes) - 1)
            self._marker = {"lowatstart": False, "highatstart": True, "maintain": self._marker}.get(step.marker, False)
            values[done : done + left] = step.codes[points]
            marks[done : done + left] = points < step.point if step.marker == "highatstartgolow" else self._marker
            done, self._position = done + left, self._position + stride * left
            if self._position >= len(step.codes):
                self._end_pass(step, stride)
        return values, marks

    def _end_pass(self, step: Step, stride: float) -> None:
        passes, self._position = (
            divmod(self._position, len(step.codes))
            if stride > len(step.codes)
            else (1, self._position - len(step.codes))
        )
        self._passes += int(passes)
        if step.play == "oncewaittrig":
            self._waiting = True
        elif step.play == "once" or self._triggered or (step.play == "repeat" and self._passes >= step.count):
            self._next()

    def _next(self) -> None:
        self._passes, self._triggered = 0, False
        self._waiting = self._index == len(self._steps) - 1 and self._readings.sequence_stops
        if not self._waiting:
            self._index = (self._index + 1) % len(self._steps)
