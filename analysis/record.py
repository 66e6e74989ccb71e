"""Defines `Record`, which holds all that is known of one tested specimen, and the parts that it consists of.

A record comes from a run of this rig, or from another machine's table. Every analysis starts from one.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from analysis.events import EventKind, Outcome, Status, classified
from analysis.gauge_rule import GaugeRule, gauge_rule, rule_for_two_gauges
from analysis.geometry import Geometry
from analysis.life_curve import LifeCurve
from analysis.messages import Severity, as_message
from analysis.units import SI, Display

NOTICES = tuple(kind for kind in EventKind if kind.bears_on_results)
"""The kinds of event that may affect a run's results."""
FIRST_METHOD = "cowher-kennedy"
"""The method of a record that names none."""
OPEN_ENDED = (Status.INTERRUPTED, Status.STOPPED, Status.FAULT)
"""A test that ended in one of these ways has not reached the end of its program."""


@dataclass(frozen=True)
class Event:
    """One entry in the log of a run."""

    time: float
    """Seconds since the run began."""
    cycle: int
    kind: str
    """An `EventKind`, unless the file comes from a release that has other kinds."""
    message: str
    """A `Message`. A plain text is made into one, with the code and the severity of the `kind`."""
    value: float | None = None
    date: str = ""
    """By the PC's clock, in ISO 8601."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", classified(self.message, self.kind))

    @property
    def severity(self) -> Severity:
        return as_message(self.message).severity


def was_loaded(cycles: int, events: Iterable[Event]) -> bool:
    """Return whether a specimen has had any of its program, which need not begin with a cycle."""
    return cycles > 0 or any(event.kind == EventKind.HOLD for event in events)


@dataclass(frozen=True)
class Stage:
    """One of a program's outermost blocks."""

    shares: Mapping[float, float]
    """For each stress, the share of the block's cycles that have it."""
    cycles: float | None
    """This is None if the block has no fixed length."""
    seconds: float
    """The time that each cycle takes, with any rests."""


@dataclass(frozen=True)
class Hold:
    """A time under a steady load. It is not a cycle. A hold that was interrupted has an entry for each piece."""

    number: int
    """Holds are numbered from 1, in the order of loading."""
    after_cycle: int
    load_target: float
    """The setpoint of the load, in N."""
    start: float
    """When the load began to rise. This time and the others are seconds since the run began."""
    reached: float | None = None
    """When the command reached its level, if it did."""
    end: float | None = None
    """When the command was found back at the preload; None if the record ends in the hold."""
    seconds: float = 0.0
    """The time at the level."""
    is_complete: bool = False
    curve: Mapping[str, np.ndarray] = field(default_factory=dict, compare=False, repr=False)
    """The `time`, `load`, `horizontal`, `vertical` and `temperature`, as means over 0.2 s. They run from just before
    the rise until the next load."""


@dataclass(frozen=True)
class SegmentTraits:
    """How a run is stored and analysed, as decided by its *segments*: the kinds of loading in its program.

    The defaults are those of pulses, sines and holds.
    """

    keeps_curve: bool = False
    """Its samples are kept whole, as one curve."""
    has_cycles: bool = True
    """Its rows are load cycles, so they can be counted, and can give a life."""
    can_resume: bool = True
    """The loading can go on after an interruption."""


SINGLE_CURVE = SegmentTraits(keeps_curve=True, has_cycles=False, can_resume=False)
"""The traits of a load that rises once to failure. Its one row is only a summary of the curve."""


@dataclass(frozen=True)
class Broken:
    """A specimen that failed under one level of load, as a forecast learns from it."""

    file: str
    mix: str
    life: int
    stress_mpa: float | None
    column: str
    deformation_mm: tuple[float, ...]
    """The values of that column of the cycles, at evenly spaced shares of the life from 0 to 1."""

    @classmethod
    def stored(cls, data: list[dict] | None) -> tuple["Broken", ...]:
        """Return the specimens that a run has stored as JSON. Any further keys are ignored."""
        return tuple(
            cls(
                file=item["file"],
                mix=item["mix"],
                life=item["life"],
                stress_mpa=item["stress_mpa"],
                column=item["column"],
                deformation_mm=tuple(item["deformation_mm"]),
            )
            for item in data or ()
        )


