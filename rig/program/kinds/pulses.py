"""Pulses, sines and holds in load control, in blocks: the plan of a fatigue or a creep test."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.errors import InputError
from analysis.life.reference import Reference
from analysis.life_curve import LifeCurve, NoReference
from analysis.messages import Message, Severity, as_message, error, note, text_of, warning
from analysis.readers.yaml.document import Document, Place, named_path
from analysis.readers.yaml.fields import MAX_COUNT, KeyProblem
from analysis.record import FIRST_METHOD, Broken, Stage
from analysis.report.text_table import TextTable
from analysis.units import Display, Quantity, show_duration, unit
from rig.program.loading import Break, Constant, Hold, Node, Repeat, Spectrum, mixture, timings, totals
from rig.program.method import ASSUMED_STRENGTH, Reading
from rig.program.model import DEFAULT_RISE_SECONDS, Block, OwnPulse, Peak, Program
from rig.program.plan import PART_CHANGE_SECONDS, SEARCH_PULSES, STANDSTILL, Level, Outline, Plan, Search
from rig.program.segments import Control, Shape, Timing
from rig.runs.batch import Workers
from rig.runs.opening import load_lives
from rig.runs.similar import similar_in_reference

_STEPS_SKETCHED = 150
_PAUSES = (
    "The loader is prepared anew around each hold and at each change of pulse. Each time, the load stays at or below "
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
        per_load, rest = self.program.specimen.geometry.stress_per_load, 0.0
        for node in self.nodes:
            mix, whole, sample = mixture(node), totals([node]), totals([node], MAX_COUNT)
            if mix:
                shares = {peak * per_load: count / mix.total() for peak, count in mix.items()}
                seconds = (rest + sample.seconds) / sample.cycles
                yield Stage(shares, None if math.isinf(whole.cycles) else whole.cycles, seconds)
            rest = 0.0 if mix else rest + whole.seconds

    def loading_table(self) -> TextTable:
        return TextTable("Loading", ("Block", "Stress", "Peak load", "Cycles"), list(_rows(self, self.nodes)))

    def conditions(self) -> list[tuple[str, str]]:
        return [("Pulse", f"{self.timings[0].description}, over a preload of {self.program.preload}")]

    def duration_rows(self, cycles: float | None, seconds: float | None) -> list[tuple[str, str]]:
        if cycles is None or seconds is None:
            texts = (
                "until fracture",
                f"until fracture; {show_duration(self.duration(10_000))} for the first 10000 cycles",
            )
        elif self.expected_life:
            texts = f"about {cycles:.0f}, by Miner's rule and the reference", f"about {show_duration(seconds)}"
        else:
            texts = f"{cycles:.0f}, unless it breaks first", show_duration(seconds)
        return list(zip(("Cycles", "Duration"), texts, strict=True))

    def outline(self) -> Outline:
        points, position, endless = list[tuple[float, float]](), 0.0, None
        for step in itertools.islice(self.steps(), _STEPS_SKETCHED):
            if step.rest or not points or step.cycles == 0:
                points.append((position, self.preload))
            if step.cycles != 0:
                points.append((position, step.peak))
                endless = len(points) - 1 if step.cycles is None else None
                expected = (self.expected_life or 0) - position
                position += step.cycles or (expected if expected > 0 else max(position / 2, 1000))
                points.append((position, step.peak))
        per_load = self.program.specimen.geometry.stress_per_load / self.display.unit("stress").factor
        return Outline(
            x=[cycle for cycle, _ in points],
            y=[load * per_load for _, load in points],
            x_name="Cycles",
            y_name=f"Peak stress ({self.display.stress})",
            endless_from=endless or len(points),
        )


class MixedPlan(PulsePlan):
    """It has holds, or pulses of more than one timing. Its outline is against time, since a hold has no cycles."""

    kind = "mixed"

    def conditions(self) -> list[tuple[str, str]]:
        return [("Preload", str(self.program.preload)), ("Pauses", _PAUSES)]

    def duration_rows(self, cycles: float | None, seconds: float | None) -> list[tuple[str, str]]:
        if math.isinf(self.cycles):
            rows = super().duration_rows(None, None)
        else:
            duration = "until fracture" if seconds is None else show_duration(seconds)
            rows = [("Cycles", f"{self.cycles:.0f}, unless it breaks first"), ("Duration", duration)]
        if not self.cycles:
            rows[0] = ("Cycles", "none")
        if Shape.HOLD in self.shapes:
            rows.insert(1, ("Holds", "They are no cycles, so they count towards no life and no 'runout'."))
        return rows

    def outline(self) -> Outline:
        points = [(0.0, self.preload)]
        endless_from = None
        for segment in itertools.islice(self.segments(), _STEPS_SKETCHED):
            start = points[-1][0]
            rise = segment.timing.rise
            if segment.count is None:
                endless_from = len(points)
                end = start + max(start / 2, 1000 * segment.period)
            else:
                end = start + segment.count * segment.period
            points += [(start + rise, segment.level), (end - rise, segment.level)]
            if segment.count is not None:
                points.append((end, self.preload))
        per_load = self.program.specimen.geometry.stress_per_load / self.display.unit("stress").factor
        return Outline(
            x=[seconds for seconds, _ in points],
            y=[load * per_load for _, load in points],
            x_name="Time (s)",
            y_name=f"Peak stress ({self.display.stress})",
            endless_from=endless_from or len(points),
        )


def plan_of(reading: Reading, folder: Path | None, reference: LifeCurve | None) -> Plan:
    document, program = reading.document, reading.program
    similar: tuple[Broken, ...] = ()
    method = reading.method.label if reading.method else FIRST_METHOD
    if program.reference and folder is not None:
        reference = _read_reference(program, document, folder, method)
        path = named_path(folder, program.reference)
        similar = similar_in_reference(path, reference.other_method or method, Workers(None))
    resolver = _Resolver(reading, reference)
    if reference:
        resolver.warnings += reference.method_warnings(method)
    nodes = (*resolver.search_steps(), *resolver.nodes(program.blocks, ("blocks",)))
    if program.find and ("level" in document.data or not any(getattr(node, "of_found", None) for node in nodes)):
        cause = error("find.without-level", "'find' sets the level: it needs a block with 'of_level', and no 'level'.")
        raise document.error(cause, "find")
    if "level" in document.data and all(level.place != ("level",) for level in resolver.levels):
        cause = error("level.unused", "no block has 'of_level', so this level would not be applied.")
        raise document.error(cause, "level")
    if not resolver.levels:
        cause = error("program.no-load", "the program has no block that applies a load.")
        raise document.error(cause, "blocks")
    used = timings(nodes)
    is_mixed = len(used) > 1 or not used[0].shape.is_counted
    plan_type = MixedPlan if is_mixed else PulsePlan
    plan = plan_type(document, program, nodes, tuple(resolver.levels), reference, similar=similar)
    plan = replace(
        plan, warnings=tuple(dict.fromkeys(resolver.warnings)), timing_places=resolver.timing_places, **resolver.decided
    )
    if MAX_COUNT < plan.cycles < math.inf:
        cause = error(
            "program.too-many-cycles",
            "the blocks come to more than {most:,} cycles, which is the limit.",
            most=MAX_COUNT,
        )
        raise document.error(cause, "blocks")
    if program.hold_valley and plan.shapes - {Shape.HOLD} != {Shape.SINE}:
        cause = error("pulse.no-valley", "only a sine has a valley to hold.")
        raise document.error(cause, "hold_valley")
    if is_mixed:
        _check_endings(plan)
    if reading.method and set(used) != {program.pulse.timing}:
        departure = note("program.departs", "A block has a hold or a pulse of its own.")
        plan = replace(plan, departures=(departure,))
    return plan


def _check_endings(plan: Plan) -> None:
    """Refuse an ending that holds or a change of frequency would set off by mistake, or would never reach."""
    failure = plan.program.failure
    if failure and (failure.stiffness or failure.past_peak):
        cause = error(
            "failure.mixed-loading",
            "stiffness changes with the frequency and after a hold, so it cannot show a failure in this program. "
            "Give a 'horizontal' or 'vertical' deformation instead.",
        )
        raise plan.document.error(cause, "failure")
    ends_in_holds = plan.is_endless and math.isfinite(plan.cycles)
    if failure and (ends_in_holds or not plan.cycles):
        cause = error(
            "failure.without-cycles", "a failure is judged on cycles, and a hold is none. Use 'limits' instead."
        )
        raise plan.document.error(cause, "failure")
    if plan.program.runout and ends_in_holds:
        cause = error(
            "runout.never-reached",
            "holds are no cycles, so this run-out would never be reached. Give the repeat a count instead.",
        )
        raise plan.document.error(cause, "runout")


def _count(cycles: int | None) -> str:
    return "until fracture" if cycles is None else str(cycles)


def _rows(plan: Plan, nodes: Sequence[Node], indent: str = "") -> Iterator[list[str]]:
    def level(peak: float) -> list[str]:
        stress = peak * plan.program.specimen.geometry.stress_per_load
        return [plan.display.show(stress, "stress"), plan.display.show(peak, "force")]

    def pulse_of(node: Constant | Spectrum) -> str:
        return "" if plan.is_uniform else f" ({node.timing.description})"

    for node in nodes:
        if node is STANDSTILL:
            yield from [["pause, to take the gauge off", "", "", ""]] * (not plan.search)
        elif isinstance(node, Constant) and plan.search and node.searching:
            wanted, least, most = (
                plan.display.show(plan.search.deformation, "length", 2),
                level(node.peak),
                level(plan.search.most),
            )
            yield [
                f"search for {wanted}",
                *(f"{low} to {high}" for low, high in zip(least, most, strict=True)),
                f"{SEARCH_PULSES} a step",
            ]
        elif isinstance(node, Constant) and node.of_found:
            yield [f"pulses{pulse_of(node)}", f"{node.of_found:.0%} of that found", "", _count(node.cycles)]
        elif isinstance(node, Hold):
            held = f"{indent}hold for {show_duration(node.timing.loaded)} (rise {node.timing.rise:g} s)"
            levels = [f"{node.of_found:.0%} of that found", ""] if node.of_found else level(node.peak)
            yield [held, *levels, ""]
        elif isinstance(node, Break):
            yield [f"{indent}rest for {show_duration(node.seconds)}", "", "", ""]
        elif isinstance(node, Constant):
            yield [
                f"{indent}pulses{pulse_of(node)}",
                *level(node.peak),
                "until tertiary creep" if node.until_tertiary else _count(node.cycles),
            ]
        elif isinstance(node, Repeat):
            yield [f"{indent}repeat {_count(node.times)}{' times' if node.times else ''}", "", "", ""]
            yield from _rows(plan, node.nodes, indent + "  ")
        elif isinstance(node, Spectrum):
            yield [f"{indent}random, seed {node.seed}{pulse_of(node)}", "", "", _count(node.cycles)]
            for peak, share in zip(node.peaks, node.shares, strict=True):
                yield [f"{indent}  {share:.1%}", *level(peak), ""]


def _read_reference(program: Program, document: Document, folder: Path, method: str) -> LifeCurve:
    try:
        lives = load_lives(named_path(folder, program.reference))
        return Reference.of(lives).curve(program.specimen.mix or None, unit("MPa"), method)
    except InputError as problem:
        raise document.error(problem.message.at("reference"), "reference") from None


class _Resolver:
    def __init__(self, reading: Reading, reference: LifeCurve | None) -> None:
        self._document, self._program, self._reference = reading.document, reading.program, reference
        self._stress_per_load, self._strength = (
            reading.program.specimen.geometry.stress_per_load,
            reading.basis.strength,
        )
        self.levels: list[Level] = []
        self.timing_places: dict[Timing, Place] = {}
        self.warnings: list[Message] = []
        self.decided: dict[str, Any] = {}
        """Fields of the plan."""

    def search_steps(self) -> tuple[Node, ...]:
        if not (find := self._program.find):
            return ()
        least, most = (self._load(getattr(find, key), ("find", key)) for key in ("least", "most"))
        if least >= most:
            cause = error("find.range", "'most' must be above 'least'.")
            raise self._document.error(cause, "find", "most")
        across = self._program.specimen.diameter.value if find.deformation.unit.kind == "percentage" else 1
        self.decided["search"] = Search(find.deformation.value * across, least, most)
        return Constant(least, SEARCH_PULSES, self._pulse_timing(None, ()), searching=True), STANDSTILL

    def nodes(self, blocks: Sequence[Block], place: Place) -> tuple[Node, ...]:
        nodes: list[Node] = []
        for index, block in enumerate(blocks):
            if totals(nodes[-1:]).is_endless and blocks[index - 1].until != "tertiary":
                cause = error(
                    "block.never-reached", "this block is never reached: the one before lasts until fracture."
                )
                raise self._document.error(cause, *place, index)
            if block.remove_gauge:
                self._remove_gauge(nodes, (*place, index))
            nodes.append(self._node(block, (*place, index)))
        return tuple(nodes)

    def _node(self, block: Block, place: Place) -> Node:
        if block.rest or block.remove_gauge:
            return Break(block.rest.value) if block.rest else STANDSTILL
        if block.of_level:
            return self._of_level(block, block.of_level.value, place)
        if block.blocks:
            inner = self.nodes(block.blocks, (*place, "blocks"))
            if not timings(inner) or totals(inner).is_endless:
                cause = error("block.cannot-repeat", "what is repeated must apply a load, and must have a set length.")
                raise self._document.error(cause, *place)
            return Repeat(block.repeat if isinstance(block.repeat, int) else None, inner)
        if block.random:
            peaks = tuple(self._peak(level, (*place, "random", n)) for n, level in enumerate(block.random))
            total = sum(level.share for level in block.random)
            return Spectrum(
                peaks,
                tuple(level.share / total for level in block.random),
                block.seed or 0,
                block.cycles,
                self._timing(block, place),
            )
        peak = self._peak(block, place)
        return self._at_one_level(block, peak, place)

    def _at_one_level(self, block: Block, peak: float, place: Place) -> Constant | Hold:
        timing = self._timing(block, place)
        if block.hold:
            return Hold(peak, timing)
        cycles = self._share_of_life(peak, block.life_fraction, place) if block.life_fraction else block.cycles
        return Constant(peak, cycles, timing, block.until == "tertiary")

    def _timing(self, block: Block, place: Place) -> Timing:
        if not block.hold:
            return self._pulse_timing(block.pulse, place)
        timing = Timing.of_hold(block.hold.value, block.rise.value if block.rise else DEFAULT_RISE_SECONDS)
        self.timing_places.setdefault(timing, (*place, "hold"))
        return timing

    def _pulse_timing(self, own: OwnPulse | None, block_place: Place) -> Timing:
        pulse = self._program.pulse
        place: Place = ("pulse",)
        if own:
            place = (*block_place, "pulse")
            try:
                pulse = pulse.changed_by(own)
            except KeyProblem as problem:
                raise self._document.error(text_of(problem), *place, *problem.place) from None
        self.timing_places.setdefault(pulse.timing, (*place, "duration" if pulse.duration else "frequency"))
        return pulse.timing

    def _remove_gauge(self, before: list[Node], place: Place) -> None:
        program, cycles = self._program, totals(before).cycles
        if len(place) > 2 or "gauge_off_after" in self.decided or program.find or not 0 < cycles < math.inf:
            cause = error(
                "gauge.off-misplaced", "a gauge comes off once, after a set number of cycles, and not in a repeat."
            )
            raise self._document.error(cause, *place)
        last_loaded = next(node for node in reversed(before) if not isinstance(node, Break))
        if totals([last_loaded]).holds:
            cause = error("gauge.off-after-hold", "a gauge comes off after a block of cycles, and not after a hold.")
            raise self._document.error(cause, *place)
        failure = program.failure
        if any(one.watch == "horizontal" for one in program.limits) or (failure and failure.horizontal):
            cause = error("gauge.off-with-limit", "the program sets a limit on the gauge that comes off here.")
            raise self._document.error(cause, *place)
        self.decided["gauge_off_after"] = int(cycles)

    def _of_level(self, block: Block, share: float, place: Place) -> Constant | Hold:
        level = self._program.level
        if search := self.decided.get("search"):
            if share > 1 or len(place) > 2 or share * search.least <= self._program.preload.value:
                cause = error(
                    "find.bad-share",
                    "a share of a load that is found must be 100 % at most, above the preload, and not in a repeat.",
                )
                raise self._document.error(cause, *place, "of_level")
            return replace(self._at_one_level(block, share * search.least, place), of_found=share)
        if level is None:
            cause = error("level.missing", "'of_level' needs the program's 'level'.")
            raise self._document.error(cause, *place, "of_level")
        if "level" not in self._document.data:
            message = warning(
                "level.assumed", "The program gives no 'level', so it is the method's usual one, {level}.", level=level
            )
            self.warnings.append(message)
        if level.unit.kind == "percentage":
            self.decided["assumes_strength"] = not self._strength
            level = Quantity(level.value * (self._strength or ASSUMED_STRENGTH), unit("MPa"))
        typed = Quantity(float(f"{level.number * share:.6g}"), level.unit)
        return self._at_one_level(block, self._load(typed, ("level",)), place)

    def _peak(self, given: Peak, place: Place) -> float:
        key = "stress" if given.stress else "load"
        return self._load(getattr(given, key), (*place, key))

    def _load(self, typed: Quantity, place: Place) -> float:
        is_stress = typed.unit.kind == "stress"
        peak = typed.value / (self._stress_per_load if is_stress else 1)
        preload = self._program.preload
        if peak <= preload.value:
            load = f" needs {Display.like(preload.unit).show(peak, 'force')}, which" if is_stress else ""
            cause = error(
                "level.below-preload",
                "a peak of {peak}{needs} is not above the preload of {preload}.",
                peak=typed,
                needs=load,
                preload=preload,
            )
            raise self._document.error(cause, *place)
        self.levels.append(Level(peak, typed, place))
        return peak

    def _share_of_life(self, peak: float, share: float, place: Place) -> int:
        try:
            if self._reference is None:
                cause = error(
                    "reference.missing", "it needs a table of lives: name one with the program's 'reference'."
                )
                raise NoReference(cause)
            return max(1, round(share * self._reference.life(peak * self._stress_per_load)))
        except NoReference as problem:
            raise self._document.error(
                as_message(text_of(problem), Severity.ERROR).at("life_fraction"), *place, "life_fraction"
            ) from None
