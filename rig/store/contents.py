"""These are the contents of a run, which are the same in the journal and in the HDF5 file.

A run has one `Header`, and then a series of `Batch` objects. Each batch has the latest `State`, and what is new since
the batch before: rows of cycles, mean readings between cycles, raw waveforms and events.
"""

import uuid
from collections.abc import Collection
from dataclasses import asdict, dataclass, field, fields
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from analysis.cycles.rows import ROW
from analysis.events import Status, classified, kind_of_ending
from analysis.gauge_rule import GaugeRule, has_two_gauges
from analysis.messages import error
from analysis.record import FIRST_METHOD, SINGLE_CURVE, Event, SegmentTraits
from analysis.version import software_version
from rig.store.message_details import details_of, with_details

FORMAT = "fatigue-rig"
FORMAT_VERSION = 3
HOLD_UNITS = {
    "time": "s",
    "cycle": "1",
    "load": "N",
    "horizontal": "mm",
    "vertical": "mm",
    "temperature": "degC",
}
_WIDE_HOLD_TYPES = {"time": "<f8", "cycle": "<i8"}
HOLD = np.dtype([(name, _WIDE_HOLD_TYPES.get(name, "<f4")) for name in HOLD_UNITS])
"""A row of mean readings, taken while no pulse is on. The HDF5 file has these rows in its group `/preload`."""
ROW_OF_VERSION = {1: np.dtype(ROW.descr[:16]), 2: np.dtype(ROW.descr[:25]), 3: np.dtype(ROW.descr[:26])}
"""A cycle's row in a journal that does not state its number of columns. Each version added columns at the end."""
ENGINE_GONE = error("engine.gone", "The engine ended without closing the run.")


def journal_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.journal")


def now() -> str:
    """Return the local date and time in ISO 8601."""
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Header:
    """The facts of a run that are known before its first sample, and never change."""

    specimen: dict[str, str]
    channels: dict[str, dict[str, Any]]
    """The channels whose waveforms are stored, in order. Each has a `unit`, `scale`, `offset` and `scaled_unit`."""
    setup: dict[str, Any]
    """Everything else, as JSON data: the geometry, the display units, the sample rate, the timing and so on."""
    program: str = ""
    """The text of the program file. It is empty for an imported run."""
    station: str = ""
    """The text of the station file."""
    run_id: str = field(default_factory=lambda: str(uuid.uuid4()))
    started: str = field(default_factory=now)
    software_version: str = field(default_factory=software_version)

    @property
    def original_run_id(self) -> str:
        """The id of the run in which the specimen was tested. It differs from `run_id` only for a reanalysis."""
        origin = self.setup.get("reanalysis")
        if origin is None:
            return self.run_id
        return str(origin.get("original_run_id", origin["run_id"]))

    @property
    def traits(self) -> SegmentTraits:
        """The properties of the loading, such as whether it can be resumed. Earlier files only mark a `ramp`."""
        if "segments" not in self.setup:
            return SINGLE_CURVE if self.setup.get("ramp") else SegmentTraits()
        known = {trait.name for trait in fields(SegmentTraits)}
        return SegmentTraits(**{name: value for name, value in self.setup["segments"].items() if name in known})

    @property
    def keeps_curve(self) -> bool:
        return self.traits.keeps_curve

    @property
    def can_resume(self) -> bool:
        return self.traits.can_resume

    @property
    def table_roles(self) -> Collection[str]:
        """What the columns of an imported table of cycles were read as. It is empty for a run with samples."""
        if self.channels:
            return ()
        return tuple(self.setup.get("import", {}).get("columns", ()))

    @property
    def gauge_rule(self) -> GaugeRule:
        """The rule by which two horizontal LVDTs gave the stored deformation. Earlier files always hold their sum."""
        if "horizontal_gauges" in self.setup:
            return GaugeRule(self.setup["horizontal_gauges"])
        return GaugeRule.ADDED if has_two_gauges([*self.channels, *self.table_roles]) else GaugeRule.SINGLE

    def timing_near(self, period: float, pulse: float) -> tuple[float, float] | None:
        """Return the exact period and pulse duration that are nearest to these, or None for an imported run.

        A row holds both only in single precision.
        """
        if not self.setup.get("period"):
            return None
        timings = self.setup.get("timings") or [(self.setup["period"], self.setup["pulse"])]
        nearest = min(timings, key=lambda timing: abs(timing[0] - period) + abs(timing[1] - pulse))
        return nearest[0], nearest[1]

    @property
    def method(self) -> str:
        """The name of the test method. The first release had one for each kind of test, and did not store it."""
        if self.setup.get("method"):
            return str(self.setup["method"])
        return "tensile-strength" if self.keeps_curve else FIRST_METHOD


