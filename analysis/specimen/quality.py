"""How well the rig did what it was asked."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analysis.cycles.breaks import stiffness
from analysis.cycles.filters import noise_of
from analysis.events import EventKind
from analysis.messages import Message, warning
from analysis.record import Record

SETTLING_CYCLES = 10
_RANGE_TOLERANCE = 0.1
_NOISY = 0.1


@dataclass(frozen=True)
class Quality:
    """Without a unit in its name, a share of 1. None where nothing was measured."""

    peak_error_rms: float | None = None
    peak_error_max: float | None = None
    """Both leave out the first ten cycles of each block."""
    waveform_error: float | None = None
    lvdt_mismatch: float | None = None
    """Both are medians."""
    temperature_range: tuple[float, float] | None = None
    load_range_share: float | None = None
    """The least, over the levels, of the load's range as a share of the one that was due."""
    lag_s: float | None = None
    load_noise_n: float | None = None
    load_hum_n: float | None = None
    deformation_noise_mm: float | None = None
    deformation_hum_mm: float | None = None
    """Medians: RMS of the noise and amplitude of the hum, of the gauge that gives the modulus."""
    resilient_scatter: float | None = None
    """The noise floor as it reaches a result: the resilient deformation's scatter from cycle to cycle, as a share."""
    spikes: int | None = None
    cut_short: int = 0


def find_quality(record: Record) -> Quality:
    def known(values: np.ndarray) -> np.ndarray:
        return values[np.isfinite(values)]

    def median(name: str) -> float | None:
        values = known(record.cycles.get(name, np.zeros(0))[: -1 : 1 + record.count // 20_000])
        return float(np.median(np.abs(values))) if len(values) else None

    errors = np.zeros(0)
    if record.has("load_target"):
        block = record.cycles["block"][:-1]
        settled = np.flatnonzero(block[SETTLING_CYCLES:] == block[:-SETTLING_CYCLES]) + SETTLING_CYCLES
        errors = known(record.cycles["load_peak"][settled] / record.cycles["load_target"][settled] - 1)
    degrees = known(record.cycles.get("temperature", np.zeros(0)))
    gauge = "horizontal" if record.has("horizontal_resilient") else "vertical"
    fitted = record.has("load_noise")
    return Quality(
        peak_error_rms=float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
        peak_error_max=float(np.abs(errors).max()) if len(errors) else None,
        waveform_error=median("waveform_error"),
        lvdt_mismatch=median("horizontal_mismatch"),
        temperature_range=(float(degrees.min()), float(degrees.max())) if len(degrees) else None,
        load_range_share=_load_range_share(record),
        lag_s=median("lag"),
        load_noise_n=median("load_noise"),
        load_hum_n=median("load_hum"),
        deformation_noise_mm=median(f"{gauge}_noise"),
        deformation_hum_mm=median(f"{gauge}_hum"),
        resilient_scatter=_scatter(record) if fitted else None,
        spikes=int(record.cycles["spikes"].sum()) if fitted else None,
        cut_short=int(np.sum(record.cycles.get("cut_short", 0))),
    )


def _load_range_share(record: Record) -> float | None:
    if record.preload is None or not record.has("load_target"):
        return None
    rows = slice(None, None, 1 + record.count // 20_000)
    target, peak, valley = (record.cycles[name][rows] for name in ("load_target", "load_peak", "load_valley"))
    shares = (peak - valley) / (target - record.preload)
    levels = (shares[(target == level) & np.isfinite(shares)] for level in np.unique(target))
    return min((float(np.median(level)) for level in levels if len(level) >= 3), default=None)


def _scatter(record: Record) -> float | None:
    early = {name: column[:2000] for name, column in record.cycles.items()}
    if record.has("load_target"):
        # After a change of level the specimen still recovers from the pulse before, which is no noise.
        is_settled = np.diff(early["load_target"], prepend=np.nan) == 0
        early = {name: column[is_settled] for name, column in early.items()}
    values = stiffness(early)
    values = np.zeros(0) if values is None else values[values > 0]
    return noise_of(np.log(values), 2) if len(values) >= 10 else None


def quality_warnings(record: Record, quality: Quality) -> Iterator[Message]:
    share, scatter = quality.load_range_share, quality.resilient_scatter
    if (
        share
        and abs(share - 1) > _RANGE_TOLERANCE
        and not any(event.kind == EventKind.LOAD_RANGE for event in record.events)
    ):
        template = "The load range was {share:.0%} of the one that was due: the frame did not follow its command."
        yield warning("load.range-missed", template, share=share)
    if scatter and scatter > _NOISY:
        template = "The gauge is noisy for so stiff a specimen: single moduli scatter by {scatter:.0%}."
        yield warning("gauge.noisy", template, scatter=scatter)
