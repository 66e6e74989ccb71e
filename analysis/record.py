"""What is known of one tested specimen, wherever it came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from analysis.life.reference import LifeCurve
from analysis.specimen.geometry import Geometry
from analysis.units import SI, Display


@dataclass(frozen=True)
class Event:
    time: float
    """Seconds since the run began."""
    cycle: int
    kind: str
    message: str
    value: float | None = None
    date: str = ""
    """By the PC's clock, in ISO 8601."""


@dataclass(frozen=True)
class Stage:
    """One of a program's outermost blocks."""

    shares: Mapping[float, float]
    """Of its cycles, by stress."""
    cycles: float | None
    """None if it has no set end."""
    seconds: float
    """For each cycle, rests included."""


@dataclass(frozen=True)
class Record:
    file: str
    status: str
    cycles: Mapping[str, np.ndarray]
    """The columns of the run file's `/cycles`, in N, mm and s."""
    simulated: bool = False
    reason: str = ""
    """Why the test ended."""
    specimen: Mapping[str, str] = field(default_factory=dict)
    """The specimen sheet, as typed."""
    geometry: Geometry | None = None
    display: Display = SI
    events: tuple[Event, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    loading: tuple[Stage, ...] = ()
    """The whole program, where it is known."""
    reference: LifeCurve | None = None
    """The one that the program named, in MPa."""
    invalid: str | None = None
    """Why a reviewer has left the specimen out."""
    secondary: tuple[float, float] | None = None
    """The secondary stage as a reviewer has set it."""
    ramp: Mapping[str, np.ndarray] | None = None
    """The samples of a strength test, by channel; empty until it is over, and None for a fatigue test."""

    @property
    def count(self) -> int:
        """Cycles applied, which for an imported record may be more than its rows."""
        return int(self.cycles["cycle"][-1]) if len(self.cycles["cycle"]) else 0

    @property
    def name(self) -> str:
        return self.specimen.get("id") or self.file

    @property
    def title(self) -> str:
        return f"specimen {self.name}" if self.specimen.get("id") else PurePath(self.file).name

    def has(self, column: str) -> bool:
        return column in self.cycles and bool(np.isfinite(self.cycles[column]).any())
