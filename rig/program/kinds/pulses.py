"""Makes the plan of a fatigue, modulus or creep test, which applies pulses, sines and holds in load control.

If all the cycles have one timing and there is no hold, the plan is a `PulsePlan`. Otherwise it is a `MixedPlan`.

A *timing* is a cycle's shape, period and time under load. A *hold* is a steady load above the preload. A *node* is one
block of the program, with its load in N, and it is *endless* if it lasts until fracture (see loading.py).
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from analysis.errors import InputError
from analysis.life.reference import Reference
from analysis.life_curve import LifeCurve
from analysis.messages import Message, error, note
from analysis.readers.yaml.document import named_path
from analysis.readers.yaml.fields import MAX_COUNT
from analysis.record import FIRST_METHOD, Broken, Stage
from analysis.report.text_table import TextTable
from analysis.units import show_duration, unit
from rig.program.loading import Constant, Hold, Node, Repeat, Rest, Spectrum, cycles_by_peak, timings, totals
from rig.program.method import CheckedProgram
from rig.program.plan import PART_CHANGE_SECONDS, SEARCH_PULSES, STANDSTILL, Level, Outline, Plan, Search
from rig.program.resolving import Resolver
from rig.program.segments import Control, Shape
from rig.runs.batch import Workers
from rig.runs.opening import load_lives
from rig.runs.similar import similar_in_reference

_MAX_SKETCHED_STEPS = 150
"""A sketch of the loading shows only this many steps or segments, because a repeat or a random block may never end."""
_MIN_SKETCHED_ENDLESS_CYCLES = 1000
"""A sketch draws a block of unknown length with at least this many cycles."""
_PAUSES = (
    "The loader is prepared again around each hold and at each change of pulse. Each time, the load stays at or below "
    "the preload for a few seconds. These count towards a rest at that place. The duration allows "
    f"{PART_CHANGE_SECONDS:g} s for each."
)


class PulsePlan(Plan):
    kind = "pulses"
    control = Control.LOAD
    calculation = FIRST_METHOD

    def peaks(self) -> list[float]:
        return [level.peak for level in self.levels]

    def stages(self) -> Iterator[Stage]:
        """Yield a stage for each node that has cycles. A stage describes its loading for the forecast of the life.

        The time of rests and holds is added to the next stage.
        """
        stress_per_load = self.program.specimen.geometry.stress_per_load
        seconds_without_cycles = 0.0
        for node in self.nodes:
            counts = cycles_by_peak(node)
            whole = totals([node])
            if not counts:
                seconds_without_cycles += whole.seconds
                continue
            total_count = sum(counts.values())
            shares_by_stress = {peak * stress_per_load: count / total_count for peak, count in counts.items()}
            cycles = None if math.isinf(whole.cycles) else whole.cycles
            finite = totals([node], MAX_COUNT)  # An endless node needs a limit to give a mean time for one cycle.
            seconds_per_cycle = (seconds_without_cycles + finite.seconds) / finite.cycles
            yield Stage(shares_by_stress, cycles, seconds_per_cycle)
            seconds_without_cycles = 0.0

    def loading_table(self) -> TextTable:
        rows = list(_table_rows(self, self.nodes))
        return TextTable("Loading", ("Block", "Stress", "Peak load", "Cycles"), rows)

    def conditions(self) -> list[tuple[str, str]]:
        return [("Pulse", f"{self.timings[0].description}, over a preload of {self.program.preload}")]

    def duration_rows(self, cycles: float | None, seconds: float | None) -> list[tuple[str, str]]:
        if cycles is None or seconds is None:
            cycles_text = "until fracture"
            duration_text = f"until fracture; {show_duration(self.duration(10_000))} for the first 10000 cycles"
        elif self.expected_life:
            cycles_text = f"about {cycles:.0f}, by Miner's rule and the reference"
            duration_text = f"about {show_duration(seconds)}"
        else:
            cycles_text = f"{cycles:.0f}, unless it breaks first"
            duration_text = show_duration(seconds)
        return [("Cycles", cycles_text), ("Duration", duration_text)]

    def outline(self) -> Outline:
        """Return a sketch of the peak stress against the cycle number. A rest is a dip to the preload."""
        points: list[tuple[float, float]] = []
        cycle = 0.0
        endless_from = None
        for step in itertools.islice(self.steps(), _MAX_SKETCHED_STEPS):
            is_first = not points
            is_last = step.cycles == 0  # The last step has no cycles, and carries only the final rest.
            if is_first or is_last or step.rest:
                points.append((cycle, self.preload))
            if is_last:
                break
            if step.cycles is None:
                endless_from = len(points)
                sketched_cycles = self._sketched_cycles_until_fracture(cycle)
            else:
                sketched_cycles = step.cycles
            points.append((cycle, step.peak))
            cycle += sketched_cycles
            points.append((cycle, step.peak))
        return self._outline_from(points, "Cycles", endless_from)

    def _sketched_cycles_until_fracture(self, cycles_before: float) -> float:
        if self.expected_life and self.expected_life > cycles_before:
            return self.expected_life - cycles_before
        return max(cycles_before / 2, _MIN_SKETCHED_ENDLESS_CYCLES)

    def _outline_from(self, points: list[tuple[float, float]], x_name: str, endless_from: int | None) -> Outline:
        """Return an outline of stresses in the display unit, for points that each have an x and a load in N."""
        shown_stress_per_load = self.program.specimen.geometry.stress_per_load / self.display.unit("stress").factor
        return Outline(
            x=[x for x, _ in points],
            y=[load * shown_stress_per_load for _, load in points],
            x_name=x_name,
            y_name=f"Peak stress ({self.display.stress})",
            endless_from=len(points) if endless_from is None else endless_from,
        )


class MixedPlan(PulsePlan):
    """This plan has holds, or cycles of more than one timing."""

    kind = "mixed"

    def conditions(self) -> list[tuple[str, str]]:
        return [("Preload", str(self.program.preload)), ("Pauses", _PAUSES)]

    def duration_rows(self, cycles: float | None, seconds: float | None) -> list[tuple[str, str]]:
        if math.isinf(self.cycles):
            cycles_row, duration_row = super().duration_rows(None, None)
        else:
            cycles_text = f"{self.cycles:.0f}, unless it breaks first" if self.cycles else "none"
            duration_text = "until fracture" if seconds is None else show_duration(seconds)
            cycles_row = ("Cycles", cycles_text)
            duration_row = ("Duration", duration_text)
        if Shape.HOLD not in self.shapes:
            return [cycles_row, duration_row]
        holds_row = ("Holds", "They are not cycles, so they count towards neither the life nor 'runout'.")
        return [cycles_row, holds_row, duration_row]

    def outline(self) -> Outline:
        """Return a sketch of the peak stress against time, because a hold has no cycles."""
        points = [(0.0, self.preload)]
        start = 0.0
        endless_from = None
        for segment in itertools.islice(self.segments(), _MAX_SKETCHED_STEPS):
            if segment.count is None:
                endless_from = len(points)
                end = start + max(start / 2, _MIN_SKETCHED_ENDLESS_CYCLES * segment.period)
            else:
                end = start + segment.count * segment.period
            rise = segment.timing.rise
            points.append((start + rise, segment.level))
            points.append((end - rise, segment.level))
            if segment.count is not None:
                points.append((end, self.preload))
            start = end
        return self._outline_from(points, "Time (s)", endless_from)


def plan_of(checked: CheckedProgram, folder: Path | None, reference: LifeCurve | None) -> Plan:
    """Return the program's plan. Its reference lives are read from `folder`. If that is None, `reference` is used."""
    program = checked.program
    method_label = checked.method.label if checked.method else FIRST_METHOD
    similar: tuple[Broken, ...] = ()
    if program.reference and folder is not None:
        reference = _read_reference(checked, folder, method_label)
        path = named_path(folder, program.reference)
        similar = similar_in_reference(path, reference.other_method or method_label, Workers(None))
    warnings: list[Message] = []
    if reference:
        warnings += reference.method_warnings(method_label)

    resolver = Resolver(checked, reference)
    nodes = resolver.resolve()
    warnings += resolver.warnings
    _check_levels(checked, nodes, resolver.levels)

    used_timings = timings(nodes)
    is_mixed = len(used_timings) > 1 or used_timings[0].shape is Shape.HOLD
    plan_type = MixedPlan if is_mixed else PulsePlan
    plan = plan_type(
        document=checked.document,
        program=program,
        nodes=nodes,
        levels=tuple(resolver.levels),
        reference=reference,
        assumes_strength=resolver.assumes_strength,
        search=resolver.search,
        gauge_off_after=resolver.gauge_off_after,
        warnings=tuple(dict.fromkeys(warnings)),  # Several blocks may give the same warning.
        similar=similar,
        timing_places=resolver.timing_places,
    )
    _check_cycles(plan)
    if is_mixed:
        _check_mixed_end_criteria(plan)
    if checked.method and used_timings != (program.pulse.timing,):
        departure = note("program.departs", "A block has a hold or a pulse of its own.")
        plan = replace(plan, departures=(departure,))
    return plan


