"""A schedule as the segments and steps of a Keysight Trueform sequence.

Each load level is one segment that holds one whole cycle. Levels live in the sample codes, so the sequencer switches
them by counting, and no command is needed on the cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drivers.ports import Dwell, Rest, Schedule, Train

NAME = "PROGRAM"
MAX_STEPS = 512
MAX_REPEATS = 1_000_000
MAX_POINTS = 1_000_000
FULL_CODE = 32767
_IDLE, _IDLE_POINTS = "PRELOAD", 32
_ALLOTMENT = 128
_DWELL_RATE = 1000.0  # points a second


class TooLarge(Exception):
    """The schedule does not fit in the instrument."""


@dataclass(frozen=True)
class Sequence:
    rate: float
    highest: float
    """Volts at full code; the preload is at the opposite full code."""
    segments: dict[str, np.ndarray]
    descriptor: bytes


def _counted(steps: Iterator[Train | Rest], idle_seconds: float) -> Iterator[tuple[float | None, int | None]]:
    """Peak, or None for the preload, and repeats, or None for ever."""
    for step in steps:
        peak, count = (
            (step.peak, step.cycles) if isinstance(step, Train) else (None, round(step.seconds / idle_seconds))
        )
        if count is None:
            yield peak, None
        for done in range(0, count or 0, MAX_REPEATS):
            yield peak, min(MAX_REPEATS, (count or 0) - done)


def compile_schedule(schedule: Schedule) -> Sequence:
    points = max(200, round(1000 * schedule.period))
    rate = points / schedule.period
    steps: list[tuple[float | None, int | None]] = []
    for step in _counted(schedule.steps(), _IDLE_POINTS / rate):
        if len(steps) == MAX_STEPS - 2:
            cycles = sum(count or 0 for peak, count in steps if peak is not None)
            raise TooLarge(
                f"its sequencer holds {MAX_STEPS - 2} blocks, rests and changes of level, which last for the first "
                f"{cycles:,} cycles. Use longer blocks, or set 'runout' to {cycles} or less"
            )
        steps.append(step)
    names = {peak: f"LEVEL{number}" for number, peak in enumerate(dict.fromkeys(p for p, _ in steps if p is not None))}
    if len(names) * -(-points // _ALLOTMENT) * _ALLOTMENT > MAX_POINTS - 10 * _ALLOTMENT:
        raise TooLarge(f"{len(names)} levels of {points} points each exceed its memory")
    # The data spans the full codes, so it does not matter whether the instrument scales by codes or by that span.
    highest = max(names, key=abs, default=schedule.highest)
    pulse = schedule.pulse * rate
    shape = schedule.shape(np.arange(points), rate)
    shape *= 2 / shape.max()
    sign = FULL_CODE if highest > 0 else -FULL_CODE
    segments = {_IDLE: np.full(_IDLE_POINTS, -sign, "<i2")}
    for peak, name in names.items():
        height = (peak - schedule.preload) / (highest - schedule.preload)
        segments[name] = np.rint(sign * (height * shape - 1)).astype("<i2")

    def field(peak: float | None, count: int | None, endless: str = "repeatInf") -> str:
        play = f"{count},repeat" if count else f"1,{endless}"
        if peak is None:
            return f'"{_IDLE}",{play},lowAtStart,4'
        return f'"{names[peak]}",{play},highAtStartGoLow,{max(4, round(pulse / 2))}'

    # It waits by repeating the preload, since the level that onceWaitTrig holds is not documented.
    # It ends in an endless step, so it does not matter whether a sequence wraps.
    fields = [field(None, None, "repeatTilTrig"), *(field(*step) for step in steps), field(None, None)]
    return Sequence(rate, highest, segments, ",".join([f'"{NAME}"', *fields]).encode())


def compile_dwell(dwell: Dwell) -> Sequence:
    """The rise and the return are one segment each. Between them, a short segment at the level is repeated."""
    rise_points = max(_IDLE_POINTS, round(dwell.rise * _DWELL_RATE))
    repeats = max(1, round(dwell.seconds * _DWELL_RATE / _IDLE_POINTS))
    if 2 * rise_points > MAX_POINTS - 10 * _ALLOTMENT or repeats > (MAX_STEPS - 4) * MAX_REPEATS:
        raise TooLarge("the hold or its rise is too long for its memory")
    sign = FULL_CODE if dwell.level > 0 else -FULL_CODE
    rise = np.rint(np.linspace(-sign, sign, rise_points)).astype("<i2")
    segments = {
        _IDLE: np.full(_IDLE_POINTS, -sign, "<i2"),
        "RISE": rise,
        "LEVEL": np.full(_IDLE_POINTS, sign, "<i2"),
        "RETURN": rise[::-1],
    }
    steps = [(_IDLE, 1, "repeatTilTrig"), ("RISE", 1, "once")]
    steps += [("LEVEL", min(MAX_REPEATS, repeats - done), "repeat") for done in range(0, repeats, MAX_REPEATS)]
    steps += [("RETURN", 1, "once"), (_IDLE, 1, "repeatInf")]
    fields = [f'"{name}",{count},{play},lowAtStart,4' for name, count, play in steps]
    return Sequence(_DWELL_RATE, dwell.level, segments, ",".join([f'"{NAME}"', *fields]).encode())
