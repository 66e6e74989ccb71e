"""Whether a plan can run on a station, and what it will take. Nothing here touches an instrument."""

import math
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from analysis.cycles.rows import ROW
from analysis.errors import InputError
from analysis.messages import error, note, warning
from analysis.readers.yaml.document import Place
from analysis.remedies import StationLimit, UseStation
from analysis.units import Display
from drivers.ports import BalancingLoader
from rig.engine.cutter import HOLD_SECONDS
from rig.engine.drivers import make_instruments
from rig.engine.kinds.kind import kind_of
from rig.engine.simulators import follows_a_standard, simulated_mix, suited
from rig.program.loading import part_starts, totals
from rig.program.method import ASSUMED_STRENGTH
from rig.program.plan import Plan
from rig.program.segments import Control
from rig.station import BUILT_IN, LIMIT_MARGIN, SIM, Station
from rig.store import waveform_selection
from rig.store.contents import HOLD

MIN_PULSE_SAMPLES = 20
ASSUMED_CYCLES = 100_000
ASSUMED_SECONDS = 86_400  # of holds that are repeated until fracture
_WELL_FOLLOWED = 0.45  # of its bandwidth, beyond which a first-order loop loses a tenth
_THINNEST = 0.15  # of its diameter: half of what the methods allow
_RESERVE_BYTES = 20_000_000
_FRAME_BYTES = 400  # of a journal frame, beside its rows
_COMPRESSION = 0.4  # what is left of noisy 16-bit samples


@dataclass(frozen=True)
class Estimate:
    plan: Plan
    cycles: float | None
    """What the specimen is expected to get; None if nothing says when it will break."""
    seconds: float | None
    file_bytes: float
    peak_bytes: float
    """With the journal. Both are for `ASSUMED_CYCLES` if `cycles` is None."""
    warnings: tuple[str, ...]

    def rows(self) -> list[tuple[str, str]]:
        space = f"{_megabytes(self.file_bytes)}; {_megabytes(self.peak_bytes)} while running"
        if self.cycles is None:
            space += f", for {ASSUMED_CYCLES} cycles" if math.isinf(self.plan.cycles) else ", for a day of holds"
        return [
            *self.plan.method_rows(),
            *self.plan.conditions(),
            *self.plan.duration_rows(self.cycles, self.seconds),
            ("Disk space", space),
        ]

    def to_dict(self) -> dict[str, Any]:
        plan, per_load = self.plan, self.plan.program.specimen.geometry.stress_per_load
        return {
            "name": plan.program.name,
            "method": plan.method and plan.method.name,
            "departures": list(plan.departures),
            "preload_n": plan.preload,
            "levels": [{"load_n": peak, "stress_mpa": peak * per_load} for peak in plan.peaks()],
            "max_cycles": int(plan.cycles) if math.isfinite(plan.cycles) else None,
            "expected_cycles": self.cycles and round(self.cycles),
            "expected_seconds": self.seconds,
            "file_bytes": round(self.file_bytes),
            "warnings": list(self.warnings),
        }


def _megabytes(size: float) -> str:
    return f"{size / 1e6:.1f} MB" if size < 1e9 else f"{size / 1e9:.1f} GB"


def preflight(plan: Plan, station: Station) -> Estimate:
    """Raises InputError, with the line at fault, if the station cannot run the plan."""
    station = suited(plan, station)
    for check in (
        _check_strength,
        _check_control,
        kind_of(plan).check,
        _check_peaks,
        _check_pulse,
        _check_channels,
        _check_instruments,
    ):
        check(plan, station)
    cycles = plan.expected_life or (None if plan.is_endless else plan.cycles)
    file_bytes, peak_bytes = _space(plan, station, cycles)
    return Estimate(
        plan=plan,
        cycles=cycles,
        seconds=None if cycles is None else plan.duration(cycles),
        file_bytes=file_bytes,
        peak_bytes=peak_bytes,
        warnings=tuple(_warnings(plan, station)),
    )


def _check_strength(plan: Plan, station: Station) -> None:
    if plan.assumes_strength and not station.simulated:
        cause = error(
            "level.no-strength",
            "the level is a share of the mix's strength. Give 'strength': a stress, or a folder of strength tests.",
        )
        raise plan.document.error(cause, "level")
    if plan.basis.simulated and not station.simulated:
        cause = error("basis.simulated", "its strength or modulus comes from simulated runs, and this rig is real.")
        raise plan.document.error(cause, "strength")


def _check_peaks(plan: Plan, station: Station) -> None:
    limit = station.settings.limits.load
    for level in (level for level in plan.levels if level.peak > limit.value * (1 - LIMIT_MARGIN)):
        load = f" needs {plan.display.show(level.peak, 'force')}, which" if level.typed.unit.kind == "stress" else ""
        shown = (
            limit if Display.like(limit.unit).length == plan.display.length else plan.display.show(limit.value, "force")
        )
        where = "is beyond" if level.peak > limit.value else f"is within {LIMIT_MARGIN:.0%} of"
        cause = error(
            "level.beyond-limit",
            "a peak of {peak}{needs} {how} the station's load limit of {limit}.",
            peak=level.typed,
            needs=load,
            how=where,
            limit=shown,
        )
        raise plan.document.error(cause, *level.place)


