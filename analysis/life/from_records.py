"""Lives from tested specimens, so that a folder of runs serves wherever a table does."""

from analysis.life.lives import Life, Outcome
from analysis.record import Record
from analysis.specimen.blocks import find_blocks
from analysis.specimen.result import level_of
from analysis.units import Unit


def life_of(record: Record, unit: Unit) -> Life | None:
    """None if the record has no cycles or no stress. A specimen that did not break is a run-out."""
    blocks, _ = find_blocks(record)
    levels = [level_of(block) or 0.0 for block in blocks]
    if not blocks or not all(levels):
        return None
    outcome: Outcome = "failed" if record.status == "fractured" else "runout"
    outcome = "invalid" if record.invalid else outcome
    loading = tuple(
        (float(f"{unit.from_base(level):.5g}"), float(block.cycles))
        for level, block in zip(levels, blocks, strict=True)
    )
    return Life(record.name, loading, outcome, record.specimen.get("mix") or None, simulated=record.simulated)
