"""The base class of one specimen's result. Commands, reports and the GUI know a method only through it.

A method's plug-in subclasses `SpecimenResult`. An analysis then has two steps: `of` builds what any test of that kind
gives, and `assess` adds the method's own values and the facts for its checks.

A *check* compares a measured value, called a *fact*, with a tolerance of the method. A *departure* is a message which
says where the analysis differs from the method.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from analysis.cycles import mechanics
from analysis.life.lives import Lives
from analysis.messages import Message, note
from analysis.method import Method
from analysis.methods.findings import Facts, Findings, Values
from analysis.methods.plugin_failures import calling_plugin
from analysis.methods.readers import CYCLES, Reader
from analysis.methods.sets import Member, Summary, statistics
from analysis.record import Broken, Record
from analysis.report.data import plain, without_names
from analysis.report.holds import holds_data
from analysis.report.result import GivenAxes, Result, Table
from analysis.report.text_table import Section
from analysis.specimen.blocks import Block
from analysis.specimen.criteria import Criteria, Settings
from analysis.specimen.quality import Quality
from analysis.specimen.remaining_life import Forecast
from analysis.specimen.service_life import Creep, ServiceLife
from analysis.specimen.strength import Strength

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Choices:
    """The user's choices for one analysis. Each method takes what applies to it."""

    method: Method
    reference: Lives | None = None
    secondary: tuple[float, float] | None = None
    settings: Settings = field(default_factory=Settings)
    similar: tuple[Broken, ...] | None = None


@dataclass(frozen=True)
class Assessed:
    """What a method finds in one specimen's record."""

    values: Values
    """The values by the keys of their quantities, with the main one first. One that cannot be given is None."""
    facts: Facts
    """The measured values that the method's tolerances apply to, by the keys of its checks."""
    formulas: tuple[str, ...] = ()
    """The paragraphs for a report's Methods section. They state the settings and options that were really used."""
    remarks: tuple[str, ...] = ()
    """How this specimen's values were found. They are shown below the values."""
    warnings: tuple[Message, ...] = ()
    departures: tuple[Message, ...] = ()
    """Where the user's own settings have taken the place of the method's."""


def overridden(settings: Settings, **of_method: float) -> tuple[Message, ...]:
    """Return a departure for each of the method's constants that the user has replaced with another."""
    template = "{setting} is {value:g}, as given, where the method has {usual:.4g}."
    return tuple(
        note("method.overridden", template, setting=name, value=value, usual=of_method[name])
        for name, value in settings.given().items()
        if name in of_method and value != of_method[name]
    )


