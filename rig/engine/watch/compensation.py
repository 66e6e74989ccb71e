"""Peak compensation corrects the command so that the measured peak loads meet their target.

A servo delivers a little more or less than it is asked for. The compensator compares the measured peaks with their
target, and scales the pulses' height above the preload by a gain, which is called `trim`. The gain stays within
1 ± the program's `compensation`, so that a faulty load channel cannot drive the load far from its target.

There are three kinds, and `compensator_for` chooses the best that a loader can carry out:

- `Compensator` has one gain for all load levels.
- `LevelCompensator` has a gain for each load level.
- `RangeCompensator` also moves the valley of a sine, by an offset that is called `lift`.

A compensator sends nothing itself. It returns an alarm with the action TRIM, and the engine tells the loader.
"""

import math
from dataclasses import replace
from statistics import median

from analysis.events import EventKind
from analysis.messages import Message, as_message, note, warning
from drivers.ports import BalancingLoader, Loader, StreamingLoader
from rig.engine.states import Alarm, AlarmAction
from rig.program.plan import Plan

_DEADBAND = 0.002  # An error below this share of the peak is not corrected.
_NOISE_ALLOWANCE = 0.005  # This share of one peak may be noise. It falls with the root of the number of cycles.
_MEMORY = 31 / 32  # Each new cycle multiplies the weight of the earlier ones by this, so about 32 cycles count.
_SMALLEST_WEIGHT = 1.9  # A correction needs two cycles, whose weights add up to just under 2.
# A pulse outside these shares of its target height was cut off or met a breaking specimen. It is not used.
_LOWEST_USABLE_HEIGHT = 0.6
_HIGHEST_USABLE_HEIGHT = 1.6

_INITIAL_CYCLES = 10  # The median of this many cycles gives the specimen's initial stiffness.
_FAILING_STIFFNESS = 0.6  # Below this share of the initial stiffness, the gain is frozen.
_RECOVERED_STIFFNESS = 0.7  # Above this share it is free again. The gap keeps noise from switching it to and fro.
_CONFIRMING_CYCLES = 3  # Either change needs this many cycles in a row.

_RANGE_DEADBAND = 0.004  # An error below this share of a sine's peak or valley is not corrected.
_LARGE_RANGE_ERROR = 10 * _RANGE_DEADBAND
_QUICK_MEDIAN_CYCLES = 3  # A sine is corrected from this many cycles at first, and after a large error.
_STEADY_MEDIAN_CYCLES = 25  # Otherwise it is corrected from this many, which leaves less noise.

_LATENCY_SECONDS = 0.12  # This is the time that is allowed for a new gain to reach the loader.
_QUEUEING_SECONDS = 0.2  # The engine may be this far behind a stream that is being queued.


def _is_usable(measured_height: float, target_height: float) -> bool:
    return _LOWEST_USABLE_HEIGHT * target_height < measured_height < _HIGHEST_USABLE_HEIGHT * target_height


