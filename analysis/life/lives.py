"""The lives of a set of specimens, whether they come from a table or from runs.

- A *level* is one stress at which specimens were tested. A study by strain has strains in place of stresses.
- A *block* is a number of cycles at one level. Simple loading has one level, and compound loading has several.
- The *measure* says whether the stresses are maxima, amplitudes or ranges.
- A *run-out* is a specimen that was still unbroken when its test ended.
- A *series* is one mix, at one minimum stress, under the same conditions and by one version of one method.
- To *pool* a condition is to ignore it, so that specimens which differ in it are one series.
- To *settle* lives is to replace each measured stress and condition by the setting that it stands for, so that
  specimens which were tested alike have equal values.
"""

import json
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any, Literal, TypeVar, get_args, overload

from analysis.errors import InputError, suggestion
from analysis.life.conditions import CONDITIONS, POOLABLE, STRESS_RATIO, TEMPERATURE, Condition
from analysis.life.levels import settings
from analysis.messages import Message, as_message, error, note, warning
from analysis.minimum_stress import StressRange, series_warnings
from analysis.remedies import PoolMethods, TableOptionName
from analysis.units import Unit

Outcome = Literal["failed", "runout", "invalid"]
Measure = Literal["maximum", "amplitude", "range"]
"""What a stress says of a cycle: its highest value, half its swing, or its whole swing."""
LEVEL_TOLERANCE = 0.02
"""Stresses within ± this share of their middle are one level, unless the user gives another share."""
Item = TypeVar("Item")
Key = TypeVar("Key", bound=Hashable)

_METHODS_DIFFER = "lives.methods-differ"
_SAME_ROWS = "lives.same-rows"
_ROWS_DIFFER = "lives.rows-differ"
_NAME_OF_A_LINE = re.compile(r"line \d+")  # A table without names calls a specimen by its line.
_MOST_NAMES = 12


@dataclass(frozen=True)
class Life:
    """One specimen's loading and outcome. Its stresses are in the unit of the `Lives` that holds it."""

    specimen: str
    blocks: tuple[tuple[float, float], ...]
    """The stress and the cycles of each block, in the order of loading."""
    outcome: Outcome = "failed"
    mix: str | None = None
    stress_min: float | None = None
    total: float | None = None
    """If this is given, the blocks were repeated until this many cycles had been applied."""
    simulated: bool = False
    temperature: float | None = None
    """The test temperature, in °C."""
    frequency: float | None = None
    """The loading frequency, in Hz."""
    stress_ratio: float | None = None
    """The minimum stress over the maximum stress."""
    own_stress: float | None = None
    """The stress as it was measured, if `blocks` holds the settled level instead."""
    method: str | None = None
    """The label of its run's method, which differs between the method's versions."""
    is_method_assumed: bool = False
    """Whether it is another machine's record for which nobody has named a method."""
    is_unusable: bool = False
    """Whether it is left out for a reason that has its own warning, although nobody has marked it invalid."""
    stress_range: StressRange | None = None
    """The minimum and the peak stress of its run. Unlike a table's `stress_min`, they do not split a series."""
    run_id: str | None = field(default=None, compare=False)
    """The id of the test that it comes from, by which a test that is given twice counts once."""

    number_in_row: int = field(default=0, compare=False)
    """If a table's row stands for several specimens, this is the specimen's number among them, from 0."""
    stress_formula: str | None = field(default=None, compare=False)
    """How its run's stresses follow from the loads: for a `strip` load or for a `line` load."""
    line_over_strip: float | None = field(default=None, compare=False)
    """Its stress for a line load, divided by that for a strip load."""
    pooled_groups: tuple[tuple[str, str], ...] = field(default=(), compare=False)
    """The header and its cell of each column that sorts its table into groups, but does not divide the series."""

    def counted(self, count: int) -> list["Life"]:
        """Return the specimens of a table's row that stands for `count` of them."""
        return [replace(self, number_in_row=self.number_in_row * count + number) for number in range(count)]

    @property
    def stated_method(self) -> str:
        """The label of its method, or an empty text if that is unknown."""
        if self.is_method_assumed:
            return ""
        return self.method or ""

    @property
    def line_stress(self) -> float:
        """The stress at which it enters the S-N line."""
        return self.own_stress or self.stresses[0]

    @property
    def cycles(self) -> float:
        """All the cycles that it received. For a specimen that failed, this is its life."""
        if self.total is not None:
            return self.total
        return self.cycles_per_pass

    @property
    def cycles_per_pass(self) -> float:
        """The cycles of one pass through its blocks."""
        return sum(cycles for _, cycles in self.blocks)

    @property
    def stresses(self) -> tuple[float, ...]:
        """The distinct levels, in the order in which they first come."""
        return tuple(dict.fromkeys(stress for stress, _ in self.blocks))

    def applied(self) -> dict[float, float]:
        """Return the cycles that it received at each level. The last pass through repeated blocks may be unfinished."""
        whole_passes, remaining = divmod(self.cycles, self.cycles_per_pass)
        counts = dict.fromkeys(self.stresses, 0.0)
        for stress, cycles in self.blocks:
            in_last_pass = min(remaining, cycles)
            counts[stress] += whole_passes * cycles + in_last_pass
            remaining -= in_last_pass
        return counts


