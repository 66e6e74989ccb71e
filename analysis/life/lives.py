"""The lives of a set of specimens, whether from a table or from runs."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

from analysis.errors import InputError
from analysis.life.conditions import CONDITIONS, STRESS_RATIO, Condition
from analysis.life.levels import settings
from analysis.messages import Message, error, note, warning
from analysis.minimum_stress import StressRange, series_warnings
from analysis.remedies import TableOptionName
from analysis.units import Unit

Outcome = Literal["failed", "runout", "invalid"]
Measure = Literal["maximum", "amplitude", "range"]
LEVEL_TOLERANCE = 0.02
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Life:
    specimen: str
    blocks: tuple[tuple[float, float], ...]
    """Stress and cycles, in the order of loading. If `total` is given, they repeat until then."""
    outcome: Outcome = "failed"
    mix: str | None = None
    stress_min: float | None = None
    total: float | None = None
    simulated: bool = False
    temperature: float | None = None
    """In °C."""
    frequency: float | None = None
    """In Hz."""
    stress_ratio: float | None = None
    """The minimum over the maximum."""
    own_stress: float | None = None
    """As measured, where `blocks` holds the level that it belongs to."""
    method: str | None = None
    """The label of its run's method, which tells versions apart."""
    is_method_assumed: bool = False
    """Whether it is another machine's record for which nobody has named a method."""
    is_unusable: bool = False
    """Whether it is left out for a reason that has its own warning, although nobody has marked it invalid."""
    stress_range: StressRange | None = None
    """That of its run. Unlike a table's `stress_min`, it does not part the series."""

    @property
    def stated_method(self) -> str:
        """The label of its method, or nothing if that is unknown."""
        return "" if self.is_method_assumed else self.method or ""

    @property
    def line_stress(self) -> float:
        return self.own_stress or self.stresses[0]

    @property
    def cycles(self) -> float:
        return self.total if self.total is not None else sum(cycles for _, cycles in self.blocks)

    @property
    def stresses(self) -> tuple[float, ...]:
        """The distinct levels, in the order in which they first come."""
        return tuple(dict.fromkeys(stress for stress, _ in self.blocks))

    def applied(self) -> dict[float, float]:
        """Cycles received at each level, with the unfinished last pass of repeated blocks."""
        passes, rest = divmod(self.cycles, sum(cycles for _, cycles in self.blocks))
        counts = dict.fromkeys(self.stresses, 0.0)
        for stress, cycles in self.blocks:
            counts[stress] += passes * cycles + min(rest, cycles)
            rest -= min(rest, cycles)
        return counts


