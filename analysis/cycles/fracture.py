"""Whether a specimen broke, judged afterwards from all the evidence. It serves our runs and other machines' alike.

A specimen that breaks lets go of its load while it opens. When the pump fails, the load goes and the specimen closes a
little; when a gauge or a wire fails, the reading moves and the load is still carried.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.cycles.breaks import find_cracks, find_flow, gauges, stiffness
from analysis.cycles.filters import running_median
from analysis.cycles.rows import DIRECTIONS, Columns

Outcome = Literal["fractured", "unbroken", "unsure"]
_LEAST_OPENING, _WIDE_OPEN = 0.01, 0.5  # mm
_SLOW_TO_RECOVER = 0.25  # of the resilient deformation: what a whole specimen may keep for a while
_UNKNOWN_RESILIENT = 0.3  # mm, before any cycle has been measured
_LOST, _SAGGING, _OVERLOADED = 0.5, 0.85, 1.25  # of the load that was due
_CLEARLY_OPENED = 3.0  # times the least opening that counts
_KNOCK_WINDOW = 3  # lengths of a spike, before the load fell
_LOOKED_BACK = 16  # cycles
_WORN, _SPENT = 0.5, 0.2  # of the first stiffness


@dataclass(frozen=True)
class Verdict:
    outcome: Outcome
    cycle: int | None = None
    """In which it broke, or may have."""
    evidence: str = ""
    when: str = ""
    """In words, where a cycle's number would mean nothing."""

    @property
    def sentence(self) -> str:
        if self.outcome == "unbroken":
            return ""
        verb = "fractured" if self.outcome == "fractured" else "may have fractured"
        return f"The specimen {verb} {self.when or f'in cycle {self.cycle}'}: {self.evidence}."


UNBROKEN = Verdict("unbroken")


@dataclass(frozen=True)
class LastMoments:
    """The samples from the start of the last cycle that carried its load."""

    signals: Mapping[str, np.ndarray]
    """The load, and whichever deformations there are."""
    due: np.ndarray
    """The load that a whole specimen would have carried."""
    cycle: np.ndarray
    stopped: int
    """From this sample on, the machine itself may have taken the load off."""
    settled: int | None
    """From this one on, everything has come to rest."""
    spike: int
    """What lasts fewer samples is noise."""
    load_noise: float
    dumped: bool = False
    """The pressure is known to be off once things have settled."""
    patience: int | None = None
    """Where the machine's stop is not known: within so many samples of losing its load, a broken specimen opens."""
    ram_weight: float = 0.0
    """What the station says that the load may read with the pressure off."""


@dataclass(frozen=True)
class _Gauge:
    state: Literal["opened", "still", "withdrawn"]
    onset: int = 0
    is_clear: bool = False
    went_on: bool = False
    """It kept opening after the stop, which an electrical step does not."""
    wide: bool = False


