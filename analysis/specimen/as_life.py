"""Lives from tested specimens, so that a folder of runs serves wherever a table does."""

from pathlib import PurePath

from analysis.life.conditions import conditions_of
from analysis.life.lives import Life, Outcome
from analysis.record import OPEN_ENDED, Record
from analysis.specimen.blocks import find_blocks
from analysis.specimen.criteria import Settings
from analysis.specimen.fatigue import initial_values, level_of
from analysis.specimen.measured import measured
from analysis.units import Unit


def life_of(record: Record, unit: Unit) -> Life | None:
    """None without cycles, or without the stress or strain that `unit` asks for. Unbroken is a run-out."""
    if record.curve is not None:
        return None
    record = measured(record)
    blocks, _ = find_blocks(record)
    levels = [level_of(block) or 0.0 for block in blocks]
    if unit.kind == "strain":  # only a test at one level has one initial strain
        strain = initial_values(record, Settings())["tensile_strain"] if len(set(levels)) == 1 else None
        levels = [strain or 0.0] * len(levels)
    if not blocks or not all(levels):
        return None
    outcome: Outcome = "failed" if record.failed else "runout"
    outcome = "invalid" if record.invalid or record.outcome == "unsure" else outcome
    loading = tuple(
        (float(f"{unit.from_base(level):.5g}"), float(block.cycles))
        for level, block in zip(levels, blocks, strict=True)
    )
    return Life(
        record.name,
        loading,
        outcome,
        record.specimen.get("mix") or None,
        simulated=record.simulated,
        **conditions_of(record),
    )


def life_doubts(record: Record) -> tuple[str, ...]:
    """What a study must not pass over in silence."""
    if record.invalid:
        return ()
    name = record.file if record.name == record.file else f"Specimen {record.name} ({PurePath(record.file).name})"
    if record.outcome == "unsure":
        doubt = f"may have fractured in cycle {record.suspected_cycle}, and is left out until someone amends it"
    elif record.status in (*OPEN_ENDED, "running"):
        how = {"fault": "ended in a fault", "running": "is still running"}.get(record.status, f"was {record.status}")
        doubt = f"{how} at cycle {record.count}, and counts as a run-out. If it broke, amend it"
    elif record.status == "failed":
        doubt = "counts as failed by its program's criterion, and not by fracture"
    else:
        return ()
    return (f"{name} {doubt}.",)