@dataclass(frozen=True, repr=False)
class Lives:
    """The specimens of a study, each with its stresses in `unit`, its cycles and its outcome.

    It has a length, and can be indexed, sliced and looped over. Each item has the attributes `specimen`, `mix`,
    `stresses`, `cycles`, `outcome`, `temperature` (°C) and `frequency` (Hz). Unlike a list, it is true even when empty.

    >>> from analysis import read_lives
    >>> lives = read_lives({"mix": ["A", "A", "B"], "stress (psi)": [16, 32, 16], "cycles": [8100, 570, 3000]})
    >>> len(lives), lives[1].cycles, [life.mix for life in lives]
    (3, 570.0, ['A', 'A', 'B'])
    >>> lives.filter(mix="A")
    <Lives: 2 specimens, in psi>
    """

    specimens: tuple[Life, ...]
    unit: Unit
    """The unit of every stress."""
    source: str = ""
    """The file or the folder that the lives were read from."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    measure: Measure | None = None
    """What the stresses are, if their source says."""
    tolerance: float = LEVEL_TOLERANCE
    """Stresses within ± this share of their middle are one level."""
    pooled: tuple[str, ...] = ()
    """The fields of `Life` that do not split the series."""
    read_with: tuple[str, ...] = field(default=(), compare=False)
    """The options `columns` and `outcomes` with which its tables were read."""

    def __repr__(self) -> str:
        return f"<Lives: {len(self.specimens)} specimens, in {self.unit.symbol}>"

    def __len__(self) -> int:
        return len(self.specimens)

    def __bool__(self) -> bool:
        # Programs write `if reference:` to ask whether lives were given. An empty set must not be taken for None.
        return True

    def __iter__(self) -> Iterator[Life]:
        return iter(self.specimens)

    @overload
    def __getitem__(self, index: int) -> Life: ...
    @overload
    def __getitem__(self, index: slice) -> "Lives": ...
    def __getitem__(self, index: int | slice) -> "Life | Lives":
        if isinstance(index, slice):
            return self._only(self.specimens[index])
        return self.specimens[index]

    def filter(
        self,
        condition: Callable[[Life], object] | None = None,
        *,
        mix: str | None = None,
        series: str | None = None,
        outcome: Outcome | None = None,
    ) -> "Lives":
        """Return the specimens that meet all the conditions which are given.

        Args:
            condition: A function that takes one specimen, and returns whether to keep it.
            mix: The name of a mix. Letter case does not matter.
            series: The name of a series, as in `table()`.
            outcome: `failed`, `runout` or `invalid`.

        >>> from analysis import read_lives
        >>> lives = read_lives({"stress (psi)": [16, 24, 32], "cycles": [8100, 1500, 570]})
        >>> len(lives.filter(lambda life: life.stresses[0] > 20, outcome="failed"))
        2
        """
        if condition is not None and not callable(condition):
            template = "condition must be a function, such as lambda life: life.cycles > 1000, not {given}."
            raise InputError(error("argument.wrong-type", template, given=type(condition).__name__))
        if outcome is not None and outcome not in get_args(Outcome):
            hint = suggestion(str(outcome), get_args(Outcome))
            raise InputError(
                error("lives.unknown-outcome", "{given!q} is not an outcome. {hint}", given=outcome, hint=hint)
            )
        settled = self.settled()
        kept = []
        for life, settled_life in zip(self.specimens, settled.specimens, strict=True):
            if mix is not None and (life.mix or "").casefold() != str(mix).casefold():
                continue
            if series is not None and settled.series_name(settled_life) != series:
                continue
            if outcome is not None and life.outcome != outcome:
                continue
            if condition is None or condition(life):
                kept.append(life)
        return self._only(kept)

    def _only(self, specimens: Sequence[Life]) -> "Lives":
        return replace(self, specimens=tuple(specimens)).with_method_warning().with_repeat_warning()

    def table(self) -> list[dict[str, object]]:
        """Return a row for each specimen. `pandas.DataFrame` takes the rows, and `sn` and `miner` take them back.

        The `stress` is a specimen's last level, in the `unit`. The column `metadata` holds the rest as JSON, such as
        the blocks of a compound test, the mix, the conditions and the method. Keep it, so that nothing is lost.
        A cell that you edit, or a column that you add, wins over the metadata.

        If any specimen had several stress levels, the column `kind` says `simple` or `compound`. A column of the
        original table is kept if a warning said that its groups are pooled.

        >>> from analysis import read_lives
        >>> row = read_lives({"specimen": ["A1"], "stress (psi)": [16], "cycles": [8100]}).table()[0]
        >>> row["specimen"], row["series"], row["stress"], row["unit"], row["cycles"], row["outcome"]
        ('A1', 'all', 16.0, 'psi', 8100.0, 'failed')
        """
        settled = self.settled()
        has_compound_tests = any(len(life.stresses) > 1 for life in self.specimens)
        group_headers = dict.fromkeys(header for life in self.specimens for header, _ in life.pooled_groups)
        rows = []
        for life, settled_life in zip(self.specimens, settled.specimens, strict=True):
            row: dict[str, object] = {
                "specimen": life.specimen,
                "series": settled.series_name(settled_life),
                "stress": life.blocks[-1][0] if life.blocks else None,
                "cycles": life.cycles,
                "outcome": life.outcome,
                "unit": self.unit.symbol,
                "metadata": self._metadata(life, settled_life, settled.series_name(settled_life)),
            }
            if has_compound_tests:
                row["kind"] = "compound" if len(life.stresses) > 1 else "simple"
            for header in group_headers:
                row.setdefault(header, dict(life.pooled_groups).get(header))
            rows.append(row)
        return rows

    def _metadata(self, life: Life, settled_life: Life, series: str) -> str:
        """Return what else `lives_table.py` needs to rebuild a specimen. What is unknown or pooled is left out.

        It is one cell, because the general reader of tables would take a column `mix` in place of `series`.
        """
        metadata: dict[str, Any] = {name: getattr(settled_life, name) for name in POOLABLE}
        metadata["measure"] = self.measure
        metadata["run_id"] = life.run_id
        if len(life.blocks) > 1 or life.total is not None:
            metadata["blocks"] = life.blocks
        if life.total is not None:
            metadata["blocks_repeat"] = True
        # These repeat the visible cells, so that an edit of those can be recognised.
        metadata["series"] = series
        if life.blocks and ("blocks" in metadata or settled_life.stress_min is not None):
            metadata["stress"] = life.blocks[-1][0]
            metadata["unit"] = self.unit.symbol
        metadata["number_in_row"] = life.number_in_row or None
        metadata["stress_formula"] = life.stress_formula
        metadata["line_over_strip"] = life.line_over_strip
        if self.tolerance != LEVEL_TOLERANCE:
            metadata["level_tolerance"] = self.tolerance
        if life.simulated:
            metadata["simulated"] = True
        if life.is_method_assumed:
            metadata["is_method_assumed"] = True
        if life.stress_range and "stress_min" not in self.pooled:
            metadata["stress_range"] = (life.stress_range.minimum, life.stress_range.peak)
        return json.dumps({key: value for key, value in metadata.items() if value is not None}, ensure_ascii=False)

    @property
    def simulated(self) -> bool:
        return any(life.simulated for life in self.specimens)

    @property
    def valid(self) -> list[Life]:
        """The specimens that failed or ran out."""
        return [life for life in self.specimens if life.outcome != "invalid"]

    @property
    def invalid(self) -> tuple[str, ...]:
        """The names of the specimens that are left out."""
        return tuple(life.specimen for life in self.specimens if life.outcome == "invalid")

    @cached_property
    def methods(self) -> tuple[str, ...]:
        """The methods by which its valid runs were tested."""
        return tuple(dict.fromkeys(life.method for life in self.valid if life.method))

    def left_out(self) -> list[str]:
        """Return a note that names the specimens which were marked invalid, if there are any."""
        invalid = [life for life in self.specimens if life.outcome == "invalid" and not life.is_unusable]
        if not invalid:
            return []
        return [note("lives.invalid-left-out", "Left out as invalid: {specimens}.", specimens=listed(invalid))]

    def with_method_warning(self) -> "Lives":
        """Return these lives with a warning if their methods keep them in separate series, and without it if not."""
        warnings = [text for text in self.warnings if as_message(text).code != _METHODS_DIFFER]
        if len(self.methods) > 1 and "method" not in self.pooled:
            template = (
                "The runs follow different methods, and each has its own series: {methods}. "
                "To pool them, give {remedy}."
            )
            methods = " and ".join(self.methods)
            warnings.append(warning(_METHODS_DIFFER, template, methods=methods, remedy=PoolMethods()))
        return replace(self, warnings=tuple(warnings))

    def with_repeat_warning(self) -> "Lives":
        """Return these lives with a warning if a named specimen seems to be there twice, and without it if not."""
        warnings = [text for text in self.warnings if as_message(text).code not in (_SAME_ROWS, _ROWS_DIFFER)]
        named = [life for life in self.valid if not _NAME_OF_A_LINE.fullmatch(life.specimen)]
        repeated = []
        for namesakes in grouped(named, lambda life: life.specimen).values():
            groups = grouped(namesakes, _test_of)
            # If different tests share a name, it does not identify a specimen. Equal run-outs are then not suspect,
            # because run-outs usually all end at the same cycle.
            is_an_id = len(groups) == 1
            for alike in groups.values():
                are_different_runs = all(life.run_id for life in alike)
                if len(alike) > 1 and not are_different_runs and (is_an_id or alike[0].outcome == "failed"):
                    repeated.append(alike[0])
        if repeated:
            template = (
                "These specimens come more than once with the same series, stress and cycles, and each of their rows "
                "is counted: {specimens}. If they were tested once, remove the repeated rows."
            )
            warnings.append(warning(_SAME_ROWS, template, specimens=listed(repeated)))
        differing = _namesakes_that_differ(self.specimens)
        if differing:
            template = (
                "These specimens come more than once with the same series and stress, but with other cycles or "
                "outcomes, and each valid row is counted: {specimens}. If they were tested once, keep only the right "
                "row. Otherwise give them different names."
            )
            warnings.append(warning(_ROWS_DIFFER, template, specimens=listed(differing)))
        return replace(self, warnings=tuple(warnings))

    def by_stress_formula(self, formula: str) -> "Lives":
        """Return these lives with the stresses of their runs computed for a `strip` load or for a `line` load."""
        specimens = []
        for life in self.specimens:
            if life.line_over_strip and life.stress_formula != formula and self.unit.kind == "stress":
                factor = life.line_over_strip if formula == "line" else 1 / life.line_over_strip
                blocks = tuple((stress * factor, cycles) for stress, cycles in life.blocks)
                life = replace(life, blocks=blocks, own_stress=None, stress_formula=formula)
            specimens.append(life)
        return replace(self, specimens=tuple(specimens))

    def joined(self, other: "Lives") -> "Lives":
        """Return these lives followed by the others, which are converted to the unit and the measure of these."""
        if other.unit.kind != self.unit.kind:
            template = "is in {unit}, which cannot be joined with {others}."
            cause = error("lives.mixed-units", template, unit=other.unit.symbol, others=self.unit.symbol)
            raise InputError(cause, other.source)
        other = other.measured_as(self.measure, self.source)
        mix_spellings = {life.mix.casefold(): life.mix for life in self.specimens if life.mix}
        added = []
        for life in other.specimens:
            life = _in_unit(life, other.unit, self.unit)
            if life.mix:
                life = replace(life, mix=mix_spellings.get(life.mix.casefold(), life.mix))
            added.append(life)
        is_named = f", {other.source}, " in f", {self.source}, "
        source = self.source if is_named else f"{self.source}, {other.source}"
        return replace(
            self,
            specimens=(*self.specimens, *added),
            source=source,
            notes=self.notes + other.notes,
            warnings=self.warnings + other.warnings,
            measure=self.measure or other.measure,
            tolerance=other.tolerance if self.tolerance == LEVEL_TOLERANCE else self.tolerance,
            read_with=tuple(dict.fromkeys([*self.read_with, *other.read_with])),
        )

    def measured_as(self, measure: Measure | None, other_source: str) -> "Lives":
        """Return these lives with their stresses in the measure of another source, so that the two can be compared."""
        if measure == self.measure or {measure, self.measure} == {None, "maximum"}:
            return self
        if not measure or not self.measure:
            assumption = warning(
                "lives.measure-assumed",
                "{stated_by} gives the stress {measure}. {silent} does not say which it gives, so the same is assumed.",
                stated_by=self.source if self.measure else other_source,
                measure=measure or self.measure,
                silent=other_source if self.measure else self.source,
            )
            return replace(self, warnings=(*self.warnings, assumption))
        specimens = []
        for life in self.specimens:
            blocks = [(self._converted(life, stress, measure, other_source), cycles) for stress, cycles in life.blocks]
            specimens.append(replace(life, blocks=tuple(blocks)))
        conversion = note(
            "lives.measure-converted",
            "{source}: each stress {measure} was turned into the {other_measure}, as in {other_source}.",
            source=self.source,
            measure=self.measure,
            other_measure=measure,
            other_source=other_source,
        )
        return replace(self, specimens=tuple(specimens), measure=measure, notes=(*self.notes, conversion))

    def _converted(self, life: Life, stress: float, measure: Measure, other_source: str) -> float:
        """Return one of a specimen's stresses in another measure."""
        swing = _swing(life, stress, self.measure)
        if swing is not None:
            if measure == "amplitude":
                return swing / 2
            if measure == "range":
                return swing
            if life.stress_min is not None:
                return swing + life.stress_min
            if life.stress_ratio is not None and life.stress_ratio < 1:
                return swing / (1 - life.stress_ratio)
        cause = error(
            "lives.mixed-measures",
            "gives the stress {measure}, and {other_source} the {other_measure}. Add a column of minimum "
            "stress, or give both in the same way.",
            measure=self.measure,
            other_source=other_source,
            other_measure=measure,
        )
        raise InputError(cause, self.source)

    def settled(self) -> "Lives":
        """Return these lives with each measured stress and condition replaced by the setting that it stands for."""
        # The conditions come first, because they decide the series, and each series has its own levels.
        in_series = replace(self, specimens=tuple(self._with_conditions_settled()))
        levels_by_series = {}
        for name, members in grouped(in_series.specimens, in_series.series_name).items():
            stresses = [stress for life in members for stress in life.stresses]
            levels_by_series[name] = settings(stresses, self.tolerance)
        specimens = [_at_levels(life, levels_by_series[in_series.series_name(life)]) for life in in_series.specimens]

        notes = self.notes
        if any(before.blocks != after.blocks for before, after in zip(in_series.specimens, specimens, strict=True)):
            merging = note(
                "lives.levels-merged",
                "Stresses within ±{tolerance_pct:g} % are one level; {option} sets that.",
                tolerance_pct=100 * self.tolerance,
                option=TableOptionName("level_tolerance"),
            )
            notes = (*notes, merging)
        series_messages = [*in_series._minimum_warnings(), *in_series._unrecorded_condition_messages()]
        new_warnings = [message for message in series_messages if message not in self.warnings]
        return replace(self, specimens=tuple(specimens), notes=notes, warnings=(*self.warnings, *new_warnings))

    def _minimum_warnings(self) -> list[Message]:
        """Return a warning for each series whose runs differ in their minimum stress, unless that is pooled."""
        if "stress_min" in self.pooled:
            return []
        warnings = []
        for name, members in grouped(self.valid, self.series_name).items():
            warnings += [message.at(name) for message in series_warnings(stress_ranges(members), self.unit)]
        return warnings

    def _unrecorded_condition_messages(self) -> list[Message]:
        """Return a message for each series in which only some of the specimens state a condition."""
        template = "these specimens state no {condition}, and are pooled with those at {value}: {specimens}."
        messages = []
        for name, members in grouped(self.valid, self.series_name).items():
            for condition in CONDITIONS:
                values = {getattr(life, condition.name) for life in members} - {None}
                without = [life for life in members if getattr(life, condition.name) is None]
                if not values or not without:
                    continue
                # Every run records its frequency, and few tables do. So only the temperature is worth a warning.
                make_message = warning if condition is TEMPERATURE else note
                message = make_message(
                    "series.condition-not-stated",
                    template,
                    condition=condition.words,
                    value=condition.text(values.pop()),
                    specimens=listed(without),
                )
                messages.append(message.at(name))
        return messages

    def _with_conditions_settled(self) -> list[Life]:
        ignored: dict[str, Any] = dict.fromkeys(self.pooled)
        lives = [replace(life, **ignored) for life in self.specimens]
        is_ratio_pooled = "stress_ratio" in self.pooled
        lives = _by_minimum_or_ratio(lives, self.measure, self.tolerance, is_ratio_pooled)
        for condition in CONDITIONS:
            lives = _with_condition_settled(lives, condition)
        return lives

    @cached_property
    def _varied_conditions(self) -> list[Condition]:
        varied = []
        for condition in CONDITIONS:
            values = {getattr(life, condition.name) for life in self.valid} - {None}
            if len(values) > 1:
                varied.append(condition)
        return varied

    def series_name(self, life: Life) -> str:
        """Return the name of a specimen's series. It names a condition or a method only if the study has several."""
        parts = []
        if life.mix:
            parts.append(life.mix)
        if life.stress_min is not None:
            parts.append(f"minimum {life.stress_min:g} {self.unit.symbol}")
        for condition in self._varied_conditions:
            parts.append(condition.text(getattr(life, condition.name)))
        if life.method and len(self.methods) > 1:
            parts.append(life.method)
        return ", ".join(parts) or "all"


