"""This module turns a schedule or a dwell into a sequence for a Keysight Trueform generator.

A segment is a stored waveform of 16-bit codes. A sequence is a list of steps, each of which plays a segment a number of
times. Each load level becomes a segment that holds one whole cycle. Because the levels are in the codes, the generator
changes level by counting cycles, and the PC does not have to send a command at the right moment.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drivers.ports import Dwell, Rest, Schedule, Train

NAME = "PROGRAM"
"""The sequence has this name in the generator's memory."""

# These limits come from Keysight's guide.
MAX_STEPS = 512
MAX_REPEATS = 1_000_000
MAX_POINTS = 1_000_000
FULL_CODE = 32767
_ALLOCATION_POINTS = 128  # Memory is allocated in units of this size.
_FIRST_MARKER_POINT = 4  # A step's marker point cannot be earlier.
_IDLE_POINTS = 32  # This is the shortest segment that a 33600A takes.

_USABLE_POINTS = MAX_POINTS - 10 * _ALLOCATION_POINTS  # Some memory is left for the short segments.
_MAX_SCHEDULE_STEPS = MAX_STEPS - 2  # The first and the last step hold the preload.
_MAX_DWELL_STEPS = MAX_STEPS - 4  # The rise and the return take two more.
_POINTS_PER_SECOND = 1000.0
_MIN_POINTS_PER_CYCLE = 200  # A short cycle is played at a higher rate, so that it still has this many points.
_IDLE = "PRELOAD"  # This segment stays at the preload.
_CODE_TYPE = "<i2"  # The codes are uploaded as little-endian 16-bit integers.


class TooLarge(Exception):
    """The schedule does not fit in the instrument."""


@dataclass(frozen=True)
class Sequence:
    """A sequence holds everything that must be uploaded to the generator."""

    rate: float
    """The generator plays this many points per second."""
    highest: float
    """The full code stands for this many volts. The full code of the opposite sign stands for the preload."""
    segments: dict[str, np.ndarray]
    descriptor: bytes
    """This is the argument of DATA:SEQ: the name, and then segment, count, play mode, marker and point of each step."""


class _Step(NamedTuple):
    """A step repeats the cycle with this `peak`, or the idle segment if that is None. `repeats=None` is endless."""

    peak: float | None
    repeats: int | None


def _split_repeats(total: int) -> Iterator[int]:
    """Yield counts that add up to `total`, none of which is more than one step can play."""
    for done in range(0, total, MAX_REPEATS):
        yield min(MAX_REPEATS, total - done)


def _sequencer_steps(schedule_steps: Iterator[Train | Rest], idle_seconds: float) -> Iterator[_Step]:
    """Yield the steps that play these trains and rests. The idle segment lasts `idle_seconds`."""
    for step in schedule_steps:
        if isinstance(step, Train):
            peak = step.peak
            total = step.cycles
        else:
            peak = None
            total = round(step.seconds / idle_seconds)
        if total is None:
            yield _Step(peak, None)
        else:
            for repeats in _split_repeats(total):
                yield _Step(peak, repeats)


def _collect_steps(schedule: Schedule, idle_seconds: float) -> list[_Step]:
    """Return all the schedule's steps. Raise TooLarge as soon as there are too many, since they may never end."""
    steps: list[_Step] = []
    for step in _sequencer_steps(schedule.steps(), idle_seconds):
        if len(steps) == _MAX_SCHEDULE_STEPS:
            cycles = sum(repeats or 0 for peak, repeats in steps if peak is not None)
            raise TooLarge(
                f"its sequencer holds {_MAX_SCHEDULE_STEPS} blocks, rests and changes of level, which last for the "
                f"first {cycles:,} cycles. Use longer blocks, or set 'runout' to {cycles} or less"
            )
        steps.append(step)
    return steps


def _name_levels(steps: list[_Step]) -> dict[float, str]:
    """Return a segment name for each distinct peak."""
    names: dict[float, str] = {}
    for step in steps:
        if step.peak is not None and step.peak not in names:
            names[step.peak] = f"LEVEL{len(names)}"
    return names


def _step_without_sync(segment: str, count: int, play_mode: str) -> str:
    """Return the text of a step during which Sync stays low."""
    return f'"{segment}",{count},{play_mode},lowAtStart,{_FIRST_MARKER_POINT}'