@dataclass(frozen=True, repr=False)
class Lives:
    """The `specimens` of a study, each with its stresses in `unit`, its cycles and its outcome."""

    specimens: tuple[Life, ...]
    unit: Unit
    """Of every stress here."""
    source: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    measure: Measure | None = None
    """What the stresses are, if their source says."""
    tolerance: float = LEVEL_TOLERANCE
    pooled: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Lives: {len(self.specimens)} specimens, in {self.unit.symbol}>"

    def table(self) -> list[dict[str, object]]:
        """A row for each specimen, which `pandas.DataFrame` takes. `stress` is its last level."""
        settled = self.settled()
        return [
            {
                "specimen": life.specimen,
                "series": settled.series_name(alike),
                "stress": life.blocks[-1][0] if life.blocks else None,
                "cycles": life.cycles,
                "outcome": life.outcome,
            }
            for life, alike in zip(self.specimens, settled.specimens, strict=True)
        ]

    @property
    def simulated(self) -> bool:
        return any(life.simulated for life in self.specimens)

    @property
    def valid(self) -> list[Life]:
        return [life for life in self.specimens if life.outcome != "invalid"]

    @property
    def invalid(self) -> tuple[str, ...]:
        return tuple(life.specimen for life in self.specimens if life.outcome == "invalid")

    def left_out(self) -> list[str]:
        """Return a note that names the specimens which were marked invalid, if there are any."""
        invalid = [life for life in self.specimens if life.outcome == "invalid" and not life.is_unusable]
        if not invalid:
            return []
        return [note("lives.invalid-left-out", "Left out as invalid: {specimens}.", specimens=listed(invalid))]

    def joined(self, other: "Lives") -> "Lives":
        """In this one's unit."""
        if other.unit.kind != self.unit.kind:
            raise InputError(
                error(
                    "lives.mixed-units",
                    "is in {unit}, which cannot be joined with {others}.",
                    unit=other.unit.symbol,
                    others=self.unit.symbol,
                ),
                other.source,
            )
        other = other.measured_as(self.measure, self.source)
        spellings = {life.mix.casefold(): life.mix for life in self.specimens if life.mix}

        def converted(stress: float) -> float:
            return stress if other.unit == self.unit else float(f"{stress * other.unit.factor / self.unit.factor:.5g}")

        added = tuple(
            replace(
                life,
                blocks=tuple((converted(stress), cycles) for stress, cycles in life.blocks),
                stress_min=life.stress_min and converted(life.stress_min),
                mix=life.mix and spellings.get(life.mix.casefold(), life.mix),
            )
            for life in other.specimens
        )
        source = self.source if other.source in self.source else f"{self.source}, {other.source}"
        return replace(
            self,
            specimens=self.specimens + added,
            source=source,
            notes=self.notes + other.notes,
            warnings=self.warnings + other.warnings,
            measure=self.measure or other.measure,
        )

    def measured_as(self, measure: Measure | None, other_source: str) -> "Lives":
        """So that its stresses can be held against those of another source."""
        if measure == self.measure or {measure, self.measure} == {None, "maximum"}:
            return self
        if not measure or not self.measure:
            stated, silent = (self.source, other_source) if self.measure else (other_source, self.source)
            assumption = warning(
                "lives.measure-assumed",
                "{stated_by} gives the stress {measure}. {silent} does not say, and is taken alike.",
                stated_by=stated,
                measure=measure or self.measure,
                silent=silent,
            )
            return replace(self, warnings=(*self.warnings, assumption))

        def converted(life: Life, stress: float) -> float:
            span = _span(life, stress, self.measure)
            if span is not None and measure != "maximum":
                return span / 2 if measure == "amplitude" else span
            if span is not None and life.stress_min is not None:
                return span + life.stress_min
            if span is not None and life.stress_ratio is not None and life.stress_ratio < 1:
                return span / (1 - life.stress_ratio)
            raise InputError(
                error(
                    "lives.mixed-measures",
                    "gives the stress {measure}, and {other_source} the {other_measure}. Add a column of minimum "
                    "stress, or give both alike.",
                    measure=self.measure,
                    other_source=other_source,
                    other_measure=measure,
                ),
                self.source,
            )

        specimens = tuple(
            replace(life, blocks=tuple((converted(life, stress), cycles) for stress, cycles in life.blocks))
            for life in self.specimens
        )
        conversion = note(
            "lives.measure-converted",
            "{source}: each stress {measure} was turned into the {other_measure}, as in {other_source}.",
            source=self.source,
            measure=self.measure,
            other_measure=measure,
            other_source=other_source,
        )
        return replace(self, specimens=specimens, measure=measure, notes=(*self.notes, conversion))

    def settled(self) -> "Lives":
        """With each measured stress and condition as its setting, so that those tested alike are equal."""
        lives = self._with_conditions_settled()
        found = replace(self, specimens=tuple(lives))
        levels = {
            name: settings((stress for life in members for stress in life.stresses), self.tolerance)
            for name, members in grouped(lives, found.series_name).items()
        }
        for row, life in enumerate(lives):
            level = levels[found.series_name(life)]
            if any(level[stress] != stress for stress in life.stresses):
                blocks = tuple((level[stress], cycles) for stress, cycles in life.blocks)
                lives[row] = replace(life, blocks=blocks, own_stress=life.line_stress)
        merged = any(stress != setting for level in levels.values() for stress, setting in level.items())
        merging = note(
            "lives.levels-merged",
            "Stresses within ±{tolerance_pct:g} % are one level; {option} sets that.",
            tolerance_pct=100 * self.tolerance,
            option=TableOptionName("level_tolerance"),
        )
        notes = (*self.notes, merging) if merged else self.notes
        added = [message for message in found._minimum_warnings() if message not in self.warnings]
        return replace(self, specimens=tuple(lives), notes=notes, warnings=(*self.warnings, *added))

    def _minimum_warnings(self) -> list[Message]:
        """Return a warning for each series whose runs differ in their minimum stress, unless that is pooled."""
        if "stress_min" in self.pooled:
            return []
        return [
            message.at(name)
            for name, members in grouped(self.valid, self.series_name).items()
            for message in series_warnings(stress_ranges(members), self.unit)
        ]

    def _with_conditions_settled(self) -> list[Life]:
        unknown: dict[str, Any] = dict.fromkeys(self.pooled)
        lives = [replace(life, **unknown) for life in self.specimens]
        lives = _by_minimum_or_ratio(lives, self.measure, self.tolerance, "stress_ratio" not in self.pooled)
        for condition in CONDITIONS:
            values = [getattr(life, condition.name) for life in lives]
            setting = settings((one for one in values if one is not None), condition.tolerance, condition.relative)
            changes: list[dict[str, Any]] = [{condition.name: setting.get(one)} for one in values]
            lives = [replace(life, **change) for life, change in zip(lives, changes, strict=True)] if setting else lives
        return lives

    @cached_property
    def _varied(self) -> list[Condition]:
        return [one for one in CONDITIONS if len({getattr(life, one.name) for life in self.valid} - {None}) > 1]

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """The methods by which its valid runs were tested."""
        return tuple(dict.fromkeys(life.method for life in self.valid if life.method))

    def series_name(self, life: Life) -> str:
        """A series is one mix, at one minimum stress, under the same conditions and by one version of one method."""
        method = life.method if len(self.methods) > 1 else None
        minimum = None if life.stress_min is None else f"minimum {life.stress_min:g} {self.unit.symbol}"
        conditions = (condition.text(getattr(life, condition.name)) for condition in self._varied)
        return ", ".join(part for part in (life.mix, minimum, *conditions, method) if part) or "all"


