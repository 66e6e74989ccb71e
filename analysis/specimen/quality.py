"""Measures how closely the rig followed its program, and how noisy its signals were."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.cycles import breaks
from analysis.cycles.filters import noise_of
from analysis.events import EventKind
from analysis.messages import Message, warning
from analysis.record import Record

_SETTLING_CYCLES = 10  # For this many cycles at the start of each block, the peak load is still being corrected.
_MAX_SAMPLED_ROWS = 20_000  # A median of more rows would only take longer.
_MIN_LEVEL_ROWS = 3  # A level of load with fewer rows is left out of the check of the load range.
_SCATTER_ROWS = 2000  # The scatter is measured at the start, before the specimen is damaged.
_MIN_SCATTER_ROWS = 10
_RANGE_TOLERANCE = 0.1  # A load range gets a warning if it is off by more than this share of the required range.
_MAX_SCATTER = 0.1  # Single moduli get a warning if they scatter by more than this share.


@dataclass(frozen=True)
class Quality:
    """A value without a unit in its name is a share of 1. A value is None if it was not measured."""

    peak_error_rms: float | None = None
    peak_error_max: float | None = None
    """Both errors of the peak load leave out the first ten cycles of each block."""
    waveform_error: float | None = None
    """The median over the cycles."""
    lvdt_mismatch: float | None = None
    """The median over the cycles."""
    temperature_range: tuple[float, float] | None = None
    load_range_share: float | None = None
    """The measured load range over the required one, at the level where this is least."""
    lag_s: float | None = None
    load_noise_n: float | None = None
    load_hum_n: float | None = None
    deformation_noise_mm: float | None = None
    deformation_hum_mm: float | None = None
    """Noise is an RMS value and hum is an amplitude. Both are medians, for the gauge that gives the modulus."""
    resilient_scatter: float | None = None
    """The scatter of the resilient deformation from cycle to cycle. It shows how much of the noise reaches a result."""
    spikes: int | None = None
    cut_short: int = 0
    """The number of cycles that were cut short."""


def find_quality(record: Record) -> Quality:
    peak_errors = _peak_errors(record)
    temperatures = _finite(record.cycles.get("temperature", np.zeros(0)))
    gauge = "horizontal" if record.has("horizontal_resilient") else "vertical"
    has_samples = record.has("load_noise")  # Noise and spikes are known only if the rows were fitted to samples.
    return Quality(
        peak_error_rms=float(np.sqrt(np.mean(peak_errors**2))) if len(peak_errors) else None,
        peak_error_max=float(np.abs(peak_errors).max()) if len(peak_errors) else None,
        waveform_error=_median_size(record, "waveform_error"),
        lvdt_mismatch=_median_size(record, "horizontal_mismatch"),
        temperature_range=(float(temperatures.min()), float(temperatures.max())) if len(temperatures) else None,
        load_range_share=_load_range_share(record),
        lag_s=_median_size(record, "lag"),
        load_noise_n=_median_size(record, "load_noise"),
        load_hum_n=_median_size(record, "load_hum"),
        deformation_noise_mm=_median_size(record, f"{gauge}_noise"),
        deformation_hum_mm=_median_size(record, f"{gauge}_hum"),
        resilient_scatter=_resilient_scatter(record) if has_samples else None,
        spikes=int(record.cycles["spikes"].sum()) if has_samples else None,
        cut_short=int(np.sum(record.cycles.get("cut_short", 0))),
    )


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _sampling_step(record: Record) -> int:
    return 1 + record.count // _MAX_SAMPLED_ROWS


def _median_size(record: Record, column: str) -> float | None:
    """Return the median absolute value of a column, without its last row, which may have been cut short."""
    values = record.cycles.get(column, np.zeros(0))[:-1]
    values = _finite(values[:: _sampling_step(record)])
    return float(np.median(np.abs(values))) if len(values) else None


def _peak_errors(record: Record) -> np.ndarray:
    """Return the error of each peak load as a share of its target, without the first cycles of each block."""
    if not record.has("load_target"):
        return np.zeros(0)
    block = record.cycles["block"][:-1]
    is_in_same_block = block[_SETTLING_CYCLES:] == block[:-_SETTLING_CYCLES]
    settled = np.flatnonzero(is_in_same_block) + _SETTLING_CYCLES
    return _finite(record.cycles["load_peak"][settled] / record.cycles["load_target"][settled] - 1)


def _load_range_share(record: Record) -> float | None:
    if record.preload is None or not record.has("load_target"):
        return None
    step = _sampling_step(record)
    target = record.cycles["load_target"][::step]
    load_range = record.cycles["load_peak"][::step] - record.cycles["load_valley"][::step]
    shares = load_range / (target - record.preload)
    medians = []
    for level in np.unique(target):
        level_shares = _finite(shares[target == level])
        if len(level_shares) >= _MIN_LEVEL_ROWS:
            medians.append(float(np.median(level_shares)))
    return min(medians, default=None)


def _resilient_scatter(record: Record) -> float | None:
    early = {name: column[:_SCATTER_ROWS] for name, column in record.cycles.items()}
    if record.has("load_target"):
        # After a change of level the specimen still recovers from the pulse before. That is not noise.
        is_settled = np.diff(early["load_target"], prepend=np.nan) == 0
        early = {name: column[is_settled] for name, column in early.items()}
    stiffness = breaks.stiffness(early)
    if stiffness is None:
        return None
    stiffness = stiffness[stiffness > 0]
    if len(stiffness) < _MIN_SCATTER_ROWS:
        return None
    return noise_of(np.log(stiffness), 2)


def quality_warnings(record: Record, quality: Quality) -> Iterator[Message]:
    share = quality.load_range_share
    if share and abs(share - 1) > _RANGE_TOLERANCE:
        was_reported = any(event.kind == EventKind.LOAD_RANGE for event in record.events)
        if not was_reported:
            template = "The load range was {share:.0%} of its target: the frame did not follow its command."
            yield warning("load.range-missed", template, share=share)
    scatter = quality.resilient_scatter
    if scatter and scatter > _MAX_SCATTER:
        template = "The gauge is noisy for so stiff a specimen: single moduli scatter by {scatter:.0%}."
        yield warning("gauge.noisy", template, scatter=scatter)
