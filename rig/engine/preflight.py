"""Checks whether a station can run a plan, and estimates the time and the disk space that the run needs.

What makes the run impossible raises InputError. What is only unusual gives a warning. No instrument is contacted.
"""

import math
import shutil
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from analysis.cycles.rows import ROW
from analysis.errors import InputError
from analysis.messages import Message, error, note, warning
from analysis.readers.yaml.document import Place
from analysis.remedies import StationLimit, UseStation
from analysis.units import Display
from drivers.ports import BalancingLoader, Daq, Loader
from rig.engine.cutter import HOLD_SECONDS
from rig.engine.drivers import make_instruments
from rig.engine.kinds.kind import kind_of
from rig.engine.simulators import follows_a_standard, simulated_mix, station_for_plan
from rig.program.basis import ASSUMED_STRENGTH
from rig.program.loading import part_starts, totals
from rig.program.plan import Plan
from rig.program.segments import Control
from rig.station import BUILT_IN, LIMIT_MARGIN, SIM, Station
from rig.store import waveform_selection
from rig.store.contents import HOLD

MIN_PULSE_SAMPLES = 20
ASSUMED_CYCLES = 100_000  # If the life is not known, the disk space is estimated for this many cycles.
ASSUMED_SECONDS = 86_400  # Holds that are repeated until fracture are assumed to last this long in all.
_WELL_FOLLOWED = 0.45  # Above this share of its bandwidth, a first-order servo loses about a tenth of the load's range.
_THINNEST = 0.15  # A height below this share of the diameter gives a warning. The methods require twice as much.
_ROUNDING = 1e-9  # A count of samples may be too low by this much through rounding.
_LONGEST_VALIDITY_SECONDS = 1e10  # about 300 years, which a timedelta can still hold

# The estimate of disk space.
_RESERVE_BYTES = 20_000_000  # This much must stay free, beyond the estimate.
_EMPTY_FILE_BYTES = 200_000
_SAMPLE_BYTES = 4
_BLOCK_BYTES = 300  # This is the size of the event that begins a block.
_FRAMES_PER_SECOND = 5  # The journal gets at most this many entries (frames) a second. Quicker cycles share one.
_FRAME_BYTES = 400  # This is the size of a journal frame without its rows.
_COMPRESSION = 0.4  # Compression shrinks noisy 16-bit samples to this share of their size.


@dataclass(frozen=True)
class Estimate:
    """What a run is expected to need. If `cycles` is None, the sizes are those for `ASSUMED_CYCLES`."""

    plan: Plan
    cycles: float | None
    """The expected number of cycles, or None if nothing says when the specimen will break."""
    seconds: float | None
    file_bytes: float
    peak_bytes: float
    """The size of the file and its journal together, while the test runs."""
    warnings: tuple[str, ...]

    def rows(self) -> list[tuple[str, str]]:
        """Return the estimate for display, as labels and values."""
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
        plan = self.plan
        stress_per_load = plan.program.specimen.geometry.stress_per_load
        return {
            "name": plan.program.name,
            "method": plan.method.name if plan.method else None,
            "departures": list(plan.departures),
            "preload_n": plan.preload,
            "levels": [{"load_n": peak, "stress_mpa": peak * stress_per_load} for peak in plan.peaks()],
            "max_cycles": int(plan.cycles) if math.isfinite(plan.cycles) else None,
            "expected_cycles": round(self.cycles) if self.cycles else self.cycles,
            "expected_seconds": self.seconds,
            "file_bytes": round(self.file_bytes),
            "warnings": list(self.warnings),
        }


def _megabytes(size: float) -> str:
    return f"{size / 1e6:.1f} MB" if size < 1e9 else f"{size / 1e9:.1f} GB"