def _read_reference(checked: CheckedProgram, folder: Path, method_label: str) -> LifeCurve:
    program = checked.program
    try:
        lives = load_lives(named_path(folder, program.reference))
        return Reference.of(lives).curve(program.specimen.mix or None, unit("MPa"), method_label)
    except InputError as problem:
        raise checked.document.error(problem.message.at("reference"), "reference") from None


def _check_levels(checked: CheckedProgram, nodes: Sequence[Node], levels: Sequence[Level]) -> None:
    """Refuse a program that applies no load, and a key `find` or `level` that no block uses through `of_level`."""
    document = checked.document
    gives_level = "level" in document.data
    uses_found_load = any(isinstance(node, Constant | Hold) and node.share_of_found_load for node in nodes)
    if checked.program.find and (gives_level or not uses_found_load):
        cause = error("find.without-level", "'find' sets the level: it needs a block with 'of_level', and no 'level'.")
        raise document.error(cause, "find")
    uses_level = any(level.place == ("level",) for level in levels)
    if gives_level and not uses_level:
        cause = error("level.unused", "no block has 'of_level', so this level would not be applied.")
        raise document.error(cause, "level")
    if not levels:
        cause = error("program.no-load", "the program has no block that applies a load.")
        raise document.error(cause, "blocks")


