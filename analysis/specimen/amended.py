"""Applies to a record the amendments that people have made: corrected specimen data, and a corrected outcome."""

from dataclasses import replace

from analysis.errors import InputError
from analysis.events import Status
from analysis.geometry import geometry_of
from analysis.messages import error, note
from analysis.record import Record


def amended(record: Record, run_time: float) -> Record:
    """Return the record with its amendments applied.

    `run_time` is the present time on the run's own clock. An amended outcome counts only if it was given at that same
    time, because a run that has been resumed since then has a new outcome.
    """
    specimen = dict(record.specimen)
    for amendment in record.amendments:
        specimen |= amendment.specimen
    if specimen != record.specimen:
        without_blanks = {key: text for key, text in specimen.items() if text}
        record = _with_specimen_data(record, without_blanks)

    outcomes = [amendment for amendment in record.amendments if amendment.outcome and amendment.run_time == run_time]
    if not outcomes or record.status == Status.RUNNING:
        return record
    latest = outcomes[-1]
    template = "Amended by {who}. The run itself recorded: {status}. {reason}"
    return replace(
        record,
        status=str(latest.outcome),
        reason=note("review.amended", template, who=latest.who, status=record.status, reason=record.reason),
        end_cycle=latest.cycle,
        suspected_cycle=None,
        recorded_status=record.status,
    )


def _with_specimen_data(record: Record, specimen: dict[str, str]) -> Record:
    """Return the record with other specimen data. The loads stay the same, so new dimensions change the stresses."""
    try:
        geometry = geometry_of(specimen)
    except ValueError as problem:
        cause = error("review.wrong-dimension", "its review has an invalid dimension: {problem}", problem=problem)
        raise InputError(cause, record.file) from None
    stress_factor = 1.0
    if geometry and record.geometry:
        stress_factor = geometry.stress_per_load / record.geometry.stress_per_load
    loading = []
    for stage in record.loading:
        shares = {stress * stress_factor: share for stress, share in stage.shares.items()}
        loading.append(replace(stage, shares=shares))
    return replace(record, specimen=specimen, geometry=geometry, loading=tuple(loading))
