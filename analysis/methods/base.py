"""What commands, reports and the window know of any method's result."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from analysis.cycles import mechanics
from analysis.life.lives import Lives
from analysis.method import Method
from analysis.methods.findings import Facts, Findings, Values, label, shown
from analysis.methods.sets import Member, Summary
from analysis.record import FIRST_METHOD, Broken, Record
from analysis.report.data import plain, without_names
from analysis.report.presentable import Presentable, Table
from analysis.report.sheet import Section
from analysis.specimen.blocks import Block
from analysis.specimen.criteria import Criteria, Settings
from analysis.specimen.quality import Quality
from analysis.specimen.remaining_life import Forecast
from analysis.specimen.service_life import Creep, ServiceLife
from analysis.specimen.strength import Strength


@dataclass(frozen=True)
class Choices:
    """What a person may say about an analysis. Each method takes what applies to it."""

    reference: Lives | None = None
    secondary: tuple[float, float] | None = None
    settings: Settings = field(default_factory=Settings)
    similar: tuple[Broken, ...] | None = None
    method: Method = field(default_factory=lambda: Method(FIRST_METHOD, FIRST_METHOD))


class Assessed(NamedTuple):
    values: Values
    facts: Facts
    remarks: tuple[str, ...] = ()
    """Of how the values were found."""
    doubts: tuple[str, ...] = ()


class SpecimenResult(Presentable):
    """One specimen's result, by its test's method. Lives are in cycles; the rest is in N, mm, s and MPa."""

    test: ClassVar[str]
    """As in 'Fatigue test of specimen 1'."""
    formulas: ClassVar[Sequence[str]]
    """Keys of `analysis.report.formulas.FORMULAS`."""
    against: ClassVar[str | None] = None
    """For a method with a fatigue line: the value that a set's lives are drawn against."""
    record: Record
    method: Findings
    """The method's `values`, and its `checks`."""

    # Every result has had these since the first release. A method sets those that it knows.
    fatigue_life: int | None = None
    service_life: ServiceLife | None = None
    cycle_ratio: float | None = None
    strength: Strength | None = None
    forecast: Forecast | None = None
    blocks: tuple[Block, ...] = ()
    block_ratios: tuple[float, ...] | None = None
    cumulative_ratio: np.ndarray | None = None
    creep: Creep | None = None
    reviewed: Creep | None = None
    criteria: Criteria = Criteria()
    quality: Quality = Quality()
    initial: dict[str, float | None] = dict.fromkeys(mechanics.UNITS)
    settings: Settings = Settings()
    cycles_after: int = 0

    @cached_property
    def block_of_row(self) -> np.ndarray:
        """Each row's index in `blocks`. It is zero throughout where a method finds no blocks."""
        return np.zeros(self.record.count, int)

    @classmethod
    @abstractmethod
    def of(cls, record: Record, choices: Choices) -> Self: ...

    def assess(self, method: Method) -> Assessed:
        """The method's own values, and the facts that its file sets bounds to."""
        return Assessed({}, {})

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        return Summary({}, {})

    @classmethod
    def derived(cls, values: Values, given: Mapping[str, float | None]) -> Values:
        """What follows from a life and its level, with the mix's `strength` and `modulus` if they are `given`."""
        return values

    def headline(self) -> str:
        key, value = next(iter(self.method.values.items()))
        return f"{self.record.title}, by {self.method.name}: {label(key)} {shown(key, value)}"

    @classmethod
    def together(cls, results: Sequence[Self]) -> list[Section]:
        """What a report says of several such tests, beside any study of their lives."""
        return []

    @abstractmethod
    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        """The title and the columns of what was measured, each name ending in its unit. `export` writes it."""

    def per_cycle(self) -> dict[str, np.ndarray]:
        """Resilient moduli (MPa), Poisson's ratios, tensile strain and dissipated energy (mJ), for every row."""
        return mechanics.per_cycle(self.record.cycles, self.record.geometry, self.settings.poisson)

    def tables(self) -> dict[str, Table]:
        title, columns = self.readings()
        return {title.lower().replace(" ", "_"): columns} | super().tables()

    def to_dict(self) -> dict[str, Any]:
        record, creep, ratios = self.record, self.creep, self.block_ratios or [None] * len(self.blocks)
        stages = creep and {
            "secondary_from": creep.secondary_from,
            "secondary_to": creep.secondary_to,
            "slowest": creep.slowest,
            "tertiary": creep.stages.tertiary,
            "manual": creep.manual,
            "disturbances": creep.disturbances,
        }
        own = ("fatigue_life", "cycle_ratio", "service_life", "criteria", "initial", "quality", "forecast", "strength")
        data: dict[str, Any] = plain(
            {key: getattr(record, key) for key in ("file", "status", "outcome", "suspected_cycle", "reason")}
            | {"specimen": record.specimen.get("id"), "simulated": record.simulated, "invalid": record.invalid}
            | {"cycles": record.count + self.cycles_after}
            | {key: getattr(self, key) for key in own}
            | {
                "blocks": [vars(one) | {"cycle_ratio": ratio} for one, ratio in zip(self.blocks, ratios, strict=True)],
                "stages": stages,
                "method": self.method.to_dict(),
                "reviewed_service_life": self.reviewed and self.reviewed.service_life,
                "amendments": [{k: v for k, v in vars(one).items() if k != "run_time"} for one in record.amendments],
                "notes": without_names(record.notes),
                "warnings": self.warnings,
            }
        )
        return data
