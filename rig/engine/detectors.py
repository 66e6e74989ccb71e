"""A program's own limits and its temperature band, each with an action."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from rig.engine.guards import first_true, running
from rig.engine.signals import Signals
from rig.engine.states import Action, Alarm
from rig.program.model import Program

BAND = "temperature"
LIMIT = "limit"
_TEMPERATURE_SAMPLES = 50  # a chamber does not change faster, so anything shorter is noise
BAND_RETURN = 0.8
"""The temperature counts as back once it is within this share of the band, so that noise at the edge does nothing."""


@dataclass(frozen=True)
class Detector:
    kind: str
    watch: str
    sign: int
    threshold: float
    action: Action
    message: str


def _detectors(program: Program) -> Iterator[Detector]:
    for limit in program.limits:
        for sign, word, threshold in ((1, "above", limit.above), (-1, "below", limit.below)):
            if threshold:
                text = f"The {limit.watch} reading went {word} {threshold} ({limit.action})."
                yield Detector(LIMIT, limit.watch, sign, threshold.value, limit.action, text)
    if chamber := program.temperature:
        text = f"The temperature left its band, {chamber.target} ± {chamber.band} ({chamber.outside})."
        for sign in (1, -1):
            yield Detector(
                BAND,
                "temperature",
                sign,
                chamber.target.value + sign * chamber.band.span,
                chamber.outside,
                text,
            )


def spent_limits(program: Program, past_messages: Collection[str]) -> list[Detector]:
    """Deformation does not go back, so a limit on it that has acted would stop a resumed test at once."""
    return [
        one for one in _detectors(program) if one.watch in ("horizontal", "vertical") and one.message in past_messages
    ]


class Detectors:
    """A limit acts once for each engine, and the band on every excursion.

    Attributes are replaced and never changed in place, so a shallow copy is a snapshot.
    """

    def __init__(self, program: Program, past_messages: Collection[str]) -> None:
        self._chamber = program.temperature
        self._armed = tuple(one for one in _detectors(program) if one not in spent_limits(program, past_messages))
        self._outside = False
        self.active = False

    def check(self, signals: Signals) -> Iterator[Alarm]:
        if not self.active:
            return
        start = 0
        if self._outside and self._chamber:
            off_target = abs(signals.values["temperature"][signals.fresh :] - self._chamber.target.value)
            back = first_true(off_target < BAND_RETURN * self._chamber.band.span)
            self._outside, start = back is None, len(off_target) if back is None else back
        for detector in self._armed:
            first = signals.fresh + (start if detector.kind == BAND else 0)
            back = min(first, _TEMPERATURE_SAMPLES) if detector.watch == "temperature" else 0
            values = signals.measures[detector.watch][first - back :]
            beyond = values > detector.threshold if detector.sign > 0 else values < detector.threshold
            at, values = first_true((running(np.minimum, beyond, back) if back else beyond)[back:]), values[back:]
            if at is not None:
                if detector.kind == BAND:
                    self._outside = True
                else:
                    self._armed = tuple(one for one in self._armed if one is not detector)
                yield Alarm(
                    signals.first + first + at,
                    detector.action,
                    detector.kind,
                    detector.message,
                    float(values[at]),
                )