def _check_cycles(plan: Plan) -> None:
    """Refuse too many cycles, and `hold_valley` for cycles that are not sines."""
    if math.isfinite(plan.cycles) and plan.cycles > MAX_COUNT:
        cause = error(
            "program.too-many-cycles",
            "the blocks come to more than {most:,} cycles, which is the limit.",
            most=MAX_COUNT,
        )
        raise plan.document.error(cause, "blocks")
    cycle_shapes = plan.shapes - {Shape.HOLD}
    if plan.program.hold_valley and cycle_shapes != {Shape.SINE}:
        cause = error("pulse.no-valley", "only a sine has a valley to hold.")
        raise plan.document.error(cause, "hold_valley")


def _check_mixed_end_criteria(plan: Plan) -> None:
    """Refuse a failure criterion or a run-out that a mixed loading would trigger by mistake, or would never reach."""
    failure = plan.program.failure
    if failure and (failure.stiffness or failure.past_peak):
        cause = error(
            "failure.mixed-loading",
            "stiffness changes with the frequency and after a hold, so it cannot show a failure in this program. "
            "Give a 'horizontal' or 'vertical' deformation instead.",
        )
        raise plan.document.error(cause, "failure")
    ends_in_endless_holds = plan.is_endless and math.isfinite(plan.cycles)
    if failure and (ends_in_endless_holds or plan.cycles == 0):
        cause = error(
            "failure.without-cycles", "a failure is judged on cycles, and a hold is not a cycle. Use 'limits' instead."
        )
        raise plan.document.error(cause, "failure")
    if plan.program.runout and ends_in_endless_holds:
        cause = error(
            "runout.never-reached",
            "holds are not cycles, so this run-out would never be reached. Give the repeat a count instead.",
        )
        raise plan.document.error(cause, "runout")


def _table_rows(plan: Plan, nodes: Sequence[Node], indent: str = "") -> Iterator[list[str]]:
    """Yield the rows of the loading table. Each has four cells: the block, the stress, the peak load and the cycles."""
    for node in nodes:
        if node is STANDSTILL:
            # A standstill is a short rest in a search for the load, or before a gauge is removed. A plan never has
            # both. Those of a search are not shown.
            if not plan.search:
                yield ["pause, to take the gauge off", "", "", ""]
        elif isinstance(node, Rest):
            yield [f"{indent}rest for {show_duration(node.seconds)}", "", "", ""]
        elif isinstance(node, Hold):
            block = f"{indent}hold for {show_duration(node.timing.loaded)} (rise {node.timing.rise:g} s)"
            yield [block, *_level_cells(plan, node), ""]
        elif isinstance(node, Repeat):
            times = f"{node.times} times" if node.times else "until fracture"
            yield [f"{indent}repeat {times}", "", "", ""]
            yield from _table_rows(plan, node.nodes, indent + "  ")
        elif isinstance(node, Spectrum):
            yield [f"{indent}random, seed {node.seed}{_pulse_suffix(plan, node)}", "", "", _cycles_cell(node.cycles)]
            for peak, share in zip(node.peaks, node.shares, strict=True):
                yield [f"{indent}  {share:.1%}", *_stress_and_load_cells(plan, peak), ""]
        elif node.is_search_step and plan.search:
            yield _search_row(plan, plan.search, node.peak)
        else:
            cycles = "until tertiary creep" if node.until_tertiary else _cycles_cell(node.cycles)
            yield [f"{indent}pulses{_pulse_suffix(plan, node)}", *_level_cells(plan, node), cycles]


def _search_row(plan: Plan, search: Search, trial_peak: float) -> list[str]:
    target = plan.display.show(search.deformation, "length", 2)
    low_stress, low_load = _stress_and_load_cells(plan, trial_peak)
    high_stress, high_load = _stress_and_load_cells(plan, search.most)
    return [
        f"search for {target}",
        f"{low_stress} to {high_stress}",
        f"{low_load} to {high_load}",
        f"{SEARCH_PULSES} a step",
    ]


def _level_cells(plan: Plan, node: Constant | Hold) -> tuple[str, str]:
    if node.share_of_found_load:
        return f"{node.share_of_found_load:.0%} of that found", ""
    return _stress_and_load_cells(plan, node.peak)


def _stress_and_load_cells(plan: Plan, peak: float) -> tuple[str, str]:
    stress = peak * plan.program.specimen.geometry.stress_per_load
    return plan.display.show(stress, "stress"), plan.display.show(peak, "force")


def _cycles_cell(cycles: int | None) -> str:
    return "until fracture" if cycles is None else str(cycles)


def _pulse_suffix(plan: Plan, node: Constant | Spectrum) -> str:
    """Return the description of the node's pulse. A plan with one timing states it beside the table instead."""
    return "" if plan.is_uniform else f" ({node.timing.description})"
