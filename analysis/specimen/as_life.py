"""Turns the record of a test into a life, so that a folder of runs can be used wherever a table of lives can."""

from pathlib import PurePath

from analysis.events import Outcome, Status
from analysis.life.conditions import conditions_of, stress_range_of
from analysis.life.lives import Life
from analysis.life.lives import Outcome as LifeOutcome
from analysis.messages import Message, note, warning
from analysis.record import OPEN_ENDED, Record
from analysis.specimen.blocks import find_blocks, is_mixed
from analysis.specimen.fatigue import initial_values, stress_of_block
from analysis.specimen.measured import measured
from analysis.specimen.settings import Settings
from analysis.units import Unit


def life_of(record: Record, unit: Unit, strain: float | None = None) -> Life | None:
    """Return a specimen's life, or None without cycles or without the stress or strain that `unit` asks for.

    An unbroken specimen is a run-out. `strain` is the initial strain, if the test's method has its own formula for it.
    Zero says that this formula gave none.
    """
    if not record.traits.has_cycles:
        return None
    record = measured(record)
    blocks, _ = find_blocks(record)
    levels = [stress_of_block(block) or 0.0 for block in blocks]
    if unit.kind == "strain":
        if len(set(levels)) != 1:  # Only a test at one level has one initial strain.
            return None
        if strain is None:
            strain = initial_values(record, Settings())["tensile_strain"]
        levels = [strain or 0.0 for _ in levels]
    if not blocks or not all(levels):
        return None

    # An unusable life is left out like an invalid one, although nobody has marked the run as invalid.
    is_unusable = not record.invalid and (record.outcome == Outcome.UNSURE or is_mixed(record))
    outcome: LifeOutcome
    if record.invalid or is_unusable:
        outcome = "invalid"
    elif record.failed:
        outcome = "failed"
    else:
        outcome = "runout"
    loading = []
    for level, block in zip(levels, blocks, strict=True):
        rounded_level = float(f"{unit.from_base(level):.5g}")
        loading.append((rounded_level, float(block.cycles)))
    return Life(
        record.name,
        tuple(loading),
        outcome,
        record.specimen.get("mix") or None,
        simulated=record.simulated,
        is_unusable=is_unusable,
        stress_range=stress_range_of(record),
        **conditions_of(record),
    )


def life_warnings(record: Record) -> tuple[Message, ...]:
    """Return what a study must say about a specimen's life."""
    if record.invalid:
        return ()
    name = record.file if record.name == record.file else f"Specimen {record.name} ({PurePath(record.file).name})"
    if is_mixed(measured(record)):
        template = "{specimen} had a hold or more than one kind of pulse, so its life is left out of the study."
        return (warning("life.mixed-loading", template, specimen=name),)
    if record.outcome == Outcome.UNSURE:
        template = "{specimen} may have fractured in cycle {cycle}, and is left out until someone amends it."
        return (warning("life.unsure", template, specimen=name, cycle=record.suspected_cycle),)
    if record.status in (*OPEN_ENDED, Status.RUNNING):
        endings: dict[str, str] = {Status.FAULT: "ended in a fault", Status.RUNNING: "is still running"}
        ending = endings.get(record.status, f"was {record.status}")
        template = "{specimen} {ending} at cycle {cycle}, and counts as a run-out. If it broke, amend it."
        return (warning("life.unfinished", template, specimen=name, ending=ending, cycle=record.count),)
    if record.status == Status.FAILED:
        template = "{specimen} counts as failed by its program's criterion, and not by fracture."
        return (note("life.by-criterion", template, specimen=name),)
    return ()
