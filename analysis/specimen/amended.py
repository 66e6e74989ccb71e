"""A record as people have amended it."""

from dataclasses import replace

from analysis.errors import InputError
from analysis.events import Status
from analysis.geometry import geometry_of
from analysis.messages import error, note
from analysis.record import Record


def amended(record: Record, run_time: float) -> Record:
    """`run_time` is where the run's clock stands now."""
    sheet = dict(record.specimen)
    for amendment in record.amendments:
        sheet |= amendment.specimen
    if sheet != record.specimen:
        record = _with_specimen_data(record, {key: text for key, text in sheet.items() if text})
    verdicts = [entry for entry in record.amendments if entry.outcome and entry.run_time == run_time]
    if not verdicts or record.status == Status.RUNNING:
        return record
    return replace(
        record,
        status=str(verdicts[-1].outcome),
        reason=note(
            "review.amended",
            "So amended by {who}. The run itself says: {status}. {reason}",
            who=verdicts[-1].who,
            status=record.status,
            reason=record.reason,
        ),
        end_cycle=verdicts[-1].cycle,
        suspected_cycle=None,
        recorded_status=record.status,
    )


def _with_specimen_data(record: Record, sheet: dict[str, str]) -> Record:
    """The loads stay what they were, so other dimensions mean other stresses."""
    try:
        geometry = geometry_of(sheet)
    except ValueError as problem:
        cause = error("review.wrong-dimension", "its review amends a dimension wrongly: {problem}", problem=problem)
        raise InputError(cause, record.file) from None
    factor = geometry.stress_per_load / record.geometry.stress_per_load if geometry and record.geometry else 1.0
    loading = tuple(
        replace(stage, shares={stress * factor: share for stress, share in stage.shares.items()})
        for stage in record.loading
    )
    return replace(record, specimen=sheet, geometry=geometry, loading=loading)