def _check_pulse(plan: Plan, station: Station) -> None:
    for timing in plan.timings:
        samples = timing.loaded * station.rate
        if samples < MIN_PULSE_SAMPLES - 1e-9:
            cause = error(
                "pulse.too-short",
                "a pulse needs {needed} samples, and this one gets {samples:.3g} at {rate}.",
                needed=MIN_PULSE_SAMPLES,
                samples=samples,
                rate=str(station.settings.sample_rate),
            )
            raise plan.document.error(cause, *plan.timing_places.get(timing, ("blocks",)))


def _check_instruments(plan: Plan, station: Station) -> None:
    instruments, cell = make_instruments(plan, station), station.channels["load"]
    readable = abs(cell.scale.value) * instruments.daq.full_scale - cell.scale.value * cell.offset.value
    if plan.highest.peak > readable * (1 - LIMIT_MARGIN):
        shown = plan.display.show(readable, "force")
        cause = error(
            "level.beyond-range",
            "a peak of {peak} is beyond what the load channel can read, {readable}.",
            peak=plan.highest.typed,
            readable=shown,
        )
        raise plan.document.error(cause, *plan.highest.place)
    if refusal := instruments.daq.refusal(station.inputs, station.rate):
        cause = error("acquisition.refuses", "the acquisition cannot do this: {reason}.", reason=refusal)
        raise station.document.error(cause, "channels")
    kind = kind_of(plan)
    loader = instruments.loader.loader
    for variant in _variants(plan):
        kind.check_loader(variant, station, loader)
    for variant, done, holds_done in _uploads(plan):
        refusal = loader.refusal(kind.schedule(variant, station, done, holds_done, None))
        if refusal:
            cause = error(
                "loader.cannot-play",
                "the loader of {station} cannot play this: {reason}.",
                station=station.name,
                reason=refusal,
            )
            raise plan.document.error(cause, "blocks")


def _check_channels(plan: Plan, station: Station) -> None:
    program = plan.program
    needs: list[tuple[str, Place]] = [("temperature", ("temperature",))] if program.temperature else []
    needs += [(limit.watch, ("limits", number)) for number, limit in enumerate(program.limits)]
    needs += [("horizontal", ("failure", "horizontal"))] if program.failure and program.failure.horizontal else []
    needs += [("horizontal", ("find",))] if program.find else []
    for channel, place in needs:
        if channel not in station.inputs:
            cause = error(
                "station.no-channel",
                "the station, {station}, has no {channel} channel.",
                station=station.name,
                channel=channel,
            )
            raise plan.document.error(cause, *place)


def _check_control(plan: Plan, station: Station) -> None:
    needed, settings = plan.control, station.settings
    if settings.control != needed:
        template = "this needs {needed} control, and the station, {station}, is in {control} control."
        if station.document.name in BUILT_IN:
            template += " Give {simulator}."
        cause = error(
            "station.other-control",
            template,
            needed=needed,
            station=station.name,
            control=settings.control,
            simulator=UseStation(SIM if needed is Control.LOAD else f"{SIM}-{needed}"),
        )
        raise plan.document.error(cause, "blocks", 0)


def _variants(plan: Plan) -> Iterator[Plan]:
    """Return the plan, and then what it becomes as each block ends that waits for tertiary creep."""
    yield plan
    while plan.awaited is not None:
        plan = plan.with_onset(int(totals(plan.nodes[: plan.awaited]).cycles) + 1)
        yield plan


def _uploads(plan: Plan) -> Iterator[tuple[Plan, int, int]]:
    """Return the cycles and holds after which the loader gets a new schedule, each with the plan as it is then."""
    for variant in _variants(plan):
        for done, holds_done in part_starts(variant.nodes):
            yield variant, done, holds_done
        if variant.awaited is not None:
            before = totals(variant.nodes[: variant.awaited])
            onset = int(before.cycles) + 1
            yield variant.with_onset(onset), onset, int(before.holds)


def _space(plan: Plan, station: Station, cycles: float | None) -> tuple[float, float]:
    """Return the bytes of the file, and those of the file and its journal together."""
    spent = plan.totals_until(ASSUMED_CYCLES if cycles is None else cycles)
    if spent.is_endless:
        spent = replace(spent, blocks=0, holding=ASSUMED_SECONDS, rest=0)
    period = spent.cycling / spent.cycles if spent.cycles else 0.0
    kept = spent.cycles
    if plan.program.waveforms != "all":
        kept = waveform_selection.expected_count(spent.cycles, spent.blocks)
    samples = 4 * len(station.channels) * kept * period * station.rate
    means = (spent.rest + spent.holding) / HOLD_SECONDS
    rows = spent.cycles * ROW.itemsize + means * HOLD.itemsize + 300 * spent.blocks
    frames = _FRAME_BYTES * (spent.cycles * min(1, 5 * period) + means)
    file = 200_000 + rows + _COMPRESSION * samples
    return file, file + rows + samples + frames


