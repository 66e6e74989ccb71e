"""A program's own limits and its temperature band, each with an action."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from rig.engine.guards import first_true
from rig.engine.signals import Signals
from rig.engine.states import Action, Alarm
from rig.program.model import Program

BAND = "temperature"
LIMIT = "limit"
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


class Detectors:
    """A limit acts once in a run, or a resumed test would trip on it again at once. The band acts on every excursion.

    Attributes are replaced and never changed in place, so a shallow copy is a snapshot.
    """

    def __init__(self, program: Program, past_messages: Collection[str]) -> None:
        self._chamber = program.temperature
        self._armed = tuple(one for one in _detectors(program) if one.kind == BAND or one.message not in past_messages)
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
            values = signals.measures[detector.watch][first:]
            at = first_true(values > detector.threshold if detector.sign > 0 else values < detector.threshold)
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
