"""Warns if runs that are analysed together had different minimum stresses.

An S-N line relates life to the peak stress alone, but the minimum stress changes the life too. The *stress ratio* is
the minimum stress divided by the peak stress.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.messages import Message, warning
from analysis.units import Unit, unit

SHARE_OF_PEAK = 0.05
"""Minimum stresses differ if they are further apart than this share of the peak.

Such a change in the stress range changes the life by a fifth, if the S-N slope is -4. The same preload on discs of
different heights gives a much smaller difference.
"""
_SAME_RATIO = 0.03  # Stress ratios that differ by at most this count as one ratio, as in a table of lives.
_MOST_NAMES = 12


@dataclass(frozen=True)
class StressRange:
    """A run's minimum stress, and its peak stress at its highest level, in MPa."""

    specimen: str
    minimum: float
    peak: float


def _minimums_differ(first: StressRange, second: StressRange) -> bool:
    return abs(first.minimum - second.minimum) > SHARE_OF_PEAK * min(first.peak, second.peak)


def _share_a_ratio(runs: Sequence[StressRange]) -> bool:
    """Return whether the minimum follows the peak, as in a study at one stress ratio."""
    ratios = [run.minimum / run.peak for run in runs]
    return max(ratios) - min(ratios) <= _SAME_RATIO


def _listed(runs: Sequence[StressRange], shown_in: Unit) -> str:
    """Return each minimum stress with its specimens. Minimums that are alike are given as their range."""
    groups: list[list[StressRange]] = []
    for run in sorted(runs, key=lambda run: run.minimum):
        if not groups or _minimums_differ(groups[-1][0], run):
            groups.append([])
        groups[-1].append(run)
    parts = []
    for group in groups:
        ends = dict.fromkeys(f"{shown_in.from_base(run.minimum):.3g}" for run in (group[0], group[-1]))
        names = ", ".join(run.specimen for run in group[:_MOST_NAMES])
        if len(group) > _MOST_NAMES:
            names += f" and {len(group) - _MOST_NAMES} more"
        parts.append(f"{' to '.join(ends)} {shown_in.symbol} ({names})")
    return "; ".join(parts)


def series_warnings(runs: Sequence[StressRange], level_unit: Unit) -> list[Message]:
    """Return a warning if the runs of one series have neither one minimum stress nor one stress ratio."""
    if not any(_minimums_differ(first, second) for first in runs for second in runs) or _share_a_ratio(runs):
        return []
    shown_in = level_unit if level_unit.kind == "stress" else unit("MPa")
    template = (
        "these runs are one series, but their minimum stresses differ: {minimums}. The minimum stress changes the "
        "life, so analyse them apart."
    )
    return [warning("lives.minimums-differ", template, minimums=_listed(runs, shown_in))]


def reference_warnings(run: StressRange, reference: Sequence[StressRange]) -> list[Message]:
    """Return a warning if a run has neither the minimum stress nor the stress ratio of its reference's runs."""
    others = [other for other in reference if _minimums_differ(run, other)]
    if not others or _share_a_ratio([run, *reference]):
        return []
    template = (
        "The minimum stress is {minimum}, but the reference has runs at {minimums}. The minimum stress changes the "
        "life, so all that is found from the reference may be wrong."
    )
    mpa = unit("MPa")
    return [warning("reference.other-minimum", template, minimum=_listed([run], mpa), minimums=_listed(others, mpa))]