def _descriptor(step_texts: list[str]) -> bytes:
    return ",".join([f'"{NAME}"', *step_texts]).encode()


def compile_schedule(schedule: Schedule) -> Sequence:
    """Return a sequence that waits at the preload for a trigger, plays the schedule, and then holds the preload."""
    points = max(_MIN_POINTS_PER_CYCLE, round(_POINTS_PER_SECOND * schedule.period))
    rate = points / schedule.period
    steps = _collect_steps(schedule, _IDLE_POINTS / rate)
    names = _name_levels(steps)
    allocated_points = math.ceil(points / _ALLOCATION_POINTS) * _ALLOCATION_POINTS
    if len(names) * allocated_points > _USABLE_POINTS:
        raise TooLarge(f"{len(names)} levels of {points} points each exceed its memory")

    # The data spans the full range of codes, so it does not matter whether the instrument scales by that range or by
    # the data's own span.
    highest = max(names, key=abs, default=schedule.highest)
    top_code = FULL_CODE if highest > 0 else -FULL_CODE
    shape = schedule.shape(np.arange(points), rate)
    shape *= 2 / shape.max()  # Now `shape - 1` runs from -1 to exactly 1.
    segments = {_IDLE: np.full(_IDLE_POINTS, -top_code, _CODE_TYPE)}
    for peak, name in names.items():
        height = (peak - schedule.preload) / (highest - schedule.preload)
        segments[name] = np.rint(top_code * (height * shape - 1)).astype(_CODE_TYPE)

    # The sequence waits by repeating the preload, because the level that onceWaitTrig holds is not documented.
    step_texts = [_step_without_sync(_IDLE, 1, "repeatTilTrig")]
    sync_falls_at = max(_FIRST_MARKER_POINT, round(schedule.pulse * rate / 2))
    for step in steps:
        if step.repeats is None:
            count = 1
            play_mode = "repeatInf"
        else:
            count = step.repeats
            play_mode = "repeat"
        if step.peak is None:
            step_texts.append(_step_without_sync(_IDLE, count, play_mode))
        else:
            step_texts.append(f'"{names[step.peak]}",{count},{play_mode},highAtStartGoLow,{sync_falls_at}')
    # The last step is endless, so it does not matter whether a sequence starts again after it.
    step_texts.append(_step_without_sync(_IDLE, 1, "repeatInf"))
    return Sequence(rate, highest, segments, _descriptor(step_texts))


def compile_dwell(dwell: Dwell) -> Sequence:
    """Return a sequence that waits at the preload for a trigger, plays the dwell, and then holds the preload.

    The rise and the return are one segment each. Between them, a short segment at the level is repeated.
    """
    rise_points = max(_IDLE_POINTS, round(dwell.rise * _POINTS_PER_SECOND))
    level_repeats = max(1, round(dwell.seconds * _POINTS_PER_SECOND / _IDLE_POINTS))
    if 2 * rise_points > _USABLE_POINTS or level_repeats > _MAX_DWELL_STEPS * MAX_REPEATS:
        raise TooLarge("the hold or its rise is too long for its memory")

    top_code = FULL_CODE if dwell.level > 0 else -FULL_CODE
    rise = np.rint(np.linspace(-top_code, top_code, rise_points)).astype(_CODE_TYPE)
    segments = {
        _IDLE: np.full(_IDLE_POINTS, -top_code, _CODE_TYPE),
        "RISE": rise,
        "LEVEL": np.full(_IDLE_POINTS, top_code, _CODE_TYPE),
        "RETURN": rise[::-1],
    }

    step_texts = [_step_without_sync(_IDLE, 1, "repeatTilTrig"), _step_without_sync("RISE", 1, "once")]
    for repeats in _split_repeats(level_repeats):
        step_texts.append(_step_without_sync("LEVEL", repeats, "repeat"))
    step_texts.append(_step_without_sync("RETURN", 1, "once"))
    step_texts.append(_step_without_sync(_IDLE, 1, "repeatInf"))
    return Sequence(_POINTS_PER_SECOND, dwell.level, segments, _descriptor(step_texts))
