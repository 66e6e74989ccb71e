"""The guards are the safety checks that every sample must pass.

They stop the rig when:

- a channel gives no number, is at the end of its input range (saturated), or does not change at all (flat);
- an LVDT jumps;
- the load or a deformation is beyond its limit;
- the load does not follow its command (a following error).

A spike length is the number of samples that is just longer than any electrical spike at this station.

The guards must be quick, so they decide only that the rig must stop. Whether the specimen broke is judged afterwards.

The samples arrive in blocks. `Signals` holds the newest block, which begins at the position `signals.fresh`, and some
earlier samples. A guard may look back at those, but it reports only what becomes certain in the newest block.
"""

import math
from collections.abc import Iterator

import numpy as np

from analysis.cycles.rows import DIRECTIONS
from analysis.events import EventKind
from analysis.messages import Message, error, note
from analysis.remedies import Commissioning, StationLimit
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.persistence import Persistence, earliest, first_run, running
from rig.program.plan import Plan
from rig.station import LVDTS, Station

SATURATED = 0.999  # An input is saturated from this share of its range on.
_NOISE_SHARE_OF_PRELOAD = 0.2  # A load error below this share of the preload counts as noise on any station.
_SATURATION_MEDIAN_SPIKES = 3  # A median over this many spike lengths cannot be moved by one spike.
_SEATING_LOOK_BACK_SPIKES = 2  # The guards of an LVDT also see this many spike lengths from before its seating.
# A jump must happen within this time. A filtered step does, and a flowing specimen is far slower.
_JUMP_SECONDS = 0.008
# A specimen yields if each gauge has grown by this share of the jump limit since the cycle before. The share is small
# because the horizontal gauge moves only a sixth as far as the vertical one.
_YIELDING_SHARE = 0.1
_RINGING_SECONDS = 0.15  # The load may oscillate for this long after a pulse. It is three swings of a 20 Hz servo.
_SETTLING_SECONDS = 0.6  # For this long after a pulse, a slow integrator may lift the loading strip and land it again.
_AT_PRELOAD = 1.2  # A command below this multiple of the preload is at the preload, since its read-back is noisy.
_SAG_SECONDS = 0.04  # The load may be too low (sag) for this long. That does no harm, and it often recovers.
_LOST_LOAD_SHARE = 0.35  # Below this share of its command, the load is lost, and the rig stops sooner than for a sag.
_LIMITED_QUANTITIES = {"load": "load", "horizontal": "deformation", "vertical": "stroke"}

Finding = tuple[int, EventKind, Message, float | None]
"""What a guard has found: its position in the signals, and then the kind, the message and the value of its alarm."""


def load_floor(plan: Plan, station: Station) -> float:
    """Return the noise floor in N. An error in the load that is smaller than this counts as noise."""
    return max(_NOISE_SHARE_OF_PRELOAD * plan.preload, station.load_noise)


def highest_load(plan: Plan, station: Station) -> float:
    """Return the highest load that the program allows: its highest peak, plus the following error and the noise."""
    return plan.highest.peak * (1 + station.settings.limits.following_error.value) + load_floor(plan, station)


def owner_of_limit(station_key: str | None) -> Message:
    """Return the words that say where a limit was set: in that key of the station file, or else by the program."""
    if station_key is None:
        return note("limit.of-program", "what this program allows")
    return note("limit.of-station", "the station's {limit}", limit=StationLimit(station_key))