def _span(life: Life, stress: float, measure: Measure | None) -> float | None:
    """From the minimum to the maximum."""
    if measure in ("amplitude", "range"):
        return stress * (2 if measure == "amplitude" else 1)
    minimum = life.stress_min if life.stress_ratio is None else life.stress_ratio * stress
    return stress - minimum if minimum is not None and minimum < stress else None


def _by_minimum_or_ratio(lives: list[Life], measure: Measure | None, tolerance: float, ratio: bool) -> list[Life]:
    """A study holds either the minimum stress or its ratio to the maximum: whichever makes the fewer series."""
    with_minimum = [life for life in lives if life.stress_min is not None and life.blocks]
    if not with_minimum:
        return lives

    def ratio_of(life: Life) -> float | None:
        span = _span(life, life.stresses[-1], measure) if life.blocks else None
        if life.stress_ratio is not None or life.stress_min is None or not span or span + life.stress_min <= 0:
            return life.stress_ratio
        return round(life.stress_min / (span + life.stress_min), 3)

    scale = min(life.stresses[0] for life in with_minimum)
    minimums = settings((life.stress_min or 0.0 for life in with_minimum), tolerance * scale / 2, relative=False)
    ratios = [ratio_of(life) for life in with_minimum]
    held = settings((one for one in ratios if one is not None), STRESS_RATIO.tolerance, relative=False)
    if None not in ratios and len(set(held.values())) < len(set(minimums.values())):
        return [replace(life, stress_min=None, stress_ratio=ratio_of(life) if ratio else None) for life in lives]
    return [
        life
        if life.stress_min is None
        else replace(life, stress_min=minimums.get(life.stress_min, life.stress_min), stress_ratio=None)
        for life in lives
    ]


def stress_ranges(lives: Iterable[Life]) -> tuple[StressRange, ...]:
    """Return the stress ranges of those lives that come from runs."""
    return tuple(life.stress_range for life in lives if life.stress_range)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def listed(lives: Iterable[Life], most: int = 12) -> str:
    names = [life.specimen for life in lives]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