def method_keys(method: str, traits: SegmentTraits) -> dict[str, Any]:
    """Return the keys of a header's `setup` that give its method and the traits of its segments."""
    return {"method": method, "segments": asdict(traits)}


@dataclass(frozen=True)
class State:
    """The facts of a run that change as it goes on. They include all that is needed to resume it."""

    status: str = Status.RUNNING
    reason: str = ""
    """A `Message` once the run has ended. A plain text gets the code and the severity of the ending's event."""
    simulated: bool = False
    time: float = 0.0
    """Seconds since the run began."""
    date: str = ""
    zeros: dict[str, float] | None = None
    """The reading of each channel that counts as zero, in mm or N."""
    trim: float = 1.0
    """The gain of the peak compensation, which scales the command so that the load reaches its target."""
    checkpoint: dict[str, Any] | None = None
    """A simulator's own state, from which it can go on."""
    pid: int | None = None
    """The id of the engine's process."""
    shifts: dict[str, float] | None = None
    """How far each zero has moved since it was set: in mm for a reseated LVDT, and in N for a load tared again."""
    outcome: str = ""
    """What became of the specimen, as an `Outcome`."""
    outcome_cycle: int | None = None
    lift: float = 0.0
    """The newtons by which the peak compensation raises the command at the valley."""

    def __post_init__(self) -> None:
        if self.reason:
            object.__setattr__(self, "reason", classified(self.reason, kind_of_ending(self.status)))

    def to_stored(self) -> dict[str, Any]:
        """Return the JSON data from which `from_stored` makes the same state."""
        return {**vars(self), "reason_details": details_of(self.reason) or None}

    @classmethod
    def from_stored(cls, data: dict[str, Any]) -> "State":
        values = dict(data)
        details = values.pop("reason_details", None)
        values["reason"] = with_details(values.get("reason", ""), details)
        return cls(**values)


def event_details(event: Event) -> dict[str, Any]:
    """Return what must be stored beside an event's text. It is empty if the event's kind implies all of it."""
    details = details_of(event.message)
    implied_details = details_of(classified(str(event.message), event.kind))
    return {} if details == implied_details else details


PIECE = -1
"""A waveform with this cycle number is a piece of one long curve, such as a ramp, that is still being recorded."""


@dataclass(frozen=True)
class Waveform:
    """The raw samples of one cycle."""

    cycle: int
    time: float
    """The time of the first sample, in seconds since the run began."""
    samples: np.ndarray
    """The samples as float32, with a row for each of the header's channels."""


@dataclass(frozen=True)
class Batch:
    """The latest state of a run, and the data that are new since the batch before."""

    state: State
    cycles: np.ndarray = field(default_factory=lambda: np.zeros(0, ROW))
    holds: np.ndarray = field(default_factory=lambda: np.zeros(0, HOLD))
    waveforms: tuple[Waveform, ...] = ()
    events: tuple[Event, ...] = ()

    @property
    def size(self) -> int:
        """The number of bytes in its arrays."""
        return self.cycles.nbytes + self.holds.nbytes + sum(waveform.samples.nbytes for waveform in self.waveforms)

    @classmethod
    def joined(cls, batches: list["Batch"]) -> "Batch":
        """Return one batch with the data of all of these, and the state of the last."""
        if len(batches) == 1:
            return batches[0]
        # Joining the bytes is much quicker than np.concatenate for rows that have many fields.
        return cls(
            batches[-1].state,
            np.frombuffer(b"".join(batch.cycles.tobytes() for batch in batches), ROW),
            np.frombuffer(b"".join(batch.holds.tobytes() for batch in batches), HOLD),
            tuple(waveform for batch in batches for waveform in batch.waveforms),
            tuple(event for batch in batches for event in batch.events),
        )