def joined_without_repeats(parts: Sequence[Lives]) -> Lives:
    """Return several sets of lives as one. A specimen that comes again is left out, with a warning."""
    seen_runs: dict[str, Life] = {}
    seen_objects: set[int] = set()
    new_parts = []
    repeats = []
    differing = []
    for part in parts:
        new = []
        for life in part.specimens:
            earlier = seen_runs.get(life.run_id or "")
            if earlier and earlier.specimen != life.specimen and earlier.cycles != life.cycles:
                # The user has copied a run's row in a table, to enter another specimen.
                new.append(replace(life, run_id=None))
            elif earlier and (earlier.cycles, earlier.outcome) != (life.cycles, life.outcome):
                differing.append(life)
            elif earlier or id(life) in seen_objects:
                repeats.append(life)
            else:
                new.append(life)
                if life.run_id:
                    seen_runs[life.run_id] = life
        seen_objects.update(id(life) for life in part.specimens)
        new_parts.append(replace(part, specimens=tuple(new)))
    lives = reduce(Lives.joined, new_parts)
    if differing:
        template = (
            "These specimens were given twice, with different cycles or outcomes: {specimens}. The run counts, or else "
            "the first row. Give only the right one."
        )
        conflict = warning("lives.repeats-differ", template, specimens=listed(differing))
        lives = replace(lives, warnings=(*lives.warnings, conflict))
    if not repeats:
        return lives
    template = "These specimens were given more than once, and each counts once: {specimens}."
    return replace(lives, warnings=(*lives.warnings, warning("lives.repeated", template, specimens=listed(repeats))))


