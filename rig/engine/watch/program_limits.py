"""This module watches the limits that a test program sets for itself, and its temperature band.

The station's limits protect the rig, and always end a test with a fault. A program's limit is a part of the test, such
as "pause above 1 mm". It names its own action: log, pause or stop.
"""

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

_TEMPERATURE_SECONDS = 0.05  # The temperature must be beyond a limit for this long. Anything shorter is noise.
BAND_RETURN = 0.8
"""The temperature counts as back once it is within this share of the band, so that noise at the edge does nothing."""


@dataclass(frozen=True)
class Detector:
    """One threshold on one reading, and the alarm that is raised when the reading passes it."""

    kind: EventKind
    watch: str
    """The name of the reading: load, horizontal, vertical or temperature."""
    is_upper: bool
    """Whether the reading must stay below the threshold. Otherwise it must stay above."""
    threshold: float
    action: AlarmAction
    message: Message


def _detectors(program: Program) -> Iterator[Detector]:
    """Yield a detector for each threshold of the program's limits, and one for each edge of its temperature band."""
    for limit in program.limits:
        action = AlarmAction(limit.action)
        for direction, threshold in (("above", limit.above), ("below", limit.below)):
            if not threshold:
                continue
            message = warning(
                "limit.passed",
                "The {watch} reading went {direction} {threshold} ({action}).",
                watch=limit.watch,
                direction=direction,
                threshold=threshold,
                action=limit.action,
            )
            is_upper = direction == "above"
            yield Detector(EventKind.LIMIT, limit.watch, is_upper, threshold.value, action, message)

    chamber = program.temperature
    if chamber:
        action = AlarmAction(chamber.outside)
        message = warning(
            "temperature.outside-band",
            "The temperature left its band, {target} ± {band} ({action}).",
            target=chamber.target,
            band=chamber.band,
            action=chamber.outside,
        )
        upper_edge = chamber.target.value + chamber.band.span
        lower_edge = chamber.target.value - chamber.band.span
        for is_upper, edge in ((True, upper_edge), (False, lower_edge)):
            yield Detector(EventKind.TEMPERATURE, "temperature", is_upper, edge, action, message)


def spent_limits(program: Program, past_messages: Collection[str]) -> list[Detector]:
    """Return the limits on deformation that have already acted, as the messages of the run's earlier events show.

    Deformation does not go back, so such a limit would stop a resumed test at once. It is not watched again.
    """
    spent = []
    for detector in _detectors(program):
        if detector.watch in DIRECTIONS and any(_is_message_of(detector, stored) for stored in past_messages):
            spent.append(detector)
    return spent


def _is_message_of(detector: Detector, stored: str) -> bool:
    """Return whether a stored event's message is the one that this detector gives."""
    past = as_message(stored)
    if past.code != detector.message.code:
        return stored == detector.message  # File formats 1 and 2 store only the sentence: do not reword it.
    return all(str(past.values.get(name)) == str(value) for name, value in detector.message.values.items())


def _first_peak_beyond(detector: Detector, rows: np.ndarray, ends: list[int]) -> tuple[int, float] | None:
    """Return the end and the peak of the first cycle whose fitted peak is above an upper limit.

    The tip of a quick pulse is over sooner than a spike, so the samples alone do not show that it passed the limit.
    """
    name = detector.watch
    if not ends or not detector.is_upper or name == "temperature":
        return None
    peaks = rows["load_peak"] if name == "load" else rows[f"{name}_permanent"] + rows[f"{name}_resilient"]
    index = first_true(peaks > detector.threshold)
    if index is None:
        return None
    return ends[index], float(peaks[index])


class ProgramLimits:
    """This class raises the alarms of a program's limits and of its temperature band.

    A limit acts only once until the run is resumed. The band acts each time that the temperature leaves it.
    """

    def __init__(self, program: Program, station: Station, past_messages: Collection[str]) -> None:
        self._persistence = Persistence.of(station)
        temperature_samples = max(self._persistence.samples, round(_TEMPERATURE_SECONDS * station.rate))
        self._temperature_persistence = Persistence(temperature_samples)
        self._chamber = program.temperature
        spent = spent_limits(program, past_messages)
        self._armed = tuple(detector for detector in _detectors(program) if detector not in spent)
        self._is_outside_band = False
        self._inside_band_from = 0  # This is the sample at which the temperature last came back.
        self.active = False
        """Nothing is checked until this is true."""
        self.lvdts_seated = False
        """The limits on deformation are not checked until this is true."""

    def check(self, signals: Signals, rows: np.ndarray, ends: list[int]) -> Iterator[Alarm]:
        """Check the newest samples, and the cycles that ended in them. `ends` has the sample at which each ends."""
        if not self.active or not self._armed:
            return
        if self._is_outside_band:
            self._watch_for_return(signals)
        for detector in self._armed:
            if detector.kind == EventKind.TEMPERATURE and self._is_outside_band:
                continue
            if detector.watch in DIRECTIONS and not self.lvdts_seated:
                continue
            in_samples = self._first_sample_beyond(detector, signals)
            in_rows = _first_peak_beyond(detector, rows, ends)
            crossings = [crossing for crossing in (in_samples, in_rows) if crossing]
            if crossings:
                sample, value = min(crossings)
                self._disarm(detector)
                yield Alarm(sample, detector.action, detector.kind, detector.message, value)

    def _first_sample_beyond(self, detector: Detector, signals: Signals) -> tuple[int, float] | None:
        """Return the number and the value of the sample at which the reading has been beyond for long enough."""
        if detector.watch == "temperature":
            look_back = self._temperature_persistence.samples
            find_lasting = self._temperature_persistence.unbroken
        else:
            look_back = self._persistence.window
            find_lasting = self._persistence.first
        first = max(0, signals.fresh - look_back)
        if detector.kind == EventKind.TEMPERATURE:
            first = max(first, self._inside_band_from - signals.first)
        values = signals.measures[detector.watch][first:]
        is_beyond = values > detector.threshold if detector.is_upper else values < detector.threshold
        position = find_lasting(is_beyond, signals.fresh - first)
        if position is None:
            return None
        return signals.first + first + position, float(values[position])

    def _watch_for_return(self, signals: Signals) -> None:
        """Arm the band again once the temperature is well inside it."""
        assert self._chamber
        first = max(0, signals.fresh - self._temperature_persistence.samples)
        deviation = abs(signals.values["temperature"][first:] - self._chamber.target.value)
        is_well_inside = deviation < BAND_RETURN * self._chamber.band.span
        position = self._temperature_persistence.unbroken(is_well_inside, signals.fresh - first)
        if position is not None:
            self._is_outside_band = False
            self._inside_band_from = signals.first + first + position

    def _disarm(self, detector: Detector) -> None:
        if detector.kind == EventKind.TEMPERATURE:
            self._is_outside_band = True
        else:
            self._armed = tuple(other for other in self._armed if other is not detector)
