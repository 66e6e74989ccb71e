"""Decides, after a cyclic test has ended, whether the specimen fractured. It serves our runs and imported ones alike.

The signals distinguish three ways in which a test can end suddenly:

- When the specimen fractures, the load drops and the deformation jumps.
- When the pump fails, the load drops and the specimen closes a little.
- When a gauge or a wire fails, a deformation reading jumps and the load is still carried.

An *opening* is a rise of a gauge's reading beyond what an intact specimen would show. It must exceed the *opening
threshold*, which is `_MIN_OPENING_MM` plus the delayed recovery. Flows and cracks are defined in `breaks`.

`judge` is the entry point. It combines the last raw samples with the table of cycles (`rows`). The thresholds are
empirical: they were tuned on the simulator, and come from no standard. Loads are in N and deformations in mm.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from analysis.cycles.breaks import find_cracks, find_flow, gauges, stiffness
from analysis.cycles.filters import first_true, running_median
from analysis.cycles.rows import DIRECTIONS, Columns

Outcome = Literal["fractured", "unbroken", "unsure"]

# How far an intact specimen is expected to deform.
_HISTORY_CYCLES = 16  # The estimate looks back over this many cycles.
_COMPARABLE_LOAD = 0.8  # Only cycles with at least this share of the final load are comparable with the last one.
_COMPARABLE_CYCLES = 3  # The median of this many of the latest comparable cycles is used.
_CREEP_EXPONENT = 4  # Life falls with about this power of the load, so the creep per cycle grows with it.
_CREEP_MARGIN = 1.2  # Up to this multiple of the earlier creep per cycle still counts as ordinary creep.
_DEFAULT_RESILIENT_MM = 0.3  # This resilient deformation is assumed before any cycle has been measured.
_DELAYED_RECOVERY = 0.25  # An intact specimen may keep this share of its resilient deformation for a while.

# How far a gauge must move beyond that.
_MIN_OPENING_MM = 0.01  # This part of the opening threshold does not depend on the specimen.
_CLEAR_OPENING = 3.0  # If one gauge opens by this multiple of the threshold, the other gauge need not move.
_WIDE_OPENING_MM = 0.5  # If both gauges open, and one by more than this, a partial drop of the load is enough.
_ONSET_MARGIN = 5  # An opening that begins up to this many spike lengths late still belongs to the drop of the load.

# The measured load, as a share of the expected load.
_LOAD_LOST = 0.5  # Below this, the load has dropped.
_LOAD_CARRIED = 0.75  # The drop is timed from where the load falls below this.
_LOAD_SAGGING = 0.85  # This replaces `_LOAD_LOST` if the specimen opened wide, or went on opening after the stop.
_OVERLOAD = 1.25  # Above this, an overload may have broken the specimen.
_KNOCK_WINDOW = 3  # A brief peak within this many spike lengths before the drop counts as a real overload.
_NOISE_MARGIN = 2  # A load below this multiple of its noise counts as zero.

# The remaining stiffness, as a share of the initial stiffness.
_WORN_STIFFNESS = 0.5  # Below this, a drop of the load may be a fracture even without an opening.
_EXHAUSTED_STIFFNESS = 0.2  # Below this, the specimen may have fractured without any other sign.
_INITIAL_CYCLES = 50  # The initial stiffness is the median of this many cycles.
_FINAL_CYCLES = 5  # The final stiffness is the median of this many cycles.
_MIN_STIFFNESS_CYCLES = 10  # With fewer cycles, the two are not compared.


@dataclass(frozen=True)
class Verdict:
    """The decision on whether a specimen fractured, with the evidence for it in words."""

    outcome: Outcome
    cycle: int | None = None
    """The cycle in which the specimen fractured, or may have fractured."""
    evidence: str = ""
    when: str = ""
    """The time of the fracture in words, for a test in which a cycle number would mean nothing."""

    @property
    def sentence(self) -> str:
        """The verdict as a sentence for the user. It is empty for an unbroken specimen."""
        if self.outcome == "unbroken":
            return ""
        verb = "fractured" if self.outcome == "fractured" else "may have fractured"
        when = self.when or f"in cycle {self.cycle}"
        return f"The specimen {verb} {when}: {self.evidence}."


UNBROKEN = Verdict("unbroken")


@dataclass(frozen=True)
class LastMoments:
    """The raw samples at the end of a test, from the start of the last cycle that carried its load."""

    signals: Mapping[str, np.ndarray]
    """The load, and each deformation that was measured, by name."""
    expected_load: np.ndarray
    """The expected load at each sample, which is the load that an intact specimen would have carried."""
    cycle: np.ndarray
    """The cycle number of each sample."""
    stopped: int
    """The index of the sample from which the machine itself may have taken the load off."""
    settled: int | None
    """The index of the sample from which everything is at rest, or None if the samples end before that."""
    spike: int
    """The spike length, in samples. Anything that lasts fewer samples is electrical noise."""
    load_noise: float
    """The largest change of the load reading that can be noise."""
    pressure_is_off: bool = False
    """Whether the hydraulic pressure is known to be off from `settled` on."""
    patience: int | None = None
    """The number of samples within which a fractured specimen opens after its load drops.

    It is given only if the time at which the machine stopped is not known.
    """
    ram_weight: float = 0.0
    """The load that may remain with the pressure off, as the station file states it."""


@dataclass(frozen=True)
class _GaugeEvidence:
    """What one deformation gauge shows at the end of a test."""

    state: Literal["opened", "still", "withdrawn"]
    """Whether the reading rose beyond that of an intact specimen, stayed as usual, or fell below where it began."""
    onset: int = 0
    """The index of the sample at which the opening began."""
    is_clear: bool = False
    """Whether the opening is several times the threshold."""
    kept_opening: bool = False
    """Whether the reading went on rising after the machine stopped, which an electrical step does not do."""
    is_wide: bool = False
    """Whether the opening exceeds `_WIDE_OPENING_MM`."""


@dataclass(frozen=True)
class _LoadEvidence:
    """What the load cell shows at the end of a test."""

    carried_share: float
    """The share of the expected load that was still carried just before the machine stopped."""
    dropped_at: int
    """The index of the sample at which the load dropped, or of the last one before the stop if it did not."""
    overloaded: bool
    stays_off_zero: bool
    """Whether the load reads wrong with the pressure off, as after an electrical fault."""


def judge(rows: Columns, moments: LastMoments | None, lost: Collection[str] = ()) -> Verdict:
    """Decide whether the specimen fractured. The strongest evidence is considered first.

    `rows` holds the complete cycles, or at least the first and the last few dozen. Without `moments`, the rows alone
    decide. `lost` names the gauges that have failed.
    """
    sample_verdict = _judge_samples(rows, moments, lost) if moments else UNBROKEN
    # If every gauge has failed, none is left out of the search for a flow.
    ignored_gauges = lost if len(lost) < len(gauges(rows)) else ()
    flow = find_flow(rows, ignored_gauges)
    if sample_verdict.outcome == "fractured":
        return sample_verdict
    if flow and flow.certain:
        return Verdict("fractured", flow.cycle, f"from then on it deformed by {flow.mm_per_cycle:.2g} mm in each cycle")

    cracks = find_cracks(rows)
    if len(cracks):
        return crack_verdict(int(rows["cycle"][cracks[0]]))
    if sample_verdict.outcome == "unsure":
        return sample_verdict
    if flow:
        return Verdict("unsure", flow.cycle, f"it was deforming by {flow.mm_per_cycle:.2g} mm in each cycle")
    remaining = _remaining_stiffness(rows)
    if remaining < _EXHAUSTED_STIFFNESS and not lost:
        return Verdict("unsure", int(rows["cycle"][-1]), f"it had only {remaining:.0%} of its initial stiffness left")
    return UNBROKEN


def crack_verdict(cycle: int) -> Verdict:
    """Return the verdict for a specimen that cracked in this cycle, but still carried its load."""
    return Verdict("unsure", cycle, "it opened and softened suddenly, but still carried its load")


def _judge_samples(rows: Columns, moments: LastMoments, lost: Collection[str]) -> Verdict:
    """Decide from the raw samples whether the specimen fractured suddenly."""
    load = _read_load(moments)
    readings = [
        _read_gauge(name, rows, moments)
        for name in DIRECTIONS
        if name in moments.signals and name not in lost and np.isfinite(moments.signals[name]).all()
    ]
    opened = [gauge for gauge in readings if gauge.state == "opened"]
    a_gauge_is_still = any(gauge.state == "still" for gauge in readings)
    if not opened:
        return _judge_without_opening(rows, moments, load, a_gauge_is_still)

    onset = min(gauge.onset for gauge in opened)
    kept_opening = any(gauge.kept_opening for gauge in opened)
    opened_wide = len(opened) > 1 and any(gauge.is_wide for gauge in opened)
    drop_threshold = _LOAD_SAGGING if kept_opening or opened_wide else _LOAD_LOST
    load_dropped = load.carried_share < drop_threshold
    fracture_sample = load.dropped_at if load_dropped else min(onset, moments.stopped)
    cycle = int(moments.cycle[fracture_sample])

    if a_gauge_is_still and not load_dropped:
        return UNBROKEN  # only one gauge jumped, so the fault is in that gauge
    if load.stays_off_zero and not (load_dropped and kept_opening):
        return Verdict(
            "unsure", cycle, "the gauges show an opening, but the load is not zero, so this may be an electrical fault"
        )
    if load.overloaded:
        return Verdict("unsure", cycle, "it opened under a load well above the target")
    if not load_dropped:
        return Verdict("unsure", cycle, "it opened, but still carried its load")
    if a_gauge_is_still and not any(gauge.is_clear for gauge in opened):
        return Verdict("unsure", cycle, "it lost its load, but only one gauge moved, and not far")
    expected_load = moments.expected_load
    dropped_after_pulse = expected_load[load.dropped_at] < _LOAD_LOST * expected_load[: load.dropped_at + 1].max()
    if len(rows["cycle"]) < 2 and dropped_after_pulse:
        return Verdict("unsure", cycle, "it carried its pulse and lost only the preload, as when the strip lifts off")
    latest_onset = load.dropped_at + moments.patience if moments.patience else moments.stopped
    if onset > latest_onset + _ONSET_MARGIN * moments.spike:
        return Verdict("unsure", cycle, "it lost its load, and opened only afterwards")
    return Verdict("fractured", cycle, "the deformation jumped and the load dropped")


def _judge_without_opening(rows: Columns, moments: LastMoments, load: _LoadEvidence, a_gauge_is_still: bool) -> Verdict:
    """Judge a specimen on which no gauge shows an opening."""
    cycle = int(moments.cycle[load.dropped_at])
    if load.carried_share < _LOAD_LOST:
        if not a_gauge_is_still:
            return Verdict("unsure", cycle, "it lost its load, and no gauge was left to show why")
        if _remaining_stiffness(rows) < _WORN_STIFFNESS:
            return Verdict("unsure", cycle, "it lost its load when it was badly damaged, but it did not open")
    return UNBROKEN


def _despiked(moments: LastMoments, name: str) -> np.ndarray:
    """Return one signal without anything that is shorter than the spike length."""
    return running_median(moments.signals[name], 2 * moments.spike - 1)


def _read_gauge(direction: str, rows: Columns, moments: LastMoments) -> _GaugeEvidence:
    """Compare the last samples of one gauge with the deformation that is expected of an intact specimen."""
    deformation = _despiked(moments, direction)
    expected_load = moments.expected_load
    is_earlier = (rows["cycle"] < moments.cycle[0]) & np.isfinite(rows[f"{direction}_permanent"])
    history = np.flatnonzero(is_earlier)[-_HISTORY_CYCLES:]
    has_history = len(history) > 1
    resilient = _DEFAULT_RESILIENT_MM
    creep_per_cycle = 0.0
    if has_history:
        resilient, creep_per_cycle = _expected_deformation(direction, rows, history, expected_load)
    elif moments.settled is not None:
        # In the first cycles of a soft specimen, all of its movement may have been elastic.
        resilient = max(resilient, float(np.ptp(deformation)))
    threshold = _MIN_OPENING_MM + _DELAYED_RECOVERY * resilient

    # The excess is the movement since the start of the samples, less ordinary creep.
    elapsed_cycles = moments.cycle - moments.cycle[0]
    first_cycle = deformation[elapsed_cycles == 0]
    baseline = float(first_cycle[: max(moments.spike, len(deformation) // 4)].min())
    excess = deformation - baseline - _CREEP_MARGIN * creep_per_cycle * (elapsed_cycles + 1)

    residual_opening = 0.0
    if moments.settled is not None:
        residual_opening = float(excess[moments.settled :].min())
        # After longer than a cycle without load, an intact specimen has recovered more than it does between pulses.
        samples_per_cycle = np.bincount(elapsed_cycles)[:-1].max(initial=0)
        had_time_to_recover = 0 < samples_per_cycle < moments.settled - moments.stopped
        if had_time_to_recover and has_history:
            residual_opening += _DELAYED_RECOVERY * resilient
    opening = max(residual_opening, float(excess.max()) - resilient)
    if not opening > threshold:
        has_withdrawn = deformation[-1] < baseline - threshold
        return _GaugeEvidence("withdrawn" if has_withdrawn else "still")

    is_open = excess > resilient * expected_load / expected_load.max() + threshold
    at_stop = deformation[min(moments.stopped, len(deformation) - 1)]
    rise_after_stop = deformation[moments.stopped :].max(initial=-np.inf) - at_stop
    return _GaugeEvidence(
        "opened",
        onset=int(is_open.argmax()) if is_open.any() else moments.stopped,
        is_clear=opening > _CLEAR_OPENING * threshold,
        kept_opening=bool(rise_after_stop > threshold + resilient),
        is_wide=bool(excess.max() > _WIDE_OPENING_MM),
    )


def _expected_deformation(
    direction: str, rows: Columns, history: np.ndarray, expected_load: np.ndarray
) -> tuple[float, float]:
    """Return the resilient deformation and the creep per cycle of an intact specimen under the expected load.

    Both are taken from the rows with the indices `history`, and are scaled up if the load has risen since then.
    """
    creep = np.diff(rows[f"{direction}_permanent"][history])
    resilient = rows[f"{direction}_resilient"][history[1:]]
    peak_loads = np.nan_to_num(rows["load_peak"][history[1:]])
    is_comparable = peak_loads >= _COMPARABLE_LOAD * min(peak_loads.max(), expected_load.max())
    comparable = np.flatnonzero(is_comparable)[-_COMPARABLE_CYCLES:]
    load_ratio = max(1.0, float(expected_load.max() / peak_loads[comparable[-1]]))
    expected_resilient = load_ratio * abs(float(np.median(resilient[comparable])))
    expected_creep = load_ratio**_CREEP_EXPONENT * abs(float(np.median(creep[comparable])))
    return expected_resilient, expected_creep


def _read_load(moments: LastMoments) -> _LoadEvidence:
    """Compare the last samples of the load with the expected load."""
    load = _despiked(moments, "load")
    expected = moments.expected_load
    noise = moments.load_noise
    end = min(moments.stopped + 1, len(load))  # the samples before this index precede the machine's own unloading

    # The drop is the first clearly low sample after the last one that carried its load.
    carried_at = np.flatnonzero((load > _LOAD_CARRIED * expected) & (expected > _NOISE_MARGIN * noise))
    after_carried = int(carried_at[carried_at < end].max(initial=-1)) + 1
    is_low = load < _LOAD_CARRIED * expected - noise / 2
    dropped_at = after_carried + first_true(is_low[after_carried : end - 1])

    carried_share = 1.0
    since_drop = slice(dropped_at, end)
    last_samples = slice(max(0, end - moments.spike // 2 - 1), end)
    for span in (since_drop, last_samples):
        shortfall = expected[span] - load[span]
        if len(shortfall) and shortfall.mean() > noise:
            carried_share = min(carried_share, float(load[span].sum() / expected[span].sum()))

    # A specimen that carries a pulse after the stop has not lost its load.
    is_in_pulse = expected > (expected.max() + expected[:end].min()) / 2
    carried_after_stop = carried_at[carried_at >= end + moments.spike]
    if np.count_nonzero(is_in_pulse[carried_after_stop]) > moments.spike:
        carried_share = 1.0

    highest = load.max()
    if moments.pressure_is_off:
        # A real overload can be as brief as a spike. Near the drop the raw load is used, as a spike is unlikely there.
        around_drop = slice(max(0, dropped_at - _KNOCK_WINDOW * moments.spike), end)
        highest = max(highest, moments.signals["load"][around_drop].max())
    return _LoadEvidence(
        carried_share=carried_share,
        dropped_at=min(dropped_at, end - 1),
        overloaded=bool(highest > _OVERLOAD * expected.max() + noise),
        stays_off_zero=moments.pressure_is_off and _stays_off_zero(load, dropped_at, moments),
    )


def _stays_off_zero(load: np.ndarray, dropped_at: int, moments: LastMoments) -> bool:
    """Return whether the load reads wrong with the pressure off, as after an electrical fault.

    A ram that sinks onto the broken halves also gives a load. But in that case the load has first been near zero.
    """
    near_zero = _NOISE_MARGIN * moments.load_noise
    at_rest = float(np.median(load[moments.settled :]))
    if -near_zero <= at_rest <= near_zero + moments.ram_weight:
        return False
    has_read_zero = np.count_nonzero(np.abs(load[dropped_at:]) < moments.load_noise) > moments.spike
    return at_rest < 0 or not has_read_zero


def _remaining_stiffness(rows: Columns) -> float:
    """Return the final stiffness as a share of the initial stiffness, or 1 if too few cycles show it."""
    values = stiffness(rows)
    if values is None:
        return 1.0
    values = values[np.isfinite(values)]
    if len(values) < _MIN_STIFFNESS_CYCLES:
        return 1.0
    return float(np.median(values[-_FINAL_CYCLES:]) / np.median(values[:_INITIAL_CYCLES]))