def _namesakes_that_differ(lives: Sequence[Life]) -> list[Life]:
    """Return a specimen for each name whose rows seem to be an original and its correction."""
    rows = [life for life in lives if life.number_in_row == 0 and not _NAME_OF_A_LINE.fullmatch(life.specimen)]
    by_name = grouped(rows, lambda life: (life.specimen, life.method, life.stress_min))
    single_count = sum(len(namesakes) == 1 for namesakes in by_name.values())
    are_most_names_ids = single_count > len(by_name) / 2
    differing = []
    for namesakes in by_name.values():
        # A name that several levels or many rows share belongs to a group, and does not identify a specimen.
        is_an_id = len(grouped(namesakes, _loading_of)) == 1 and (len(namesakes) == 2 or are_most_names_ids)
        if not is_an_id or all(life.run_id for life in namesakes):
            continue
        valid_cycles = {life.cycles for life in namesakes if life.outcome != "invalid"}
        # An invalid test with other cycles was done again under the same name. That needs no warning.
        invalid_cycles = {life.cycles for life in namesakes if life.outcome == "invalid"}
        if len(valid_cycles) > 1 or valid_cycles & invalid_cycles:
            differing.append(namesakes[0])
    return differing


def _test_of(life: Life) -> Hashable:
    """Return what two rows of one test have in common."""
    return _loading_of(life), life.cycles, life.number_in_row


