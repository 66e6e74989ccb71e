"""Chooses the broken specimens that a forecast may learn from, and reduces each to a short profile.

A profile is the permanent deformation at even shares of the life. `series_model` makes the forecast from the profiles.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from analysis.messages import warning
from analysis.record import Broken, Record
from analysis.specimen.blocks import find_blocks
from analysis.specimen.creep import Curve, NotApplicable, thin_curve
from analysis.specimen.disturbances import remove_abrupt_disturbances
from analysis.specimen.measured import measured
from analysis.specimen.service_life import creep_column, has_several_levels

MIN_SIMILAR = 3
"""A forecast needs this many specimens. Each is checked against the others, and it takes two others to show a
scatter."""
PROFILE_SHARES = np.linspace(0, 1, 201)
PROFILE_STEP = PROFILE_SHARES[1]
_AVERAGED_OFFSETS = np.linspace(-0.4, 0.4, 5) * PROFILE_STEP  # Each value is the mean of five, evenly over its step.


def profile_of(curve: Curve, end: float) -> np.ndarray:
    """Return the deformation at each of `PROFILE_SHARES` of the position `end`."""
    positions = end * (PROFILE_SHARES[:, None] + _AVERAGED_OFFSETS)
    return np.asarray(np.interp(positions, curve.x, curve.y).mean(axis=1))


def as_broken(record: Record) -> Broken:
    """Return what a forecast needs to know of a broken specimen. Raises NotApplicable if it cannot be used."""
    if record.invalid:
        raise NotApplicable(warning("similar.invalid", "it is marked invalid"))
    if not (record.failed and record.traits.has_cycles):
        raise NotApplicable(warning("similar.no-failure", "it did not end in a fatigue failure"))
    record = measured(record)
    column = creep_column(record)
    blocks, _ = find_blocks(record)
    if column is None:
        raise NotApplicable(warning("similar.no-deformation", "it has no permanent deformation"))
    if has_several_levels(blocks):
        raise NotApplicable(warning("similar.several-levels", "it had more than one level of load"))
    if record.holds:
        raise NotApplicable(warning("similar.hold", "it had a hold"))

    before_fracture = thin_curve(record.cycles["cycle"][:-1], record.cycles[column][:-1])
    curve, disturbances = remove_abrupt_disturbances(before_fracture, broken=True)
    if any(disturbance.kind == "clipping" for disturbance in disturbances):
        raise NotApplicable(warning("similar.clipped", "its gauge was clipped"))
    profile = profile_of(curve, record.count)
    if profile[-1] <= profile[len(profile) // 4]:
        raise NotApplicable(warning("similar.no-rise", "its deformation does not rise"))
    return Broken(
        file=record.file,
        mix=record.specimen.get("mix", ""),
        life=record.count,
        stress_mpa=blocks[0].target_mpa or blocks[0].stress_mpa,
        column=column,
        deformation_mm=tuple(float(f"{value:.6g}") for value in profile),
    )


def comparable_specimens(record: Record, specimens: Sequence[Broken]) -> tuple[Broken, ...]:
    """Return the specimens that a record may be compared with."""
    return tuple(specimen for specimen in specimens if _is_comparable(record, specimen))


def _is_comparable(record: Record, other: Broken) -> bool:
    if other.column != creep_column(record):
        return False
    mix = record.specimen.get("mix", "")
    if mix and other.mix and mix.casefold() != other.mix.casefold():
        return False
    is_itself = Path(other.file).is_file() and Path(other.file).resolve() == Path(record.file).resolve()
    return not is_itself
