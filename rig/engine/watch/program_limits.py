"""A program's own limits and its temperature band, each with an action."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from analysis.cycles.rows import DIRECTIONS
from analysis.events import EventKind
from analysis.messages import Message, as_message, warning
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.persistence import Persistence, first_true
from rig.program.model import Program
from rig.station import Station

_TEMPERATURE_SECONDS = 0.05  # a chamber does not change faster, so anything shorter is noise
BAND_RETURN = 0.8
"""The temperature counts as back once it is within this share of the band, so that noise at the edge does nothing."""


@dataclass(frozen=True)
class Detector:
    kind: EventKind
    watch: str
    sign: int
    threshold: float
    action: AlarmAction
    message: Message


def _detectors(program: Program) -> Iterator[Detector]:
    for limit in program.limits:
        for sign, word, threshold in ((1, "above", limit.above), (-1, "below", limit.below)):
            if threshold:
                text = warning(
                    "limit.passed",
                    "The {watch} reading went {direction} {threshold} ({action}).",
                    watch=limit.watch,
                    direction=word,
                    threshold=threshold,
                    action=limit.action,
                )
                yield Detector(EventKind.LIMIT, limit.watch, sign, threshold.value, AlarmAction(limit.action), text)
    if chamber := program.temperature:
        text = warning(
            "temperature.outside-band",
            "The temperature left its band, {target} ± {band} ({action}).",
            target=chamber.target,
            band=chamber.band,
            action=chamber.outside,
        )
        for sign in (1, -1):
            yield Detector(
                EventKind.TEMPERATURE,
                "temperature",
                sign,
                chamber.target.value + sign * chamber.band.span,
                AlarmAction(chamber.outside),
                text,
            )


def spent_limits(program: Program, past_messages: Collection[str]) -> list[Detector]:
    """Deformation does not go back, so a limit on it that has acted would stop a resumed test at once."""
    on_deformation = [detector for detector in _detectors(program) if detector.watch in DIRECTIONS]
    return [detector for detector in on_deformation if any(_is_about(past, detector) for past in past_messages)]


def _is_about(stored: str, detector: Detector) -> bool:
    """Return whether a stored event's message is the one that this detector gives."""
    past = as_message(stored)
    if past.code != detector.message.code:
        return stored == detector.message  # Formats 1 and 2 store only the sentence, so it must not be reworded.
    return all(str(past.values.get(name)) == str(value) for name, value in detector.message.values.items())


def _peak_beyond(detector: Detector, rows: np.ndarray, ends: list[int]) -> list[tuple[int, float]]:
    """The tip of a quick pulse is over sooner than a spike, but shows in its cycle's fit."""
    if not ends or detector.sign < 0 or (name := detector.watch) == "temperature":
        return []
    peaks = rows["load_peak"] if name == "load" else rows[f"{name}_permanent"] + rows[f"{name}_resilient"]
    return [] if (at := first_true(peaks > detector.threshold)) is None else [(ends[at], float(peaks[at]))]


class ProgramLimits:
    """A limit acts once for each engine, and the band on every excursion."""

    def __init__(self, program: Program, station: Station, past_messages: Collection[str]) -> None:
        self._lasting = Persistence.of(station)
        self._warming = Persistence(max(self._lasting.samples, round(_TEMPERATURE_SECONDS * station.rate)))
        self._chamber = program.temperature
        self._armed = tuple(one for one in _detectors(program) if one not in spent_limits(program, past_messages))
        self._outside = False
        self._inside_from = 0
        self.active = self.lvdts_seated = False

    def check(self, signals: Signals, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        if not self.active or not self._armed:
            return
        if self._outside:
            self._watch_for_return(signals)
        for detector in self._armed:
            if (detector.kind == EventKind.TEMPERATURE and self._outside) or (
                detector.watch in DIRECTIONS and not self.lvdts_seated
            ):
                continue
            warming = detector.watch == "temperature"
            first = max(0, signals.fresh - (self._warming.samples if warming else self._lasting.window))
            first = max(first, self._inside_from - signals.first) if detector.kind == EventKind.TEMPERATURE else first
            values = signals.measures[detector.watch][first:]
            beyond = values > detector.threshold if detector.sign > 0 else values < detector.threshold
            at = (self._warming.unbroken if warming else self._lasting.first)(beyond, signals.fresh - first)
            found = [] if at is None else [(signals.first + first + at, float(values[at]))]
            if found := found + _peak_beyond(detector, rows, ends):
                yield self._fire(detector, *min(found))

    def _watch_for_return(self, signals: Signals) -> None:
        assert self._chamber
        first = max(0, signals.fresh - self._warming.samples)
        off_target = abs(signals.values["temperature"][first:] - self._chamber.target.value)
        back = self._warming.unbroken(off_target < BAND_RETURN * self._chamber.band.span, signals.fresh - first)
        if back is not None:
            self._outside, self._inside_from = False, signals.first + first + back

    def _fire(self, detector: Detector, sample: int, value: float) -> Alarm:
        if detector.kind == EventKind.TEMPERATURE:
            self._outside = True
        else:
            self._armed = tuple(one for one in self._armed if one is not detector)
        return Alarm(sample, detector.action, detector.kind, detector.message, value)