def _loading_of(life: Life) -> Hashable:
    """Return a specimen's mix, conditions and stresses, in a form that a conversion of the unit does not change."""
    stresses = tuple(f"{stress:.3g}" for stress in life.stresses)
    conditions = tuple(getattr(life, condition.name) for condition in CONDITIONS)
    return (life.mix or "").casefold(), conditions, stresses


def _in_unit(life: Life, old_unit: Unit, new_unit: Unit) -> Life:
    if old_unit == new_unit:
        return life

    def converted(stress: float) -> float:
        return float(f"{stress * old_unit.factor / new_unit.factor:.5g}")

    blocks = tuple((converted(stress), cycles) for stress, cycles in life.blocks)
    minimum = converted(life.stress_min) if life.stress_min else life.stress_min
    return replace(life, blocks=blocks, stress_min=minimum)


def _at_levels(life: Life, stress_of_block: dict[float, float]) -> Life:
    """Return a life with each stress replaced by its level. Its measured stress is kept for the S-N line."""
    if all(stress_of_block[stress] == stress for stress in life.stresses):
        return life
    blocks = tuple((stress_of_block[stress], cycles) for stress, cycles in life.blocks)
    return replace(life, blocks=blocks, own_stress=life.line_stress)


def _with_condition_settled(lives: list[Life], condition: Condition) -> list[Life]:
    values = [getattr(life, condition.name) for life in lives]
    recorded = [value for value in values if value is not None]
    if not recorded:
        return lives
    setting_of = settings(recorded, condition.tolerance, condition.relative)
    settled = []
    for life, value in zip(lives, values, strict=True):
        change: dict[str, Any] = {condition.name: setting_of.get(value)}
        settled.append(replace(life, **change))
    return settled