def preflight(plan: Plan, station: Station) -> Estimate:
    """Return the estimate. Raise InputError, with the line at fault, if the station cannot run the plan."""
    station = station_for_plan(plan, station)
    _check_strength(plan, station)
    _check_control(plan, station)
    kind_of(plan).check(plan, station)
    _check_peaks(plan, station)
    _check_pulse(plan, station)
    _check_channels(plan, station)
    instruments = make_instruments(plan, station)
    _check_acquisition(plan, station, instruments.daq)
    _check_loader(plan, station, instruments.loader.loader)

    planned_cycles = None if plan.is_endless else plan.cycles
    cycles = plan.expected_life or planned_cycles
    file_bytes, peak_bytes = _space(plan, station, cycles)
    return Estimate(
        plan=plan,
        cycles=cycles,
        seconds=None if cycles is None else plan.duration(cycles),
        file_bytes=file_bytes,
        peak_bytes=peak_bytes,
        warnings=_warnings(plan, station, instruments.loader.loader),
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
    for level in plan.levels:
        if level.peak <= limit.value * (1 - LIMIT_MARGIN):
            continue
        needs = ""
        if level.typed.unit.kind == "stress":
            needs = f" needs {plan.display.show(level.peak, 'force')}, which"
        has_same_units = Display.like(limit.unit).length == plan.display.length
        cause = error(
            "level.beyond-limit",
            "a peak of {peak}{needs} {how} the station's load limit of {limit}.",
            peak=level.typed,
            needs=needs,
            how="is beyond" if level.peak > limit.value else f"is within {LIMIT_MARGIN:.0%} of",
            limit=limit if has_same_units else plan.display.show(limit.value, "force"),
        )
        raise plan.document.error(cause, *level.place)


def _check_pulse(plan: Plan, station: Station) -> None:
    for timing in plan.timings:
        samples = timing.loaded * station.rate
        if samples < MIN_PULSE_SAMPLES - _ROUNDING:
            cause = error(
                "pulse.too-short",
                "a pulse needs {needed} samples, and this one gets {samples:.3g} at {rate}.",
                needed=MIN_PULSE_SAMPLES,
                samples=samples,
                rate=str(station.settings.sample_rate),
            )
            raise plan.document.error(cause, *plan.timing_places.get(timing, ("blocks",)))


def _check_acquisition(plan: Plan, station: Station, daq: Daq) -> None:
    cell = station.channels["load"]
    readable = abs(cell.scale.value) * daq.full_scale - cell.scale.value * cell.offset.value
    if plan.highest.peak > readable * (1 - LIMIT_MARGIN):
        shown = plan.display.show(readable, "force")
        cause = error(
            "level.beyond-range",
            "a peak of {peak} is beyond what the load channel can read, {readable}.",
            peak=plan.highest.typed,
            readable=shown,
        )
        raise plan.document.error(cause, *plan.highest.place)
    refusal = daq.refusal(station.inputs, station.rate)
    if refusal:
        cause = error("acquisition.refuses", "the acquisition cannot do this: {reason}.", reason=refusal)
        raise station.document.error(cause, "channels")


def _check_loader(plan: Plan, station: Station, loader: Loader) -> None:
    """Ask the loader's driver about every schedule that it may be sent during the test."""
    kind = kind_of(plan)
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
    needs: list[tuple[str, Place]] = []  # each channel, with the place in the program that needs it
    if program.temperature:
        needs.append(("temperature", ("temperature",)))
    for number, limit in enumerate(program.limits):
        needs.append((limit.watch, ("limits", number)))
    if program.failure and program.failure.horizontal:
        needs.append(("horizontal", ("failure", "horizontal")))
    if program.find:
        needs.append(("horizontal", ("find",)))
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
    needed = plan.control
    settings = station.settings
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
    """Yield the plan, and each form that it takes when one of its blocks ends at the onset of tertiary creep."""
    yield plan
    while plan.awaited is not None:
        plan = plan.with_onset(int(totals(plan.nodes[: plan.awaited]).cycles) + 1)
        yield plan


def _uploads(plan: Plan) -> Iterator[tuple[Plan, int, int]]:
    """Yield each point at which the loader gets a new schedule: the plan then, and the cycles and holds before it."""
    for variant in _variants(plan):
        for done, holds_done in part_starts(variant.nodes):
            yield variant, done, holds_done
        if variant.awaited is not None:
            before = totals(variant.nodes[: variant.awaited])
            onset = int(before.cycles) + 1
            yield variant.with_onset(onset), onset, int(before.holds)


def _space(plan: Plan, station: Station, cycles: float | None) -> tuple[float, float]:
    """Return the bytes of the file, and those of the file and its journal together."""
    loading = plan.totals_until(ASSUMED_CYCLES if cycles is None else cycles)
    if loading.is_endless:
        loading = replace(loading, blocks=0, holding=ASSUMED_SECONDS, rest=0)
    period = loading.cycling / loading.cycles if loading.cycles else 0.0
    waveforms = loading.cycles
    if plan.program.waveforms != "all":
        waveforms = waveform_selection.expected_count(loading.cycles, loading.blocks)
    windows = (loading.rest + loading.holding) / HOLD_SECONDS

    sample_bytes = _SAMPLE_BYTES * len(station.channels) * waveforms * period * station.rate
    row_bytes = loading.cycles * ROW.itemsize + windows * HOLD.itemsize + _BLOCK_BYTES * loading.blocks
    frame_bytes = _FRAME_BYTES * (loading.cycles * min(1, _FRAMES_PER_SECOND * period) + windows)
    file_bytes = _EMPTY_FILE_BYTES + row_bytes + _COMPRESSION * sample_bytes
    # The journal holds the rows again, and the samples without compression.
    return file_bytes, file_bytes + row_bytes + sample_bytes + frame_bytes


def require_space(path: Path, needed: float) -> None:
    """Raise InputError unless the disk of this file has this many bytes free, and a reserve."""
    free = shutil.disk_usage(path.parent).free
    if free < needed + _RESERVE_BYTES:
        cause = error(
            "disk.too-full",
            "the run needs about {needed_mb:.0f} MB, and its disk has {free_mb:.0f} MB free.",
            needed_mb=(needed + _RESERVE_BYTES) / 1e6,
            free_mb=free / 1e6,
        )
        raise InputError(cause, path)


# Warnings


def _warnings(plan: Plan, station: Station, loader: Loader) -> tuple[str, ...]:
    return (
        *plan.warnings,
        *_specimen_warnings(plan),
        *_station_warnings(station),
        *_program_warnings(plan, station, loader),
        *calibration_warnings(station),
        *_reference_warnings(plan, station),
    )


def _specimen_warnings(plan: Plan) -> Iterator[Message]:
    disc = plan.program.specimen
    slenderness = disc.height.value / disc.diameter.value
    if slenderness > 1 or slenderness < _THINNEST:
        yield warning(
            "specimen.odd-proportions",
            "The disc is {how}: {height} high and {diameter} across. The load follows from these.",
            how="higher than it is wide" if slenderness > 1 else "very thin",
            height=disc.height,
            diameter=disc.diameter,
        )


def _station_warnings(station: Station) -> Iterator[Message]:
    if station.settings.interlock is None:
        yield warning(
            "station.no-interlock",
            "The station has no interlock: if this PC dies, the loader keeps playing, or holds a peak.",
        )
    if not station.load_limit_is_possible:
        yield warning(
            "station.impossible-load-limit",
            "The station's {load_limit}, {limit}, is far beyond what its load channel reads. Check its unit.",
            load_limit=StationLimit("load"),
            limit=station.settings.limits.load,
        )


def _program_warnings(plan: Plan, station: Station, loader: Loader) -> Iterator[Message]:
    """Yield a message for each part of the program that this station will not carry out in full."""
    bandwidth = station.settings.limits.bandwidth
    quickest = min(timing.loaded for timing in plan.timings)
    if bandwidth and plan.cycles and 1 / quickest > _WELL_FOLLOWED * bandwidth.value:
        yield warning(
            "pulse.too-quick",
            "A pulse of {seconds:.3g} s is quick for a frame whose bandwidth is {bandwidth}: the load may not reach "
            "its range.",
            seconds=quickest,
            bandwidth=bandwidth,
        )
    if plan.assumes_strength:
        yield note(
            "strength.assumed",
            "The program gives no 'strength'. On a simulator it is taken as {mpa:g} MPa.",
            mpa=ASSUMED_STRENGTH,
        )
    if plan.program.hold_valley and not isinstance(loader, BalancingLoader):
        yield warning(
            "loader.cannot-balance", "This loader cannot move a sine's valley, so only its peak is compensated."
        )
    if follows_a_standard(plan) and not plan.keeps_curve and "horizontal" not in station.inputs:
        yield warning(
            "station.no-horizontal-gauge",
            "The station has no horizontal gauge, so the method will give no modulus and no strain.",
        )
    if station.in_process and not follows_a_standard(plan):
        mix = simulated_mix(plan, station)
        if mix not in plan.program.specimen.mix.casefold():
            yield note(
                "simulator.other-mix",
                "The simulator knows limestone and gravel; this specimen is simulated as {mix}.",
                mix=mix,
            )


def _reference_warnings(plan: Plan, station: Station) -> Iterator[Message]:
    """Yield a warning for each way in which the reference, an S-N curve that predicts the life, does not apply."""
    if not plan.reference:
        return
    yield from plan.reference.simulation_warnings(station.simulated)
    if not plan.is_uniform:
        yield warning(
            "reference.mixed-loading",
            "The reference's lives allow for neither holds nor a change of frequency, and this program has some.",
        )
    stresses = [level.peak * plan.program.specimen.geometry.stress_per_load for level in plan.levels]
    outside = [stress for stress in stresses if not plan.reference.covers(stress)]
    if outside:
        yield warning(
            "reference.extrapolated",
            "The reference does not reach {stress}: that life is extrapolated.",
            stress=plan.display.show(min(outside), "stress"),
        )


def calibration_warnings(station: Station) -> list[str]:
    """Return a warning for each channel whose calibration is overdue or missing."""
    warnings: list[str] = []
    for name, channel in station.channels.items():
        calibration = channel.calibration
        if calibration:
            validity = timedelta(seconds=min(calibration.valid_for.value, _LONGEST_VALIDITY_SECONDS))
            if date.today() - calibration.date > validity:
                message = warning(
                    "calibration.overdue",
                    "The calibration of {channel} (serial {serial}, {date}) is overdue.",
                    channel=name,
                    serial=calibration.serial,
                    date=calibration.date,
                )
                warnings.append(message)
        elif not station.simulated and name not in ("command", "temperature"):
            message = warning("calibration.missing", "The station records no calibration of {channel}.", channel=name)
            warnings.append(message)
    return warnings