class Compensator:
    """This compensator scales all pulses by one gain."""

    def __init__(self, preload: float, bound: float, latency: int, trim: float) -> None:
        """The gain begins at `trim`, and stays within 1 ± `bound`. A new one shows after `latency` samples."""
        self._preload = preload
        self._largest_correction = bound
        self._latency = latency
        self.trim = trim
        self.lift = 0.0
        """Newtons by which the valley's command is raised."""
        self.frozen = False
        """Whether the gain is kept as it is, because the specimen is failing."""
        self.is_switched_off = False
        self._is_at_limit = False
        self._settled_from = 0  # Cycles that begin before this sample do not show the latest gain yet.
        self._block = 0
        self._initial_compliances: tuple[float, ...] = ()
        self._contrary_cycles = 0  # These are the cycles in a row whose stiffness contradicts `frozen`.
        self._forget_pulses()

    def _forget_pulses(self) -> None:
        """Clear the weighted sums of the pulses' heights, in which older pulses count less."""
        self._target_sum = 0.0
        self._measured_sum = 0.0
        self._weight = 0.0

    @property
    def corrects(self) -> bool:
        return self.trim != 1

    def switch_off(self) -> None:
        """Stop correcting, and take back any correction that raises the load."""
        self.is_switched_off = True
        self._largest_correction = 0.0
        self.trim = min(self.trim, 1.0)
        self.lift = min(self.lift, 0.0)

    def observe(
        self, start: int, end: int, block: int, target: float, peak: float, valley: float, compliance: float
    ) -> Alarm | None:
        """Take in the next cycle, and return an alarm if the compensation changes.

        `start` and `end` are sample numbers, and `block` is the number of the program's block. The loads are in N.
        `compliance` is the inverse of the specimen's stiffness, or NaN if that is not known.
        """
        was_frozen = self.frozen
        self.watch_stiffness(compliance)
        if not self._largest_correction or (self.frozen and was_frozen):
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
        return self._correct(start, end, block, target, peak, valley)

    def watch_stiffness(self, compliance: float) -> None:
        """Freeze the gain while the specimen has lost much of its stiffness.

        The freeze can end again, because the burst of creep after a step up in load looks like softening for a while.
        """
        if math.isnan(compliance):
            return
        if len(self._initial_compliances) < _INITIAL_CYCLES:
            self._initial_compliances = tuple(sorted((*self._initial_compliances, compliance)))
            return
        initial_compliance = self._initial_compliances[_INITIAL_CYCLES // 2]
        threshold = _RECOVERED_STIFFNESS if self.frozen else _FAILING_STIFFNESS
        is_soft = initial_compliance > 0 and compliance * threshold > initial_compliance
        if is_soft == self.frozen:
            self._contrary_cycles = 0
            return
        self._contrary_cycles += 1
        if self._contrary_cycles >= _CONFIRMING_CYCLES:
            self.frozen = is_soft
            self._contrary_cycles = 0

    def _correct(self, start: int, end: int, block: int, target: float, peak: float, valley: float) -> Alarm | None:
        """Add a pulse to the sums, and change the gain if their error is more than noise."""
        target_height = target - self._preload
        measured_height = peak - self._preload
        if start < self._settled_from or not _is_usable(measured_height, target_height):
            return None
        # In a new block, all the earlier pulses together count as one.
        kept_share = _MEMORY if block == self._block else 1 / max(self._weight, 1)
        self._block = block
        self._weight = self._weight * kept_share + 1
        self._target_sum = self._target_sum * kept_share + target_height
        self._measured_sum = self._measured_sum * kept_share + measured_height

        target_peak_sum = self._target_sum + self._weight * self._preload
        relative_error = abs(self._measured_sum - self._target_sum) / target_peak_sum
        tolerance = _DEADBAND + _NOISE_ALLOWANCE / math.sqrt(self._weight)
        if self._weight < _SMALLEST_WEIGHT or relative_error < tolerance:
            return None
        return self._set_gain(end, self.trim * self._target_sum / self._measured_sum)

    def _limited(self, gain: float) -> float:
        return min(max(gain, 1 - self._largest_correction), 1 + self._largest_correction)

    def _set_gain(self, end: int, needed_trim: float) -> Alarm | None:
        trim = self._limited(needed_trim)
        self._forget_pulses()
        was_at_limit = self._is_at_limit
        self._is_at_limit = trim != needed_trim
        if self._is_at_limit and was_at_limit and trim == self.trim:
            return None
        self.trim = trim
        self._settled_from = end + self._latency
        if self._is_at_limit:
            message = warning(
                "compensation.at-limit",
                "Peaks need a gain of {needed:.3f}, and compensation stops at {gain:.3f}: they will miss their target.",
                needed=needed_trim,
                gain=trim,
            )
            return Alarm(end, AlarmAction.TRIM, EventKind.COMPENSATION_LIMIT, message, trim)
        message = note("compensation.scaled", "Pulses are scaled by {gain:.4f}.", gain=trim)
        return Alarm(end, AlarmAction.TRIM, EventKind.COMPENSATION, message, trim)


def _at_level(message: Message, newtons: float) -> Message:
    """Return the same message about one load level among several."""
    first_part, *other_parts = message.parts
    opening = str(first_part)
    parts = [f"At {newtons:.0f} N: ", opening[:1].lower() + opening[1:], *other_parts]
    return Message(message.code, message.severity, parts, {**message.values, "level": newtons})


class LevelCompensator(Compensator):
    """This compensator has a gain for each load level, since a servo falls further short of some than of others.

    `trim` is the gain of the highest level so far, where a wrong gain would harm most. New levels start from it, and so
    do all levels of a resumed run.
    """

    def __init__(self, preload: float, bound: float, latency: int, trim: float) -> None:
        super().__init__(preload, bound, latency, trim)
        self._levels: dict[float, Compensator] = {}

    @property
    def gains(self) -> dict[float, float]:
        """The gain for each target peak load."""
        return {peak: level.trim for peak, level in self._levels.items()}

    @property
    def corrects(self) -> bool:
        return any(gain != 1 for gain in (self.trim, *self.gains.values()))

    def switch_off(self) -> None:
        super().switch_off()
        self._levels = {}

    def _correct(self, start: int, end: int, block: int, target: float, peak: float, valley: float) -> Alarm | None:
        if not math.isfinite(target):
            return None
        if target not in self._levels:
            new_level = Compensator(self._preload, self._largest_correction, self._latency, self.trim)
            new_level._settled_from = self._settled_from
            self._levels[target] = new_level
        level = self._levels[target]
        alarm = level._correct(start, end, 0, target, peak, valley)  # A level is the same in every block.
        if alarm is None:
            return None
        if target == max(self._levels):
            self.trim = level.trim
            self._settled_from = level._settled_from
        return replace(alarm, message=_at_level(as_message(alarm.message), target))


class RangeCompensator(Compensator):
    """This compensator holds both the peak and the valley of a sine. The target of the valley is the preload.

    A servo that rounds off a sine moves its valley as well as its peak, and a gain alone corrects only one of them.
    """

    def __init__(self, preload: float, bound: float, latency: int, trim: float, lift: float) -> None:
        super().__init__(preload, bound, latency, trim)
        self.lift = lift
        self._peaks: list[float] = []
        self._valleys: list[float] = []
        self._cycles_needed = _QUICK_MEDIAN_CYCLES

    def watch_stiffness(self, compliance: float) -> None:
        """Never freeze the gain. This test may go on with a soft specimen, and medians ignore a breaking one."""

    def _forget_cycles(self) -> None:
        self._peaks = []
        self._valleys = []

    def _correct(self, start: int, end: int, block: int, target: float, peak: float, valley: float) -> Alarm | None:
        """Collect cycles, and correct the sine if their median peak or valley misses its target."""
        if start < self._settled_from or not _is_usable(peak - valley, target - self._preload):
            return None
        if block != self._block:
            self._block = block
            self._forget_cycles()
        self._peaks.append(peak)
        self._valleys.append(valley)
        if len(self._peaks) < self._cycles_needed:
            return None

        median_peak = median(self._peaks)
        median_valley = median(self._valleys)
        self._forget_cycles()
        relative_error = max(abs(median_peak / target - 1), abs(median_valley / self._preload - 1))
        self._cycles_needed = _QUICK_MEDIAN_CYCLES if relative_error > _LARGE_RANGE_ERROR else _STEADY_MEDIAN_CYCLES
        if relative_error < _RANGE_DEADBAND:
            return None
        return self._set_gain_and_lift(end, target, median_peak, median_valley)

    def _set_gain_and_lift(self, end: int, target: float, peak: float, valley: float) -> Alarm | None:
        """The gain corrects the height of the sine, and the lift then corrects its middle."""
        target_height = target - self._preload
        needed_trim = self.trim * target_height / (peak - valley)
        trim = self._limited(needed_trim)

        shortfall_of_middle = (target + self._preload - peak - valley) / 2
        rise_from_new_gain = (trim - self.trim) * target_height / 2
        needed_lift = self.lift + shortfall_of_middle - rise_from_new_gain
        lift = min(max(needed_lift, -self._preload), self._largest_correction * target_height)

        was_at_limit = self._is_at_limit
        self._is_at_limit = trim != needed_trim or lift != needed_lift
        if self._is_at_limit:
            # The peak matters more than the valley, so the gain makes up for the lift that is missing.
            trim = self._limited(trim + (needed_lift - lift) / target_height)
        if self._is_at_limit and was_at_limit and abs(trim - self.trim) < _DEADBAND:
            return None

        self.trim = trim
        self.lift = lift
        self._settled_from = end + self._latency
        if self._is_at_limit and not was_at_limit:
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
    """Return the best compensator that this loader can carry out. It begins at this `trim` and `lift`."""
    latency_seconds = _LATENCY_SECONDS
    if isinstance(loader, StreamingLoader):
        latency_seconds += loader.lead + _QUEUEING_SECONDS
    latency = round(latency_seconds * rate)
    largest_correction = plan.program.compensation.value
    if plan.program.hold_valley and isinstance(loader, BalancingLoader):
        return RangeCompensator(plan.preload, largest_correction, latency, trim, lift)
    if isinstance(loader, StreamingLoader):
        return LevelCompensator(plan.preload, largest_correction, latency, trim)
    return Compensator(plan.preload, largest_correction, latency, trim)
