"""Lives from tested specimens, so that a folder of runs serves wherever a table does."""

from analysis.life.lives import Life, Outcome
from analysis.record import Record
from analysis.specimen.blocks import find_blocks
from analysis.specimen.criteria import Settings
from analysis.specimen.result import initial_values, level_of
from analysis.units import Unit


def life_of(record: Record, unit: Unit) -> Life | None:
    """None without cycles, or without the stress or strain that `unit` asks for. Unbroken is a run-out."""
    if record.ramp is not None:
        return None
    blocks, _ = find_blocks(record)
    levels = [level_of(block) or 0.0 for block in blocks]
    if unit.kind == "strain":  # only a test at one level has one initial strain
        strain = initial_values(record, Settings())["tensile_strain"] if len(set(levels)) == 1 else None
        levels = [strain or 0.0] * len(levels)
    if not blocks or not all(levels):
        return None
    outcome: Outcome = "failed" if record.status == "fractured" else "runout"
    outcome = "invalid" if record.invalid else outcome
    loading = tuple(
        (float(f"{unit.from_base(level):.5g}"), float(block.cycles))
        for level, block in zip(levels, blocks, strict=True)
    )
    return Life(record.name, loading, outcome, record.specimen.get("mix") or None, simulated=record.simulated)
