"""The checks that the samples must pass. They are quick, and say only that the rig must stop, not what happened."""

from collections.abc import Iterator

import numpy as np

from analysis.cycles.rows import DIRECTIONS
from analysis.events import EventKind
from analysis.messages import Message, error, note
from analysis.remedies import Commissioning, StationLimit
from rig.engine.signals import Signals
from rig.engine.states import Alarm, AlarmAction
from rig.engine.watch.persistence import Persistence, first_run, running
from rig.program.plan import Plan
from rig.station import LVDTS, Station

SATURATED = 0.999
_JUMP_SECONDS = 0.008  # a filtered step is over by then, and a specimen that flows has hardly begun
_YIELDING = 0.1  # of the jump, since the cycle before: the horizontal gauge moves a sixth as far as the vertical
_RINGING_SECONDS = 0.15  # three swings of a 20 Hz servo
_SETTLING_SECONDS = 0.6  # after a pulse, in which a slow integrator may lift the strip off and land it again
_AT_PRELOAD = 1.2  # times the preload, for the noise of the command's read-back
_SAG_SECONDS = 0.04  # too little load harms nothing at once, and a specimen that settles takes it up again
_GONE = 0.35  # of the command: no sag, but a load that is lost
_LIMITED = {"load": "load", "horizontal": "deformation", "vertical": "stroke"}

Finding = tuple[int, EventKind, Message, float | None]  # position in the signals, kind, message, value


def load_floor(plan: Plan, station: Station) -> float:
    """Errors in load that are smaller than this count as noise."""
    return max(0.2 * plan.preload, station.load_noise)


def highest_load(plan: Plan, station: Station) -> float:
    """The most that the program allows: its highest peak, with the following error and the floor."""
    return plan.highest.peak * (1 + station.settings.limits.following_error.value) + load_floor(plan, station)


def owner_of_limit(station_key: str | None) -> Message:
    """Return the words for whoever set a limit: that key of the station, or else the program."""
    if station_key is None:
        return note("limit.of-program", "what this program allows")
    return note("limit.of-station", "the station's {limit}", limit=StationLimit(station_key))


