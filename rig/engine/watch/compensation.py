"""Peak compensation: a bounded gain on the pulses' height above the preload, one for all levels or one for each."""

import math
from dataclasses import replace
from statistics import median

from analysis.events import EventKind
from analysis.messages import Message, as_message, note, warning
from drivers.ports import BalancingLoader, Loader, StreamingLoader
from rig.engine.states import Alarm, AlarmAction
from rig.program.plan import Plan

_DEADBAND, _NOISE_ALLOWANCE = 0.002, 0.005
_RANGE_DEADBAND, _FIRST_LOOK, _LATER_LOOK = 0.004, 3, 25  # a share, and cycles
_MEMORY = 31 / 32
_INITIAL_CYCLES = 10
_CONFIRMING_CYCLES = 3
_FAILING_STIFFNESS, _RECOVERED_STIFFNESS = 0.6, 0.7
_LATENCY_SECONDS = 0.12
_QUEUEING_SECONDS = 0.2  # by which the engine may trail a stream that is being queued


class Compensator:
    """Scales the pulses so that their peaks meet the target."""

    def __init__(self, preload: float, bound: float, latency: int, trim: float) -> None:
        """A correction shows in the cycles that begin `latency` samples after it was ordered."""
        self._preload, self._bound, self._latency = preload, bound, latency
        self.trim, self.lift = trim, 0.0
        self.frozen = False
        self.is_switched_off = False
        self._at_bound = False
        self._settled_from = 0
        self._block = 0
        self._wanted = self._got = self._weight = 0.0
        self._compliances: tuple[float, ...] = ()
        self._contrary_cycles = 0

    @property
    def corrects(self) -> bool:
        return self.trim != 1

    def switch_off(self) -> None:
        """Stop correcting, and take back any correction that raises the load."""
        self.is_switched_off = True
        self._bound = 0.0
        self.trim = min(self.trim, 1.0)
        self.lift = min(self.lift, 0.0)

    def observe(
        self, start: int, end: int, block: int, target: float, peak: float, valley: float, compliance: float
    ) -> Alarm | None:
        """Called for each cycle in turn."""
        was_frozen = self.frozen
        self.watch_stiffness(compliance)
        if not self._bound or (self.frozen and was_frozen):
            return None
        if was_frozen:
            message = note("compensation.resumed", "The specimen is stiff again: peak compensation goes on.")
            return Alarm(end, AlarmAction.LOG, EventKind.COMPENSATION_RESUMED, message)
        if self.frozen:
            message = note(
                "compensation.frozen",
                "The specimen has lost {share:.0%} of its stiffness: peak compensation is frozen.",
                share=1 - _FAILING_STIFFNESS,
            )
            return Alarm(end, AlarmAction.LOG, EventKind.COMPENSATION_FROZEN, message, self.trim)
        return self._weigh(start, end, block, target, peak, valley)

    def _weigh(self, start: int, end: int, block: int, target: float, peak: float, valley: float) -> Alarm | None:
        wanted, got = target - self._preload, peak - self._preload
        # A pulse far short of its peak was cut off or met a breaking specimen, and says nothing about the gain.
        if start < self._settled_from or not 0.6 * wanted < got < 1.6 * wanted:
            return None
        keep = _MEMORY if block == self._block else 1 / max(self._weight, 1)
        self._block, self._weight = block, self._weight * keep + 1
        self._wanted, self._got = self._wanted * keep + wanted, self._got * keep + got
        error = abs(self._got - self._wanted) / (self._wanted + self._weight * self._preload)
        if self._weight < 1.9 or error < _DEADBAND + _NOISE_ALLOWANCE / math.sqrt(self._weight):
            return None
        return self._adjust(end, self.trim * self._wanted / self._got)

    def watch_stiffness(self, compliance: float) -> None:
        """Not a latch: the burst of creep after a step up in load can look like softening for a few cycles."""
        if math.isnan(compliance):
            return
        if len(self._compliances) < _INITIAL_CYCLES:
            self._compliances = tuple(sorted((*self._compliances, compliance)))
            return
        threshold = _RECOVERED_STIFFNESS if self.frozen else _FAILING_STIFFNESS
        soft = compliance * threshold > self._compliances[_INITIAL_CYCLES // 2] > 0
        self._contrary_cycles = self._contrary_cycles + 1 if soft != self.frozen else 0
        if self._contrary_cycles >= _CONFIRMING_CYCLES:
            self.frozen = soft
            self._contrary_cycles = 0

    def _adjust(self, end: int, needed: float) -> Alarm | None:
        trim = min(max(needed, 1 - self._bound), 1 + self._bound)
        self._wanted = self._got = self._weight = 0.0
        was_at_bound, self._at_bound = self._at_bound, trim != needed
        if self._at_bound and was_at_bound and trim == self.trim:
            return None
        self.trim, self._settled_from = trim, end + self._latency
        if self._at_bound:
            message = warning(
                "compensation.at-limit",
                "Peaks need a gain of {needed:.3f}, and compensation stops at {gain:.3f}: they will miss their target.",
                needed=needed,
                gain=trim,
            )
            return Alarm(end, AlarmAction.TRIM, EventKind.COMPENSATION_LIMIT, message, trim)
        message = note("compensation.scaled", "Pulses are scaled by {gain:.4f}.", gain=trim)
        return Alarm(end, AlarmAction.TRIM, EventKind.COMPENSATION, message, trim)


def _at_level(message: Message, newtons: float) -> Message:
    """Return the same message about one level among several."""
    opening, *rest = message.parts
    parts = [f"At {newtons:.0f} N: ", str(opening)[:1].lower() + str(opening)[1:], *rest]
    return Message(message.code, message.severity, parts, {**message.values, "level": newtons})


class LevelCompensator(Compensator):
    """A gain for each level, since a servo falls further short of some than of others.

    `trim` is that of the highest level so far, where a wrong gain would harm most. New levels start from it, and so do
    all levels of a resumed run.
    """

    def __init__(self, preload: float, bound: float, latency: int, trim: float) -> None:
        super().__init__(preload, bound, latency, trim)
        self._levels: dict[float, Compensator] = {}

    @property
    def gains(self) -> dict[float, float]:
        """By peak load."""
        return {peak: level.trim for peak, level in self._levels.items()}

    @property
    def corrects(self) -> bool:
        return any(gain != 1 for gain in (self.trim, *self.gains.values()))

    def switch_off(self) -> None:
        super().switch_off()
        self._levels = {}

    def _weigh(self, start: int, end: int, block: int, target: float, peak: float, valley: float) -> Alarm | None:
        if not math.isfinite(target):
            return None
        if target in self._levels:
            level = self._levels[target]
        else:
            level = Compensator(self._preload, self._bound, self._latency, self.trim)
            level._settled_from = self._settled_from
        alarm = level._weigh(start, end, 0, target, peak, valley)  # a level is the same in every block
        self._levels = self._levels | {target: level}
        if alarm is None:
            return None
        if target == max(self._levels):
            self.trim, self._settled_from = level.trim, level._settled_from
        return replace(alarm, message=_at_level(as_message(alarm.message), target))


class RangeCompensator(Compensator):
    """A servo that rounds off a sine moves its valley as well as its peak, and a gain alone mends only one."""

    def __init__(self, preload: float, bound: float, latency: int, trim: float, lift: float) -> None:
        super().__init__(preload, bound, latency, trim)
        self.lift = lift
        self._seen: tuple[tuple[float, float], ...] = ()
        self._needed = _FIRST_LOOK

    def watch_stiffness(self, compliance: float) -> None:
        """It never freezes: such a test's life can lie beyond that loss, and its medians ignore a breaking specimen."""

    def _weigh(self, start: int, end: int, block: int, target: float, peak: float, valley: float) -> Alarm | None:
        height = target - self._preload
        if start < self._settled_from or not 0.6 * height < peak - valley < 1.6 * height:
            return None
        self._seen, self._block = (*self._seen, (peak, valley)) if block == self._block else ((peak, valley),), block
        if len(self._seen) < self._needed:
            return None
        (peak, valley), self._seen = (median(values) for values in zip(*self._seen, strict=True)), ()
        off = max(abs(peak / target - 1), abs(valley / self._preload - 1))
        self._needed = _FIRST_LOOK if off > 10 * _RANGE_DEADBAND else _LATER_LOOK
        if off < _RANGE_DEADBAND:
            return None
        needed = self.trim * height / (peak - valley)
        trim = min(max(needed, 1 - self._bound), 1 + self._bound)
        middle_short = (target + self._preload - peak - valley) / 2
        wanted = self.lift + middle_short - (trim - self.trim) * height / 2
        lift = min(max(wanted, -self._preload), self._bound * height)
        was_at_bound, self._at_bound = self._at_bound, (trim, lift) != (needed, wanted)
        if self._at_bound:  # the peak comes first, and the valley is let go
            trim = min(max(trim + (wanted - lift) / height, 1 - self._bound), 1 + self._bound)
        if self._at_bound and was_at_bound and abs(trim - self.trim) < _DEADBAND:
            return None
        self.trim, self.lift, self._settled_from = trim, lift, end + self._latency
        if self._at_bound and not was_at_bound:
            message = warning("compensation.cannot-balance", "The frame cannot hold both the peak and the valley.")
            return Alarm(end, AlarmAction.TRIM, EventKind.COMPENSATION_LIMIT, message, trim)
        message = note(
            "compensation.balanced",
            "The sine is scaled by {gain:.4f}, and moved by {lift:+.1f} N.",
            gain=trim,
            lift=lift,
        )
        return Alarm(end, AlarmAction.TRIM, EventKind.COMPENSATION, message, trim)


def compensator_for(plan: Plan, loader: Loader, rate: float, trim: float, lift: float) -> Compensator:
    """The best that this loader can carry out."""
    queued = loader.lead + _QUEUEING_SECONDS if isinstance(loader, StreamingLoader) else 0.0
    given = plan.preload, plan.program.compensation.value, round((_LATENCY_SECONDS + queued) * rate), trim
    if plan.program.hold_valley and isinstance(loader, BalancingLoader):
        return RangeCompensator(*given, lift)
    return LevelCompensator(*given) if isinstance(loader, StreamingLoader) else Compensator(*given)
