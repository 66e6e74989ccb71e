"""The checks that every sample must pass."""

from collections.abc import Iterator

import numpy as np

from rig.engine.signals import Signals
from rig.engine.states import Alarm
from rig.program.plan import Plan
from rig.station import LVDTS, Station

_SATURATED = 0.999
_JUMP = 0.05  # of full scale within one sample: no specimen moves so, but a connector that comes off does
PERSISTENCE = 3  # samples; a single one out of line is electrical noise

Finding = tuple[int, str, str, float | None]  # position in the block, kind, message, value


def load_floor(plan: Plan, station: Station) -> float:
    """Errors in load that are smaller than this count as noise."""
    return max(0.2 * plan.preload, 0.002 * station.settings.limits.load.value)


def first_true(mask: np.ndarray) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def running(extreme: np.ufunc, values: np.ndarray, width: int) -> np.ndarray:
    """The least or greatest of each sample and the `width` - 1 before it."""
    values, covered = values.copy(), 1
    while covered < width:
        step = min(covered, width - covered)
        values[step:] = extreme(values[step:], values[:-step])
        covered += step
    return values


class Guards:
    """Attributes are replaced and never changed in place, so a shallow copy is a snapshot."""

    def __init__(self, plan: Plan, station: Station, full_scale: float) -> None:
        self._limits, self._display, self._full_scale = station.settings.limits, plan.display, full_scale
        self._names = list(station.inputs)
        self._tolerance, self._floor = self._limits.following_error.value, load_floor(plan, station)
        self._lag = round(self._limits.lag.value * station.rate) + 1
        self._flat = round(self._limits.flat.value * station.rate)
        self._highest = plan.highest.peak * (1 + self._tolerance) + self._floor
        self._last_change = {name: 0 for name in ("load", *LVDTS) if name in station.inputs}
        self.lvdts_seated = False
        """Until the hydraulics are enabled, someone may be setting the LVDTs."""
        self.expect_load = False
        """Off while the load may still be on its way, as when the hydraulics come up."""

    def check(self, signals: Signals) -> list[Alarm]:
        found = [*self._sensors(signals), *self._frame(signals), *self._following(signals)]
        start = signals.first + signals.fresh
        return [Alarm(start + at, "fault", kind, message, value) for at, kind, message, value in found]

    def _sensors(self, signals: Signals) -> Iterator[Finding]:
        fresh, rail = signals.volts[:, signals.fresh :], _SATURATED * self._full_scale
        for name, volts, low, high in zip(
            self._names, fresh, fresh.min(axis=1).tolist(), fresh.max(axis=1).tolist(), strict=True
        ):
            if (-rail < low and high < rail) or (self._being_set(name) and np.isfinite(low + high)):
                continue
            bad = int(np.argmin(np.abs(volts) < rail))
            if np.isfinite(volts[bad]):
                advice = "Reseat it, or check its cable." if name in LVDTS else "Check its cable and its conditioner."
                yield (
                    bad,
                    "saturated",
                    f"The {name} channel is saturated at {volts[bad]:.2f} V. {advice}",
                    float(volts[bad]),
                )
            else:
                yield (
                    bad,
                    "missing",
                    f"The {name} channel gives no reading. Check its cable and its conditioner.",
                    None,
                )
        start, since = signals.first + signals.fresh, signals.volts[:, max(0, signals.fresh - 1) :]
        steps = np.abs(since[:, 1:] - since[:, :-1] if signals.fresh else np.diff(since, prepend=since[:, :1]))
        largest = steps.max(axis=1).tolist()
        for name, last in self._last_change.items():
            if self._being_set(name):
                self._last_change = self._last_change | {name: signals.end}
                continue
            step, calm = steps[row := self._names.index(name)], largest[row] <= _JUMP * self._full_scale
            if name in LVDTS and not calm and (at := first_true(step > _JUMP * self._full_scale)) is not None:
                yield (
                    at,
                    "jump",
                    f"The {name} LVDT jumped by {step[at]:.2f} V. Check its cable and its seat.",
                    float(step[at]),
                )
            if (at := self._flat_at(name, step > 0, last - start, start)) is not None:
                yield (
                    at,
                    "flat",
                    f"The {name} channel has not changed for {self._limits.flat}. Check its sensor.",
                    None,
                )

    def _being_set(self, name: str) -> bool:
        return name in LVDTS and not self.lvdts_seated

    def saturated_lvdts(self, signals: Signals) -> list[str]:
        latest = dict(zip(self._names, np.abs(signals.volts[:, -1]).tolist(), strict=True))
        return [name for name in LVDTS if latest.get(name, 0) >= _SATURATED * self._full_scale]

    def _flat_at(self, name: str, changed: np.ndarray, last: int, start: int) -> int | None:
        if not self._flat:
            return None
        count = np.count_nonzero(changed)
        latest = len(changed) - 1 - int(changed[::-1].argmax()) if count else last
        self._last_change = self._last_change | {name: start + latest}
        if len(changed) - count - last < self._flat:
            return None
        changes = np.concatenate([[last], np.flatnonzero(changed), [len(changed)]])
        run = first_true(np.diff(changes) > self._flat)
        return None if run is None else max(0, int(changes[run]) + self._flat)

    def _frame(self, signals: Signals) -> Iterator[Finding]:
        limits, back = self._limits, min(signals.fresh, PERSISTENCE)
        for kind, name, limit, samples, owner in (
            ("load", "load", limits.load.value, 1, "the station's limit"),
            ("load", "load", self._highest, PERSISTENCE, "what this program allows"),
            ("deformation", "horizontal", limits.horizontal.value, 1, "the station's limit"),
            ("stroke", "vertical", limits.stroke.value, 1, "the station's limit"),
        ):
            values = signals.measures[name][signals.fresh - back :]
            if self._being_set(name) or max(values.max(), -values.min()) <= limit:
                continue
            if (at := first_true(running(np.minimum, np.abs(values) > limit, samples)[back:])) is not None:
                reached = float(values[back + at])
                value, bound = (
                    self._display.show(one, "force" if name == "load" else "length") for one in (reached, limit)
                )
                yield at, f"{kind} limit", f"The {kind} reached {value}, beyond {owner}, {bound}.", reached

    def _following(self, signals: Signals) -> Iterator[Finding]:
        """The load may trail its command, so it is held to the range that the command has lately been through."""
        back = min(signals.fresh, self._lag + PERSISTENCE)
        load, command = (signals.values[name][signals.fresh - back :] for name in ("load", "command"))
        if (np.abs(load - command) <= self._tolerance * command + self._floor).all():
            return  # within the margin of the command itself, and so of any range around it
        astray = load > running(np.maximum, command, self._lag) * (1 + self._tolerance) + self._floor
        if self.expect_load:
            astray |= load < running(np.minimum, command, self._lag) * (1 - self._tolerance) - self._floor
        if astray.any() and (at := first_true(running(np.minimum, astray, PERSISTENCE)[back:])) is not None:
            got, wanted = (self._display.show(float(values[back + at]), "force") for values in (load, command))
            message = (
                f"The load was {got} while the command was {wanted}. Check the hydraulics, "
                "the load cell and the controller."
            )
            yield at, "following error", message, float(load[back + at])