def _warnings(plan: Plan, station: Station) -> list[str]:
    warnings, disc = list(plan.warnings), plan.program.specimen
    if (slenderness := disc.height.value / disc.diameter.value) > 1 or slenderness < _THINNEST:
        how = "higher than it is wide" if slenderness > 1 else "very thin"
        message = warning(
            "specimen.odd-proportions",
            "The disc is {how}: {height} high and {diameter} across. The load follows from these.",
            how=how,
            height=disc.height,
            diameter=disc.diameter,
        )
        warnings.append(message)
    if station.settings.interlock is None:
        message = warning(
            "station.no-interlock",
            "The station has no interlock: if this PC dies, the loader keeps playing, or holds a peak.",
        )
        warnings.append(message)
    if not station.load_limit_is_possible:
        limit = station.settings.limits.load
        message = warning(
            "station.impossible-load-limit",
            "The station's {load_limit}, {limit}, is far beyond what its load channel reads. Check its unit.",
            load_limit=StationLimit("load"),
            limit=limit,
        )
        warnings.append(message)
    bandwidth = station.settings.limits.bandwidth
    quickest = min(timing.loaded for timing in plan.timings)
    if bandwidth and plan.cycles and 1 / quickest > _WELL_FOLLOWED * bandwidth.value:
        message = warning(
            "pulse.too-quick",
            "A pulse of {seconds:.3g} s is quick for a frame whose bandwidth is {bandwidth}: the load may not reach "
            "its range.",
            seconds=quickest,
            bandwidth=bandwidth,
        )
        warnings.append(message)
    if plan.assumes_strength:
        message = note(
            "strength.assumed",
            "The program gives no 'strength'. On a simulator it is taken as {mpa:g} MPa.",
            mpa=ASSUMED_STRENGTH,
        )
        warnings.append(message)
    if plan.program.hold_valley and not isinstance(make_instruments(plan, station).loader.loader, BalancingLoader):
        message = warning(
            "loader.cannot-balance", "This loader cannot move a sine's valley, so only its peak is compensated."
        )
        warnings.append(message)
    if follows_a_standard(plan) and not plan.keeps_curve and "horizontal" not in station.inputs:
        message = warning(
            "station.no-horizontal-gauge",
            "The station has no horizontal gauge, so the method will give no modulus and no strain.",
        )
        warnings.append(message)
    if (
        station.in_process
        and not follows_a_standard(plan)
        and (mix := simulated_mix(plan, station)) not in plan.program.specimen.mix.casefold()
    ):
        message = note(
            "simulator.other-mix",
            "The simulator knows limestone and gravel; this specimen is simulated as {mix}.",
            mix=mix,
        )
        warnings.append(message)
    warnings += calibration_warnings(station)
    if plan.reference and not plan.is_uniform:
        warnings.append(
            warning(
                "reference.mixed-loading",
                "The reference's lives allow for neither holds nor a change of frequency, and this program has some.",
            )
        )
    if plan.reference:
        stresses = {level.peak * plan.program.specimen.geometry.stress_per_load for level in plan.levels}
        if outside := sorted(stress for stress in stresses if not plan.reference.covers(stress)):
            message = warning(
                "reference.extrapolated",
                "The reference does not reach {stress}: that life is extrapolated.",
                stress=plan.display.show(outside[0], "stress"),
            )
            warnings.append(message)
    return warnings


def require_space(path: Path, needed: float) -> None:
    free = shutil.disk_usage(path.parent).free
    if free < needed + _RESERVE_BYTES:
        cause = error(
            "disk.too-full",
            "the run needs about {needed_mb:.0f} MB, and its disk has {free_mb:.0f} MB free.",
            needed_mb=(needed + _RESERVE_BYTES) / 1000000.0,
            free_mb=free / 1000000.0,
        )
        raise InputError(
            cause,
            path,
        )


def calibration_warnings(station: Station) -> list[str]:
    """Return a warning for each channel whose calibration is overdue or missing."""
    warnings: list[str] = []
    for name, channel in station.channels.items():
        calibration = channel.calibration
        if calibration and (date.today() - calibration.date) > timedelta(
            seconds=min(calibration.valid_for.value, 1e10)
        ):
            message = warning(
                "calibration.overdue",
                "The calibration of {channel} (serial {serial}, {date}) is overdue.",
                channel=name,
                serial=calibration.serial,
                date=calibration.date,
            )
            warnings.append(message)
        elif not calibration and not station.simulated and name not in ("command", "temperature"):
            message = warning("calibration.missing", "The station records no calibration of {channel}.", channel=name)
            warnings.append(message)
    return warnings