@dataclass(frozen=True)
class Amendment:
    """A person's correction of a run's outcome, or of its specimen data."""

    who: str
    date: str
    reason: str
    outcome: str | None
    cycle: int | None
    specimen: Mapping[str, str]
    """The corrected specimen data. An empty text removes its key."""
    run_time: float
    """The run's clock when it was made. If the test is resumed later, the amended outcome no longer holds."""

    def __str__(self) -> str:
        changes = []
        if self.outcome and self.cycle:
            changes.append(f"{self.outcome} at cycle {self.cycle}")
        elif self.outcome:
            changes.append(self.outcome)
        for key, text in self.specimen.items():
            changes.append(f"{key.replace('_', ' ')} {text or 'removed'}")
        when = self.date[: len("2000-01-01T00:00")].replace("T", " ")
        return f"{', '.join(changes)}; by {self.who} on {when}: {self.reason}"


@dataclass(frozen=True, repr=False)
class Record:
    """One tested specimen: its `cycles`, its `status`, its `specimen` data and its `events`, in N, mm and s."""

    file: str
    status: str
    """How the test ended, or that it has not ended yet.

    It is `running`, `fractured`, `failed` (by the program's criterion), `runout`, `completed`, `stopped`, `fault` or
    `interrupted`. It is `unbroken` if a person has amended the run to say that the specimen is whole.
    """
    cycles: Mapping[str, np.ndarray]
    """The columns of the run file's `/cycles`, in N, mm and s."""
    simulated: bool = False
    reason: str = ""
    """Why the test ended."""
    specimen: Mapping[str, str] = field(default_factory=dict)
    """The specimen data as they were typed, such as `{"id": "17", "height": "63 mm"}`."""
    geometry: Geometry | None = None
    display: Display = SI
    events: tuple[Event, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    loading: tuple[Stage, ...] = ()
    """The whole program, where it is known."""
    reference: LifeCurve | None = None
    """The reference lives that the program named, against stresses in MPa. They give the cycle ratio."""
    invalid: str | None = None
    """Why a reviewer has left the specimen out."""
    secondary: tuple[float, float] | None = None
    """The first and the last cycle of secondary creep, if a reviewer has set them by hand."""
    curve: Mapping[str, np.ndarray] | None = None
    """The samples of a test that is one long curve, by channel; empty until it is over, and None for a cyclic test.

    Each gauge is there as it read. `curve_samples` gives the specimen's deformation instead.
    """
    method: str = FIRST_METHOD
    preload: float | None = None
    """The programmed load between pulses, in N. It is None for a record from another machine."""
    end_cycle: int | None = None
    """The cycle in which the specimen failed, or up to which it is known to be whole. None means the last cycle."""
    suspected_cycle: int | None = None
    """The cycle in which the specimen may have fractured, until a person decides whether it did."""
    amendments: tuple[Amendment, ...] = ()
    recorded_status: str | None = None
    """The run's own status, where an amendment has replaced it."""
    method_file: str = ""
    """The text of the method's file when it was used; empty for the first release's two methods."""
    method_as_installed: bool = False
    """Whether that file was then a plug-in's own, and not a copy of it. Runs of the first two releases do not say."""
    departures: tuple[str, ...] = ()
    """The ways in which its program differs from the method."""
    waveforms: Mapping[int, dict[str, np.ndarray]] = field(default_factory=dict, compare=False)
    """The samples of some cycles, by channel, with their `time`."""
    similar: tuple[Broken, ...] = ()
    """The broken specimens of its campaign, or of its program's reference, when it began. They give its forecast."""
    holds: tuple[Hold, ...] = ()
    """Its times under a steady load, each with its creep curve."""
    vertical_excludes_frame: bool = False
    """Whether the vertical gauge is known to read the specimen alone, without the frame's deflection."""
    gauge_rule: GaugeRule = GaugeRule.SINGLE
    """How the horizontal gauges are combined in `cycles`. For two gauges it follows the `geometry`."""
    single_gauge_columns: frozenset[str] = frozenset()
    """The columns of `cycles` that a table gave for only one of two gauges, so that no rule applies to them."""
    stored_traits: SegmentTraits | None = None
    """The `traits` that its run has stored. It is None for a table."""
    run_id: str | None = None
    """The id of the test, which copies and reanalyses of its run share. It is None for a table."""

    def __post_init__(self) -> None:
        # Whatever changes the dimensions, such as an amendment or a method, may also change the rule.
        rule = rule_for_two_gauges(self.geometry)
        if self.gauge_rule in (GaugeRule.SINGLE, rule):
            return
        cycles = rule.recombined_columns(self.cycles, self.gauge_rule, except_for=self.single_gauge_columns)
        object.__setattr__(self, "cycles", cycles)
        object.__setattr__(self, "gauge_rule", rule)

    def __repr__(self) -> str:
        return f"<Record: {self.title}, {self.shown_status}, {self.count:,} cycles>"

    @property
    def ramp(self) -> Mapping[str, np.ndarray] | None:
        """The first release's name for `curve`."""
        return self.curve

    @property
    def traits(self) -> SegmentTraits:
        """Whether it has cycles or one curve, and whether it can be resumed. A table's contents decide its traits."""
        return self.stored_traits or (SegmentTraits() if self.curve is None else SINGLE_CURVE)

    @property
    def shown_status(self) -> str:
        """The status to show. It is `status`, unless the specimen is marked invalid or may have fractured."""
        if self.invalid:
            return "invalid"
        return "may have fractured" if self.outcome == Outcome.UNSURE else self.status

    standing = shown_status  # This is its name in earlier releases.

    @property
    def review_warnings(self) -> list[str]:
        return [f"Marked invalid: {self.invalid}"] if self.invalid else []

    @property
    def states_its_method(self) -> bool:
        """Whether its method is known. That of another machine's record is unknown unless the user names one."""
        was_run_here = self.preload is not None
        return was_run_here or bool(self.method_file)

    @property
    def failed(self) -> bool:
        """Whether the specimen fractured, or met its program's failure criterion."""
        return self.status in (Status.FRACTURED, Status.FAILED)

    @property
    def broke_in_hold(self) -> bool:
        """Whether the specimen fractured in a hold, or after one with no cycle in between."""
        return self.status == Status.FRACTURED and bool(self.holds) and self.holds[-1].after_cycle == self.life

    @property
    def life(self) -> int | None:
        """The cycle in which the specimen failed, or None if it has not failed."""
        if not self.failed:
            return None
        return min(self.end_cycle or self.count, self.count)

    @property
    def outcome(self) -> Outcome:
        """What became of the specimen: `fractured`, `failed`, `unsure` or `unbroken`."""
        if self.failed:
            return Outcome(self.status)
        return Outcome.UNBROKEN if self.suspected_cycle is None else Outcome.UNSURE

    @property
    def resumable(self) -> bool:
        """Whether the test ended before its program did, with the specimen not known to have failed."""
        if self.status == Status.UNBROKEN:
            return self.recorded_status not in (Status.RUNOUT, Status.COMPLETED)
        return self.status in OPEN_ENDED

    @property
    def crack(self) -> int | None:
        """The cycle of the first crack in the events that no person has ruled out."""
        rulings = [amendment.run_time for amendment in self.amendments if amendment.outcome == Outcome.UNBROKEN]
        ruled_out_until = max(rulings, default=-1.0)
        for event in self.events:
            if event.kind == EventKind.CRACK and event.time > ruled_out_until:
                return int(event.value or 0)
        return None

    @property
    def count(self) -> int:
        """The number of cycles that were applied. An imported record may have fewer rows than this."""
        return int(self.cycles["cycle"][-1]) if len(self.cycles["cycle"]) else 0

    @property
    def name(self) -> str:
        return self.specimen.get("id") or self.file

    @property
    def title(self) -> str:
        return f"specimen {self.name}" if self.specimen.get("id") else PurePath(self.file).name

    def against_time(self, channel: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the times and the readings that were kept of a channel outside the cycles. Both may be empty."""
        curves = [hold.curve for hold in self.holds if channel in hold.curve]
        times = np.concatenate([np.zeros(0), *(curve["time"] for curve in curves)])
        readings = np.concatenate([np.zeros(0), *(curve[channel] for curve in curves)])
        return times, readings

    def samples(self, cycle: int) -> dict[str, np.ndarray]:
        """Return a cycle's `waveforms`, with the specimen's deformation as `horizontal` in place of its gauges."""
        return self.gauge_rule.measures(self.waveforms[cycle])

    def curve_samples(self) -> dict[str, np.ndarray]:
        """Return the `curve`, with the specimen's deformation as `horizontal` in place of its gauges."""
        curve = self.curve or {}
        return gauge_rule(curve, self.geometry).measures(curve)

    def has(self, column: str) -> bool:
        """Return whether this column of the cycles has at least one reading."""
        return column in self.cycles and bool(np.isfinite(self.cycles[column]).any())