class SpecimenResult(Result):
    """One specimen's result, by its test's method. Lives are in cycles, and the rest is in N, mm, s and MPa.

    `record` is what was measured, and `method.values` has the method's own values, such as `ct_index`. They are also in
    `tables()["values"]`. A fatigue test has its `fatigue_life`, `service_life`, `cycle_ratio` and `forecast`, and a
    strength test its `strength`. What does not apply to a test is None.

    >>> from analysis import analyze
    >>> result = analyze("101.h5")
    >>> result.fatigue_life, result.strength
    (384, None)
    >>> len(result.tables()["cycles"]["cycle"])
    384
    """

    test: ClassVar[str]
    """The kind of test, as in 'Fatigue test of specimen 1'."""
    reader: ClassVar[Reader] = CYCLES
    """The reader of another machine's tables. The method takes only the kind of record that this reader gives."""
    gives_a_life: ClassVar[bool] = False
    """Whether it is a fatigue test, so that its specimens can be part of an S-N study."""
    has_sets: ClassVar[bool] = True
    """Whether `summarise` gives a result for several specimens."""
    compares_wet_and_dry: ClassVar[bool] = False
    """Whether wet and dry specimens are one set."""
    against: ClassVar[str | None] = None
    """For a method with a fatigue line, this is the value that a set's lives are drawn against."""
    user_settings: ClassVar[tuple[str, ...]] = ()
    """The fields of `Settings` that it uses."""
    optional_keys: ClassVar[tuple[str, ...]] = ("compensation", "specimen.gauge_length")
    """Of the keys that only some tests have a use for, these are the ones that a form asks for."""
    modulus_label: ClassVar[str] = "Resilient modulus"
    """What the method calls the `modulus_total` of `per_cycle`."""
    record: Record
    """What was measured, with the specimen data that the analysis used."""
    method: Findings
    """The method's `values`, its `checks` and the `departures` from it."""

    # Every result has had these since the first release. A method sets those that it knows.
    fatigue_life: int | None = None
    """The cycle in which the specimen failed, Nf. It is None if the specimen has not failed."""
    service_life: ServiceLife | None = None
    """The service life, Ns, from the creep curve. It is None if the curve does not give one."""
    cycle_ratio: float | None = None
    """The share of its life that the specimen has used by Miner's rule, Σ n/N. It needs a reference."""
    strength: Strength | None = None
    """The peak load and the tensile strength, for a strength test."""
    forecast: Forecast | None = None
    """The expected life of a specimen that has not failed, if it can be forecast."""
    blocks: tuple[Block, ...] = ()
    """The stretches of cycles at one load, in the order of loading."""
    block_ratios: tuple[float, ...] | None = None
    """The cycle ratio, n/N, of each of the `blocks`. It needs a reference."""
    cumulative_ratio: np.ndarray | None = None
    """The cycle ratio that had been reached at each row of the record. It needs a reference."""
    creep: Creep | None = None
    """The creep curve with its stages, if they could be found."""
    reviewed: Creep | None = None
    """The creep curve with the secondary stage that a reviewer has set by hand, if one has."""
    criteria: Criteria = Criteria()
    """The cycles at which other criteria of failure were met, such as the loss of half of the stiffness."""
    quality: Quality = Quality()
    """How well the load was controlled and the deformation was measured."""
    initial: dict[str, float | None] = dict.fromkeys(mechanics.UNITS)
    """The moduli, Poisson's ratios, tensile strain and dissipated energy early in the test, by their names."""
    settings: Settings = Settings()
    """The constants that the analysis used."""
    cycles_after: int = 0
    """The number of cycles that were applied after the end of the life. They are not in `record`."""

    @cached_property
    def block_of_row(self) -> np.ndarray:
        """Each row's index in `blocks`. It is zero throughout where a method finds no blocks."""
        return np.zeros(self.record.count, int)

    @property
    def formulas(self) -> tuple[str, ...]:
        return self.method.formulas

    @classmethod
    @abstractmethod
    def of(cls, record: Record, choices: Choices) -> Self:
        """Return what any test of this kind gives, before `assess` adds the method's own values."""

    @classmethod
    def judged(cls, record: Record) -> Record:
        """Return the record with the end of life that the method defines."""
        return record

    def assess(self, method: Method) -> Assessed:
        """Return the method's own values, the facts for its checks and the text of its formulas."""
        return Assessed({}, {})

    def shows_why_no_value(self) -> bool:
        """Return whether the status or the warnings of `of` already explain a missing main value."""
        return self.gives_a_life and not self.record.failed

    def what_the_record_lacks(self) -> str:
        """Return, as a clause, what the record lacks of the things that most methods need. It may lack nothing."""
        record = self.record
        causes = []
        if record.traits.has_cycles and record.count <= 1:
            causes.append("the method needs repeated pulses, and the record has one load cycle at most")
        elif record.traits.has_cycles and not record.has("load_peak"):
            causes.append("the record has no load")
        elif record.traits.has_cycles and not record.has("horizontal_resilient"):
            causes.append("the record has no recovered horizontal deformation")
        if record.geometry is None:
            causes.append("the specimen's height and diameter are not both known")
        return "; ".join(causes)

    @classmethod
    def summarise(cls, members: Sequence[Member], method: Method) -> Summary:
        """Return the result of a set. Unless a method says otherwise, it has the means of the specimens' values."""
        keys = list(dict.fromkeys(key for member in members for key in member.values))
        return statistics(members, keys) if keys else Summary({}, {})

    @classmethod
    def derived(cls, values: Values, given: Mapping[str, float | None]) -> Values:
        """Return what follows from a life and its level, with the mix's `strength` and `modulus` if they are given."""
        return values

    @classmethod
    def table_levels(cls, lives: Lives) -> tuple[float, list[Message]]:
        """Return the factor from the levels in a table of lives to base units, and any warnings about it."""
        return lives.unit.factor, []

    def headline(self) -> str:
        main_key = next(iter(self.method.values), None)
        outcome = self.record.shown_status
        if main_key:
            outcome = f"{self.method.label_of(main_key)} {self.method.shown(main_key)}"
        return f"{self.record.title}, by {self.method.label}: {outcome}"

    @classmethod
    def together(cls, results: Sequence[Self]) -> list[Section]:
        """Return what a report says of several such tests, beside their sets and any study of their lives."""
        return []

    @abstractmethod
    def readings(self) -> tuple[str, dict[str, np.ndarray]]:
        """Return the title and the columns of what was measured, each name ending in its unit. `export` writes it."""

    def per_cycle(self) -> dict[str, np.ndarray]:
        """Return each row's moduli (MPa), Poisson's ratios, tensile strain and dissipated energy (mJ).

        Where the method has its own formula for one of these, it is used.
        """
        return mechanics.per_cycle(self.record.cycles, self.record.geometry, self.settings.poisson)

    @classmethod
    def has_own_cycle_formulas(cls) -> bool:
        """Return whether `per_cycle` differs from the general formulas, which are all that a running test can apply."""
        return cls.per_cycle is not SpecimenResult.per_cycle

    def plot(self, name: str | None = None, *, ax: "GivenAxes | None" = None) -> "Figure":
        """Draw the main figure, or the one of a `name` in `figures()`. `ax` takes Matplotlib axes of your own."""
        with calling_plugin(self.method.method, "figures"):
            return super().plot(name, ax=ax)

    def tables(self) -> dict[str, Table]:
        """Return the readings, the lists in `to_dict()`, and the method's `values` and `checks`, each as a table."""
        title, columns = self.readings()
        readings: dict[str, Table] = {title.lower().replace(" ", "_"): columns}
        return readings | super().tables() | self.method.tables()

    def json_data(self) -> dict[str, Any]:
        record = self.record
        ratios = self.block_ratios or [None for _ in self.blocks]
        blocks = [block.as_row(ratio) for block, ratio in zip(self.blocks, ratios, strict=True)]
        amendments = [dict(vars(amendment)) for amendment in record.amendments]
        for amendment in amendments:
            del amendment["run_time"]
        data = {
            "file": record.file,
            "status": record.status,
            "outcome": record.outcome,
            "suspected_cycle": record.suspected_cycle,
            "reason": record.reason,
            "specimen": record.specimen.get("id"),
            "simulated": record.simulated,
            "invalid": record.invalid,
            "cycles": record.count + self.cycles_after,
            "fatigue_life": self.fatigue_life,
            "cycle_ratio": self.cycle_ratio,
            "service_life": self.service_life,
            "criteria": self.criteria,
            "initial": self.initial,
            "quality": self.quality,
            "forecast": self.forecast,
            "strength": self.strength,
            "blocks": blocks,
            "holds": holds_data(record),
            "stages": _stages(self.creep) if self.creep else None,
            "method": self.method.to_dict(),
            "reviewed_service_life": self.reviewed.service_life if self.reviewed else None,
            "amendments": amendments,
            "notes": without_names(record.notes),
            "warnings": self.warnings,
        }
        return dict(plain(data))


def _stages(creep: Creep) -> dict[str, Any]:
    return {
        "secondary_from": creep.secondary_from,
        "secondary_to": creep.secondary_to,
        "slowest": creep.slowest,
        "tertiary": creep.stages.tertiary,
        "manual": creep.manual,
        "disturbances": creep.disturbances,
        "plain_construction": creep.plain_construction,
    }