class Guards:
    """Checks each block of samples against the limits of the station and of the program."""

    def __init__(self, plan: Plan, station: Station, full_scale: float) -> None:
        self._station, self._limits, self._display = station, station.settings.limits, plan.display
        self._rail, self._lasting = SATURATED * full_scale, Persistence.of(station)
        self._tolerance, self._floor = self._limits.following_error.value, load_floor(plan, station)
        self._lag, self._ringing = self._samples(self._limits.lag.value) + 1, self._samples(_RINGING_SECONDS)
        self._settling = self._samples(_SETTLING_SECONDS)
        self._preload = plan.preload
        self._period = self._samples(plan.timings[0].period)
        self._highest = highest_load(plan, station)
        self._unchanged = {name: 0 for name in ("load", *LVDTS) if name in station.inputs}
        self.lvdts_seated_at: int | None = None
        """The sample from which they are guarded; None while someone may be setting them."""
        self.ignored: frozenset[str] = frozenset()
        """Gauges that have been taken off."""
        self.pressurised = self.expect_load = False
        """The second is off while the load may still be on its way, as when the hydraulics come up."""
        self.allowance = 0.0
        """Newtons by which the load may also exceed its command, while its zero or its scale is being checked."""

    def set_period(self, seconds: float) -> None:
        """Take the period of the cycles that follow, by which a jump is compared with the cycle before."""
        self._period = self._samples(seconds)

    def _samples(self, seconds: float) -> int:
        return round(seconds * self._station.rate)

    def check(self, signals: Signals) -> list[Alarm]:
        start = max(0, signals.fresh - self._lasting.window)
        recent = signals.volts[:, start:]
        spans = zip(self._station.inputs, recent.min(axis=1).tolist(), recent.max(axis=1).tolist(), strict=True)
        found = [finding for span in spans for finding in self._channel(signals, start, *span)]
        found += [*self._frame(signals, start), *(self._following(signals) if self.pressurised else ())]
        return [
            Alarm(signals.first + at, AlarmAction.FAULT, kind, message, value) for at, kind, message, value in found
        ]

    def saturated_lvdts(self, signals: Signals) -> list[str]:
        latest = np.abs(np.median(signals.volts[:, -3 * self._lasting.samples :], axis=1)).tolist()
        rows = zip(self._station.inputs, latest, strict=True)
        return [name for name, volts in rows if name in LVDTS and name not in self.ignored and volts >= self._rail]

    def _guarded_from(self, name: str, signals: Signals, start: int) -> int | None:
        if name not in LVDTS:
            return start
        return (
            None
            if self.lvdts_seated_at is None or name in self.ignored
            else max(start, self.lvdts_seated_at - 2 * self._lasting.samples - signals.first)
        )

    def _channel(self, signals: Signals, start: int, name: str, low: float, high: float) -> Iterator[Finding]:
        """`low` and `high` are its volts' extremes from `start` on, which spare most blocks a closer look."""
        if not np.isfinite(low + high):
            at = start + int(np.isfinite(signals.row(name)[start:]).argmin())
            message = error(
                "channel.no-reading",
                "The {channel} channel gives no reading. Check its cable and its conditioner.",
                channel=name,
            )
            yield at, EventKind.MISSING, message, None
        elif (first := self._guarded_from(name, signals, start)) is not None:
            if max(high, -low) >= self._rail:
                yield from self._saturation(name, signals, first)
            if name in LVDTS and (high - low) * abs(self._station.channels[name].scale.value) > self._limits.jump.value:
                yield from self._jump(name, signals, first)
            if name in self._unchanged and (high == low or self._unchanged[name]):
                yield from self._flatness(name, signals, high == low)

    def _saturation(self, name: str, signals: Signals, first: int) -> Iterator[Finding]:
        volts = signals.row(name)[first:]
        if (at := self._lasting.first(np.abs(volts) >= self._rail, signals.fresh - first)) is not None:
            advice = "Reseat it, or check its cable." if name in LVDTS else "Check its cable and its conditioner."
            message = error(
                "channel.saturated",
                "The {channel} channel is saturated at {volts:.2f} V. {advice}",
                channel=name,
                volts=volts[at],
                advice=advice,
            )
            yield first + at, EventKind.SATURATED, message, volts[at]

    def _jump(self, name: str, signals: Signals, first: int) -> Iterator[Finding]:
        values, limit = signals.values[name], self._limits.jump
        quick = max(1, self._samples(_JUMP_SECONDS))
        back = quick + self._lasting.samples
        steps = np.abs(values[first + back :] - values[first:-back])
        sudden = np.abs(values[first + back :] - values[first + back - quick : -quick]) > limit.value
        jumped = (steps > limit.value) & running(np.logical_or, sudden, back)
        places = first + back + np.flatnonzero(jumped)
        # A soft specimen under quick pulses moves as fast, but did so in the cycle before too.
        jumped[jumped] = np.abs(values[places] - values[(places - self._period).clip(0)]) > limit.value
        jumped[jumped] = ~self._is_yielding(signals, first + back + np.flatnonzero(jumped))
        if (at := self._lasting.unbroken(jumped, signals.fresh - first - back)) is not None:
            message = error(
                "gauge.jumped",
                "The {gauge} LVDT jumped by {size}. Check its cable and its seat. The station's {jump_limit} allows "
                "{limit}.",
                gauge=name,
                size=self._display.show(float(steps[at]), "length", 3),
                jump_limit=StationLimit("jump"),
                limit=limit,
            )
            yield first + back + at, EventKind.JUMP, message, float(steps[at])

    def _is_yielding(self, signals: Signals, places: np.ndarray) -> np.ndarray:
        """Return where the specimen itself gives way: it carries its load, and both gauges have moved on."""
        if self.ignored or "horizontal" not in signals.measures or self._station.settings.control != "load":
            return np.zeros(len(places), bool)
        load = signals.values["load"][places]
        command = signals.values["command"][places]
        is_yielding = np.abs(load - command) <= self._tolerance * command + self._floor
        for name in DIRECTIONS:
            values = signals.measures[name]
            growth = values[places] - values[(places - self._period).clip(0)]
            is_yielding &= growth > _YIELDING * self._limits.jump.value
        return np.asarray(is_yielding)

    def _flatness(self, name: str, signals: Signals, flat: bool) -> Iterator[Finding]:
        count = (self._unchanged[name] + signals.volts.shape[1] - signals.fresh) * flat
        self._unchanged = self._unchanged | {name: count}
        if 0 < self._samples(self._limits.flat.value) <= count:
            message = error(
                "channel.flat",
                "The {channel} channel has not changed for {duration}. Check its sensor. If its input is really that "
                "quiet, set the station's {flat_limit} to 0 s.",
                channel=name,
                duration=self._limits.flat,
                flat_limit=StationLimit("flat"),
            )
            yield signals.volts.shape[1] - 1, EventKind.FLAT, message, None

    def _frame(self, signals: Signals, start: int) -> Iterator[Finding]:
        limits = self._limits
        horizontal_limit = limits.horizontal and limits.horizontal.value
        for kind, name, limit, station_key in (
            (EventKind.LOAD_LIMIT, "load", limits.load.value, "load"),
            (EventKind.LOAD_LIMIT, "load", self._highest, None),
            (EventKind.DEFORMATION_LIMIT, "horizontal", horizontal_limit, "horizontal"),
            (EventKind.STROKE_LIMIT, "vertical", limits.stroke.value, "stroke"),
        ):
            if not limit or name not in signals.measures or (first := self._guarded_from(name, signals, start)) is None:
                continue
            values = signals.measures[name][first:]
            if not max(values.max(), -values.min()) > limit:
                continue
            if (at := self._lasting.first(np.abs(values) > limit, signals.fresh - first)) is not None:
                quantity = "force" if name == "load" else "length"
                message = error(
                    "limit.exceeded",
                    "The {what} reached {reading}, beyond {owner}, {limit}.",
                    what=_LIMITED[name],
                    reading=self._display.show(float(values[at]), quantity),
                    owner=owner_of_limit(station_key),
                    limit=self._display.show(float(limit), quantity),
                )
                yield first + at, kind, message, values[at]

    def _following(self, signals: Signals) -> Iterator[Finding]:
        """The load may trail its command, and ring after a pulse, by a share of that pulse."""
        sag = max(self._samples(_SAG_SECONDS), self._lasting.samples)
        first = max(0, signals.fresh - self._lag - self._settling - max(sag, self._lasting.window))
        load, command, since = signals.values["load"][first:], signals.values["command"][first:], signals.fresh - first
        if (np.abs(load[since:] - command[since:]) <= self._tolerance * command[since:] + self._floor).all():
            return  # within the margin of the command itself, and so of any range around it
        most, least = (running(extreme, command, self._lag) for extreme in (np.maximum, np.minimum))
        # A spike on the read-back would stretch that range, and so only ever widen the margin.
        recent_peak = running(np.maximum, most, self._ringing)
        at_rest = recent_peak < _AT_PRELOAD * self._preload
        if at_rest.any():
            recent_peak[at_rest] = running(np.maximum, most, self._settling)[at_rest]
        margin = self._tolerance * recent_peak + self._floor
        found = [self._lasting.first(load > most + margin + self.allowance, since)]
        if self.expect_load:
            low = load < least - margin
            found += [first_run(low, sag, sag, since), self._lasting.unbroken(low & (load < _GONE * least), since)]
        if (at := min((one for one in found if one is not None), default=None)) is not None:
            yield first + at, EventKind.FOLLOWING_ERROR, self._astray(float(load[at]), float(command[at])), load[at]

    def _astray(self, load: float, command: float) -> Message:
        got, wanted, floor = (self._display.show(value, "force") for value in (load, command, self._floor))
        return error(
            "load.following-error",
            "The load was {load} while the command was {command}. Check the hydraulics, the load cell and the "
            "controller. If they are sound, the station's {lag_limit} ({lag}) allows for a slow servo, "
            "{following_error_limit} ({tolerance}) for ringing, and {load_noise_limit} ({noise}) for noise and "
            "drift; {commissioning} proposes them.",
            load=got,
            command=wanted,
            lag_limit=StationLimit("lag"),
            lag=self._limits.lag,
            following_error_limit=StationLimit("following_error"),
            tolerance=self._limits.following_error,
            load_noise_limit=StationLimit("load_noise"),
            noise=floor,
            commissioning=Commissioning(),
        )
