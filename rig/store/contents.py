"""What a run holds, whether it is in the journal or in the HDF5 file."""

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
HOLD = np.dtype([(name, {"time": "<f8", "cycle": "<i8"}.get(name, "<f4")) for name in HOLD_UNITS])
ROW_OF_VERSION = {1: np.dtype(ROW.descr[:16]), 2: np.dtype(ROW.descr[:25]), 3: np.dtype(ROW.descr[:26])}
"""The row of a journal that does not count its columns. Each format version has added columns at the end."""
ENGINE_GONE = error("engine.gone", "The engine ended without closing the run.")


def journal_path(run: Path) -> Path:
    return run.with_name(f"{run.name}.journal")


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Header:
    """What is settled before the first sample."""

    specimen: dict[str, str]
    channels: dict[str, dict[str, Any]]
    """The stored waveforms, in order: each with `unit`, `scale`, `offset` and `scaled_unit`."""
    setup: dict[str, Any]
    """Geometry, display units, sample rate, period and pulse; the seed, the reference, or an import's source."""
    program: str = ""
    station: str = ""
    run_id: str = field(default_factory=lambda: str(uuid.uuid4()))
    started: str = field(default_factory=now)
    software_version: str = field(default_factory=software_version)

    @property
    def traits(self) -> SegmentTraits:
        """What follows from the segments of its loading. Earlier files say only whether that was a `ramp`."""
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
        """The roles of the columns of an imported table of cycles. A run with samples has none."""
        return () if self.channels else tuple(self.setup.get("import", {}).get("columns", ()))

    @property
    def gauge_rule(self) -> GaugeRule:
        """How the stored rows were combined. A run that does not say holds the sum of its two gauges."""
        if "horizontal_gauges" in self.setup:
            return GaugeRule(self.setup["horizontal_gauges"])
        return GaugeRule.ADDED if has_two_gauges([*self.channels, *self.table_roles]) else GaugeRule.SINGLE

    def timing_near(self, period: float, pulse: float) -> tuple[float, float] | None:
        """Return the exact period and pulse that a row holds in single precision; None for an imported run."""
        if not self.setup.get("period"):
            return None
        timings = self.setup.get("timings") or [(self.setup["period"], self.setup["pulse"])]
        nearest = min(timings, key=lambda timing: abs(timing[0] - period) + abs(timing[1] - pulse))
        return nearest[0], nearest[1]

    @property
    def method(self) -> str:
        """The first release had one method for each kind of test, and did not name them."""
        return str(self.setup.get("method") or ("tensile-strength" if self.keeps_curve else FIRST_METHOD))


def method_keys(method: str, traits: SegmentTraits) -> dict[str, Any]:
    """Return the keys of a header's `setup` that give its method and the traits of its segments."""
    return {"method": method, "segments": asdict(traits)}


@dataclass(frozen=True)
class State:
    """What changes as the run goes on, and all that is needed to take it up again."""

    status: str = Status.RUNNING
    reason: str = ""
    """A `Message` once the run has ended. A plain text gets the code and the severity of the ending's event."""
    simulated: bool = False
    time: float = 0.0
    date: str = ""
    zeros: dict[str, float] | None = None
    trim: float = 1.0
    checkpoint: dict[str, Any] | None = None
    pid: int | None = None
    shifts: dict[str, float] | None = None
    outcome: str = ""
    outcome_cycle: int | None = None
    lift: float = 0.0
    """Newtons by which the valley's command is raised, beside the `trim`."""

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
    """Return what must be stored beside an event's text. There is nothing if its kind says it all."""
    details = details_of(event.message)
    return {} if details == details_of(classified(str(event.message), event.kind)) else details


PIECE = -1
"""In place of a cycle: a stretch of a long curve that is still going on."""


@dataclass(frozen=True)
class Waveform:
    cycle: int
    time: float
    samples: np.ndarray
    """float32, a row for each of the header's channels."""


@dataclass(frozen=True)
class Batch:
    state: State
    cycles: np.ndarray = field(default_factory=lambda: np.zeros(0, ROW))
    holds: np.ndarray = field(default_factory=lambda: np.zeros(0, HOLD))
    waveforms: tuple[Waveform, ...] = ()
    events: tuple[Event, ...] = ()

    @property
    def size(self) -> int:
        return self.cycles.nbytes + self.holds.nbytes + sum(waveform.samples.nbytes for waveform in self.waveforms)

    @classmethod
    def joined(cls, batches: list["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]
        return cls(
            batches[-1].state,
            np.frombuffer(b"".join(batch.cycles.tobytes() for batch in batches), ROW),
            np.frombuffer(b"".join(batch.holds.tobytes() for batch in batches), HOLD),
            tuple(waveform for batch in batches for waveform in batch.waveforms),
            tuple(event for batch in batches for event in batch.events),
        )