class Guards:
    """This class checks each block of samples against the limits of the station and of the program."""

    def __init__(self, plan: Plan, station: Station, full_scale: float) -> None:
        """`full_scale` is the range of the inputs, in volts."""
        self._station = station
        self._limits = station.settings.limits
        self._display = plan.display
        self._persistence = Persistence.of(station)
        self._saturation_volts = SATURATED * full_scale
        self._tolerance = self._limits.following_error.value
        self._floor = load_floor(plan, station)
        self._preload = plan.preload
        self._highest = highest_load(plan, station)

        # These durations are in samples.
        self._lag = self._samples(self._limits.lag.value) + 1
        self._ringing = self._samples(_RINGING_SECONDS)
        self._settling = self._samples(_SETTLING_SECONDS)
        self._period = self._samples(plan.timings[0].period)
        self._flat_samples = {name: 0 for name in ("load", *LVDTS) if name in station.inputs}

        self.lvdts_seated_at: int | None = None
        """The LVDTs are guarded from this sample on. It is None while someone may be adjusting them."""
        self.ignored: frozenset[str] = frozenset()
        """The gauges that have been taken off the specimen."""
        self.pressurised = False
        """Whether the hydraulics are on. Only then is the load compared with its command."""
        self.expect_load = False
        """Whether too little load is a fault. It is not while the load is on its way, as when the pressure rises."""
        self.allowance = 0.0
        """Newtons by which the load may also exceed its command, while its zero or its scale is being checked."""

    def set_period(self, seconds: float) -> None:
        """Set the period of the cycles that follow, which is needed to compare a jump with the cycle before."""
        self._period = self._samples(seconds)

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._station.rate)

    def check(self, signals: Signals) -> list[Alarm]:
        """Return a fault for each guard that trips in the newest block."""
        start = max(0, signals.fresh - self._persistence.window)
        recent_volts = signals.volts[:, start:]
        lowest_volts = recent_volts.min(axis=1).tolist()
        highest_volts = recent_volts.max(axis=1).tolist()
        findings: list[Finding] = []
        for index, name in enumerate(self._station.inputs):
            findings += self._check_channel(signals, start, name, lowest_volts[index], highest_volts[index])
        findings += self._check_limits(signals, start)
        if self.pressurised:
            findings += self._check_following(signals)
        return [
            Alarm(signals.first + position, AlarmAction.FAULT, kind, message, value)
            for position, kind, message, value in findings
        ]

    def saturated_lvdts(self, signals: Signals) -> list[str]:
        """Return the LVDTs on the specimen that are at the end of their range now."""
        count = _SATURATION_MEDIAN_SPIKES * self._persistence.samples
        latest_volts = np.abs(np.median(signals.volts[:, -count:], axis=1)).tolist()
        saturated = []
        for index, name in enumerate(self._station.inputs):
            if name in LVDTS and name not in self.ignored and latest_volts[index] >= self._saturation_volts:
                saturated.append(name)
        return saturated

    def _guarded_from(self, name: str, signals: Signals, start: int) -> int | None:
        """Return the first position, from `start` on, at which a channel is guarded. Return None if it is not."""
        if name not in LVDTS:
            return start
        if self.lvdts_seated_at is None or name in self.ignored:
            return None
        look_back = _SEATING_LOOK_BACK_SPIKES * self._persistence.samples
        return max(start, self.lvdts_seated_at - look_back - signals.first)

    def _check_channel(self, signals: Signals, start: int, name: str, low: float, high: float) -> Iterator[Finding]:
        """Check one input. `low` and `high` are its extreme volts from `start` on, which clear most blocks at once."""
        if not (math.isfinite(low) and math.isfinite(high)):
            position = start + int(np.isfinite(signals.row(name)[start:]).argmin())
            message = error(
                "channel.no-reading",
                "The {channel} channel gives no reading. Check its cable and its conditioner.",
                channel=name,
            )
            yield position, EventKind.MISSING, message, None
            return
        first = self._guarded_from(name, signals, start)
        if first is None:
            return
        if max(high, -low) >= self._saturation_volts:
            yield from self._check_saturation(name, signals, first)
        if name in LVDTS:
            movement = (high - low) * abs(self._station.channels[name].scale.value)
            if movement > self._limits.jump.value:
                yield from self._check_jump(name, signals, first)
        if name in self._flat_samples:
            if high == low:
                yield from self._count_flat_block(name, signals)
            else:
                self._flat_samples[name] = 0

    def _check_saturation(self, name: str, signals: Signals, first: int) -> Iterator[Finding]:
        volts = signals.row(name)[first:]
        position = self._persistence.first(np.abs(volts) >= self._saturation_volts, signals.fresh - first)
        if position is None:
            return
        advice = "Reseat it, or check its cable." if name in LVDTS else "Check its cable and its conditioner."
        message = error(
            "channel.saturated",
            "The {channel} channel is saturated at {volts:.2f} V. {advice}",
            channel=name,
            volts=volts[position],
            advice=advice,
        )
        yield first + position, EventKind.SATURATED, message, volts[position]

    def _check_jump(self, name: str, signals: Signals, first: int) -> Iterator[Finding]:
        """An LVDT has jumped if it moves beyond the limit suddenly, and stays there for longer than a spike."""
        values = signals.values[name]
        limit = self._limits.jump
        rise_samples = max(1, self._samples(_JUMP_SECONDS))
        look_back = rise_samples + self._persistence.samples
        start = first + look_back  # The arrays below begin at this position.

        steps = np.abs(values[start:] - values[first:-look_back])
        is_sudden = np.abs(values[start:] - values[start - rise_samples : -rise_samples]) > limit.value
        has_jumped = (steps > limit.value) & running(np.logical_or, is_sudden, look_back)

        # A soft specimen under quick pulses moves as fast, but it did so in the cycle before too.
        positions = start + np.flatnonzero(has_jumped)
        is_new = np.abs(self._growth_in_one_cycle(values, positions)) > limit.value
        has_jumped[positions - start] = is_new & ~self._is_yielding(signals, positions)

        index = self._persistence.unbroken(has_jumped, signals.fresh - start)
        if index is None:
            return
        size = float(steps[index])
        message = error(
            "gauge.jumped",
            "The {gauge} LVDT jumped by {size}. Check its cable and its seat. The station's {jump_limit} allows "
            "{limit}.",
            gauge=name,
            size=self._display.show(size, "length", 3),
            jump_limit=StationLimit("jump"),
            limit=limit,
        )
        yield start + index, EventKind.JUMP, message, size

    def _growth_in_one_cycle(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Return each of these readings minus the reading one period before it, or minus the oldest that is held."""
        one_cycle_before = (positions - self._period).clip(0)
        return np.asarray(values[positions] - values[one_cycle_before])

    def _is_yielding(self, signals: Signals, positions: np.ndarray) -> np.ndarray:
        """Return where the specimen itself gives way: it carries its load, and both deformations have grown."""
        if self.ignored or "horizontal" not in signals.measures or self._station.settings.control != "load":
            return np.zeros(len(positions), bool)
        is_yielding = self._is_near_command(signals.values["load"][positions], signals.values["command"][positions])
        for name in DIRECTIONS:
            growth = self._growth_in_one_cycle(signals.measures[name], positions)
            is_yielding &= growth > _YIELDING_SHARE * self._limits.jump.value
        return is_yielding

    def _is_near_command(self, load: np.ndarray, command: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(load - command) <= self._tolerance * command + self._floor)

    def _count_flat_block(self, name: str, signals: Signals) -> Iterator[Finding]:
        """Add the newest block to the time for which a channel has not changed. A limit of 0 s turns this guard off."""
        sample_count = signals.volts.shape[1]
        self._flat_samples[name] += sample_count - signals.fresh
        if 0 < self._samples(self._limits.flat.value) <= self._flat_samples[name]:
            message = error(
                "channel.flat",
                "The {channel} channel has not changed for {duration}. Check its sensor. If its input is really that "
                "quiet, set the station's {flat_limit} to 0 s.",
                channel=name,
                duration=self._limits.flat,
                flat_limit=StationLimit("flat"),
            )
            yield sample_count - 1, EventKind.FLAT, message, None

    def _check_limits(self, signals: Signals, start: int) -> Iterator[Finding]:
        """Check the load and the deformations against their limits, in both directions."""
        limits = self._limits
        horizontal_limit = limits.horizontal.value if limits.horizontal else None
        for kind, name, limit, station_key in (
            (EventKind.LOAD_LIMIT, "load", limits.load.value, "load"),
            (EventKind.LOAD_LIMIT, "load", self._highest, None),
            (EventKind.DEFORMATION_LIMIT, "horizontal", horizontal_limit, "horizontal"),
            (EventKind.STROKE_LIMIT, "vertical", limits.stroke.value, "stroke"),
        ):
            first = self._guarded_from(name, signals, start)
            if not limit or name not in signals.measures or first is None:
                continue
            values = signals.measures[name][first:]
            is_beyond = np.abs(values) > limit
            # A channel with a reading that is no number has its own alarm.
            if not is_beyond.any() or np.isnan(values).any():
                continue
            position = self._persistence.first(is_beyond, signals.fresh - first)
            if position is None:
                continue
            quantity = "force" if name == "load" else "length"
            message = error(
                "limit.exceeded",
                "The {what} reached {reading}, beyond {owner}, {limit}.",
                what=_LIMITED_QUANTITIES[name],
                reading=self._display.show(float(values[position]), quantity),
                owner=owner_of_limit(station_key),
                limit=self._display.show(float(limit), quantity),
            )
            yield first + position, kind, message, values[position]

    def _check_following(self, signals: Signals) -> Iterator[Finding]:
        """Check that the load follows its command.

        The load may be behind the command by the station's lag, so it is compared with the range of the command over
        that time. A margin is allowed around that range. The margin is a share of the latest pulse, since the load
        rings after a pulse.
        """
        sag_samples = max(self._samples(_SAG_SECONDS), self._persistence.samples)
        look_back = self._lag + self._settling + max(sag_samples, self._persistence.window)
        first = max(0, signals.fresh - look_back)
        since = signals.fresh - first
        load = signals.values["load"][first:]
        command = signals.values["command"][first:]
        if self._is_near_command(load[since:], command[since:]).all():
            return  # It is within the margin of the command itself, and so of any range around the command.

        # A spike on the command's read-back stretches this range, so it can cause no false alarm.
        highest_command = running(np.maximum, command, self._lag)
        lowest_command = running(np.minimum, command, self._lag)
        margin = self._tolerance * self._recent_peak(highest_command) + self._floor

        position = self._persistence.first(load > highest_command + margin + self.allowance, since)
        if self.expect_load:
            is_low = load < lowest_command - margin
            is_lost = is_low & (load < _LOST_LOAD_SHARE * lowest_command)
            sagged_at = first_run(is_low, sag_samples, sag_samples, since)
            lost_at = self._persistence.unbroken(is_lost, since)
            position = earliest(position, sagged_at, lost_at)
        if position is not None:
            message = self._following_error_message(float(load[position]), float(command[position]))
            yield first + position, EventKind.FOLLOWING_ERROR, message, load[position]

    def _recent_peak(self, command: np.ndarray) -> np.ndarray:
        """Return, for each sample, the highest command from which the load may still be ringing or settling."""
        recent_peak = running(np.maximum, command, self._ringing)
        at_preload = command < _AT_PRELOAD * self._preload
        if at_preload.any():
            recent_peak[at_preload] = running(np.maximum, command, self._settling)[at_preload]
        return recent_peak

    def _following_error_message(self, load: float, command: float) -> Message:
        return error(
            "load.following-error",
            "The load was {load} while the command was {command}. Check the hydraulics, the load cell and the "
            "controller. If they are sound, the station's {lag_limit} ({lag}) allows for a slow servo, "
            "{following_error_limit} ({tolerance}) for ringing, and {load_noise_limit} ({noise}) for noise and "
            "drift; {commissioning} proposes them.",
            load=self._display.show(load, "force"),
            command=self._display.show(command, "force"),
            lag_limit=StationLimit("lag"),
            lag=self._limits.lag,
            following_error_limit=StationLimit("following_error"),
            tolerance=self._limits.following_error,
            load_noise_limit=StationLimit("load_noise"),
            noise=self._display.show(self._floor, "force"),
            commissioning=Commissioning(),
        )