def _swing(life: Life, stress: float, measure: Measure | None) -> float | None:
    """Return the maximum stress less the minimum stress, or None if the minimum is needed and unknown."""
    if measure == "amplitude":
        return 2 * stress
    if measure == "range":
        return stress
    minimum = life.stress_min if life.stress_ratio is None else life.stress_ratio * stress
    if minimum is None or minimum >= stress:
        return None
    return stress - minimum


def _stress_ratio_of(life: Life, measure: Measure | None) -> float | None:
    """Return a specimen's stress ratio as it is stated, or else as it follows from its minimum and its last level."""
    if life.stress_ratio is not None or life.stress_min is None or not life.blocks:
        return life.stress_ratio
    swing = _swing(life, life.stresses[-1], measure)
    if not swing or swing + life.stress_min <= 0:
        return None
    return round(life.stress_min / (swing + life.stress_min), 3)


def _by_minimum_or_ratio(
    lives: list[Life], measure: Measure | None, tolerance: float, is_ratio_pooled: bool
) -> list[Life]:
    """Return the lives with either a minimum stress or a stress ratio, but not both.

    A laboratory holds one of the two constant. It is taken to be the one that gives the fewer series.
    """
    with_minimum = [life for life in lives if life.stress_min is not None and life.blocks]
    if not with_minimum:
        return lives
    lowest_level = min(life.stresses[0] for life in with_minimum)
    minimums = [life.stress_min or 0.0 for life in with_minimum]
    minimum_settings = settings(minimums, tolerance * lowest_level / 2, relative=False)
    ratios = [_stress_ratio_of(life, measure) for life in with_minimum]
    known_ratios = [ratio for ratio in ratios if ratio is not None]
    ratio_settings = settings(known_ratios, STRESS_RATIO.tolerance, relative=False)
    has_fewer_ratios = len(set(ratio_settings.values())) < len(set(minimum_settings.values()))
    ratio_was_held = None not in ratios and has_fewer_ratios

    settled = []
    for life in lives:
        if ratio_was_held:
            ratio = None if is_ratio_pooled else _stress_ratio_of(life, measure)
            life = replace(life, stress_min=None, stress_ratio=ratio)
        elif life.stress_min is not None:
            life = replace(life, stress_min=minimum_settings.get(life.stress_min, life.stress_min), stress_ratio=None)
        settled.append(life)
    return settled


def stress_ranges(lives: Iterable[Life]) -> tuple[StressRange, ...]:
    """Return the stress ranges of those lives that come from runs."""
    return tuple(life.stress_range for life in lives if life.stress_range)


def representative(series: Sequence[Life]) -> Life:
    """Return a specimen that stands for its series. It states its method if any of them does."""
    for life in series:
        if life.stated_method:
            return life
    return series[0]


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """Return the items by their keys, in the order in which the keys first come."""
    groups: dict[Key, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def listed(lives: Iterable[Life]) -> str:
    """Return the names of the specimens for a message. A long list is cut short."""
    names = [life.specimen for life in lives]
    text = ", ".join(names[:_MOST_NAMES])
    if len(names) > _MOST_NAMES:
        text += f" and {len(names) - _MOST_NAMES} more"
    return text