def _read_gauge(direction: str, rows: Columns, moments: LastMoments) -> _Gauge:
    moved = running_median(moments.signals[direction], 2 * moments.spike - 1)
    earlier = (rows["cycle"] < moments.cycle[0]) & np.isfinite(rows[f"{direction}_permanent"])
    permanent, resilient = (rows[f"{direction}_{name}"][earlier][-_LOOKED_BACK:] for name in ("permanent", "resilient"))
    elastic, creep = _UNKNOWN_RESILIENT, 0.0
    if len(permanent) > 1:
        peak = np.nan_to_num(rows["load_peak"][earlier][-_LOOKED_BACK:][1:])
        alike = np.flatnonzero(peak >= 0.8 * min(peak.max(), moments.due.max()))[-3:]  # light pulses say little
        step_up = max(1.0, float(moments.due.max() / peak[alike[-1]]))
        elastic = step_up * abs(float(np.median(resilient[1:][alike])))
        # Life goes with about the fourth power of the load.
        creep = step_up**4 * abs(float(np.median(np.diff(permanent)[alike])))
    elif moments.settled is not None:
        # In the first cycles of a soft specimen, all that it moved may have been elastic.
        elastic = max(elastic, float(np.ptp(moved)))
    least = _LEAST_OPENING + _SLOW_TO_RECOVER * elastic
    base = float(moved[moments.cycle == moments.cycle[0]][: max(moments.spike, len(moved) // 4)].min())
    excess = moved - base - 1.2 * creep * (moments.cycle - moments.cycle[0] + 1)
    left = 0.0
    if moments.settled is not None:
        # After longer than a cycle without load, a whole specimen has recovered more than it does between pulses.
        period = np.bincount(moments.cycle - moments.cycle[0])[:-1].max(initial=0)
        recovered = 0 < period < moments.settled - moments.stopped
        left = float(excess[moments.settled :].min()) + _SLOW_TO_RECOVER * elastic * (recovered and len(permanent) > 1)
    opening = max(left, float(excess.max()) - elastic)
    if not opening > least:
        return _Gauge("withdrawn" if moved[-1] < base - least else "still")
    beyond = excess > elastic * moments.due / moments.due.max() + least
    at_the_stop = moved[min(moments.stopped, len(moved) - 1)]
    return _Gauge(
        "opened",
        onset=int(beyond.argmax()) if beyond.any() else moments.stopped,
        is_clear=opening > _CLEARLY_OPENED * least,
        went_on=bool(moved[moments.stopped :].max(initial=-np.inf) - at_the_stop > least + elastic),
        wide=bool(excess.max() > _WIDE_OPEN),
    )


@dataclass(frozen=True)
class _Load:
    share: float
    """Of what was due, at its lowest just before the stop."""
    fell_at: int
    overloaded: bool
    stays_off_zero: bool


def _read_load(moments: LastMoments) -> _Load:
    load, due = running_median(moments.signals["load"], 2 * moments.spike - 1), moments.due
    stopped, noise = min(moments.stopped + 1, len(load)), moments.load_noise
    pulses = due > (due.max() + due[:stopped].min()) / 2
    carried = np.flatnonzero((load > 0.75 * due) & (due > 2 * noise))
    fell_at = int(carried[carried < stopped].max(initial=-1)) + 1
    fell_at += int(np.argmax(np.append((load < 0.75 * due - noise / 2)[fell_at : stopped - 1], True)))
    share = 1.0
    for span in (slice(fell_at, stopped), slice(max(0, stopped - moments.spike // 2 - 1), stopped)):
        if len(due[span]) and (due[span] - load[span]).mean() > noise:
            share = min(share, float(load[span].sum() / due[span].sum()))
    came_back = np.count_nonzero(pulses[carried[carried >= stopped + moments.spike]]) > moments.spike
    highest = load.max()
    if moments.dumped:
        # A knock is as brief as a spike, but a spike has no reason to come just as the specimen breaks.
        just_before = slice(max(0, fell_at - _KNOCK_WINDOW * moments.spike), stopped)
        highest = max(highest, moments.signals["load"][just_before].max())
    return _Load(
        share=1.0 if came_back else share,
        fell_at=min(fell_at, stopped - 1),
        overloaded=bool(highest > _OVERLOADED * due.max() + noise),
        stays_off_zero=moments.dumped and _stays_off_zero(load, fell_at, moments),
    )


def _stays_off_zero(load: np.ndarray, fell_at: int, moments: LastMoments) -> bool:
    """Return whether the load reads wrong with the pressure off, as after an electrical fault.

    A ram that sinks onto the halves presses on them too. But then the load has been near zero on its way.
    """
    near_zero = 2 * moments.load_noise
    at_rest = float(np.median(load[moments.settled :]))
    if -near_zero <= at_rest <= near_zero + moments.ram_weight:
        return False
    has_read_zero = np.count_nonzero(np.abs(load[fell_at:]) < moments.load_noise) > moments.spike
    return at_rest < 0 or not has_read_zero


def _stiffness_left(rows: Columns) -> float:
    values = stiffness(rows)
    values = np.zeros(0) if values is None else values[np.isfinite(values)]
    return float(np.median(values[-5:]) / np.median(values[:50])) if len(values) >= 10 else 1.0


def _from_samples(rows: Columns, moments: LastMoments, lost: Collection[str]) -> Verdict:
    load = _read_load(moments)
    working = [name for name in DIRECTIONS if name in moments.signals and name not in lost]
    read = [_read_gauge(name, rows, moments) for name in working if np.isfinite(moments.signals[name]).all()]
    opened, still = ([gauge for gauge in read if gauge.state == state] for state in ("opened", "still"))
    if not opened:
        cycle = int(moments.cycle[load.fell_at])
        if load.share < _LOST and not still:
            return Verdict("unsure", cycle, "it lost its load, and no gauge was left to show why")
        if load.share < _LOST and _stiffness_left(rows) < _WORN:
            return Verdict("unsure", cycle, "it lost its load when it was badly worn, though it did not open")
        return UNBROKEN
    onset = min(gauge.onset for gauge in opened)
    giving_way = any(gauge.went_on or (gauge.wide and len(opened) > 1) for gauge in opened)
    let_go = load.share < (_SAGGING if giving_way else _LOST)
    cycle = int(moments.cycle[load.fell_at if let_go else min(onset, moments.stopped)])
    if not let_go and still:
        return UNBROKEN
    if load.stays_off_zero and not (let_go and any(gauge.went_on for gauge in opened)):
        return Verdict(
            "unsure", cycle, "it seems to have opened, but so does an electrical fault: the load is not zero"
        )
    if load.overloaded:
        return Verdict("unsure", cycle, "it opened under a load well above the one that was due")
    if not let_go:
        return Verdict("unsure", cycle, "it opened, but still carried its load")
    if still and not any(gauge.is_clear for gauge in opened):
        return Verdict("unsure", cycle, "it lost its load, but only one gauge moved, and not far")
    if len(rows["cycle"]) < 2 and moments.due[load.fell_at] < _LOST * moments.due[: load.fell_at + 1].max():
        return Verdict("unsure", cycle, "it carried its pulse and lost only the preload, as when the strip lifts off")
    if onset > (load.fell_at + moments.patience if moments.patience else moments.stopped) + 5 * moments.spike:
        return Verdict("unsure", cycle, "it lost its load, and opened only afterwards")
    return Verdict("fractured", cycle, "it opened, and let go of its load")


def crack_verdict(cycle: int) -> Verdict:
    return Verdict("unsure", cycle, "it opened and softened at once, but went on carrying its load")


def judge(rows: Columns, moments: LastMoments | None, lost: Collection[str] = ()) -> Verdict:
    """`rows` are the whole cycles, or at least the first and the last few dozen. `lost` names gauges that failed."""
    sudden = _from_samples(rows, moments, lost) if moments else UNBROKEN
    flow = find_flow(rows, [name for name in gauges(rows) if name in lost and len(lost) < len(gauges(rows))])
    if flow and flow.certain and sudden.outcome != "fractured":
        return Verdict("fractured", flow.cycle, f"from then on it flowed, by {flow.mm_per_cycle:.2g} mm in each cycle")
    if sudden.outcome == "fractured":
        return sudden
    if len(cracks := find_cracks(rows)):
        return crack_verdict(int(rows["cycle"][cracks[0]]))
    if sudden.outcome == "unsure":
        return sudden
    if flow:
        return Verdict("unsure", flow.cycle, f"it was deforming by {flow.mm_per_cycle:.2g} mm in each cycle")
    if (left := _stiffness_left(rows)) < _SPENT and not lost:
        return Verdict("unsure", int(rows["cycle"][-1]), f"it had only {left:.0%} of its first stiffness left")
    return UNBROKEN
