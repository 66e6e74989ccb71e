"""Slips of a gauge, in rows that may hold several stretches."""

from analysis.cycles.breaks import find_slips
from analysis.cycles.rows import Columns, stretches, within


def slips_in(rows: Columns, direction: str) -> list[tuple[int, float]]:
    """Return the row and the millimetres of each slip. A step at a hold or at a change of timing is none."""
    slips = []
    for stretch in stretches(rows):
        slips += [(stretch.start + row, size) for row, size in find_slips(within(rows, stretch), direction)]
    return slips
