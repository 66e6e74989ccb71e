"""Slips of a gauge, in rows that may hold several stretches."""

from analysis.cycles.breaks import find_slips
from analysis.cycles.rows import Columns, stretches, within
from analysis.gauge_rule import GaugeRule


def slips_in(rows: Columns, direction: str, rule: GaugeRule) -> list[tuple[int, float]]:
    """Return the row and the millimetres of each slip. A step at a hold or at a change of timing is none."""
    slips = []
    for stretch in stretches(rows):
        for row, size in find_slips(within(rows, stretch), direction, rule.weight_of(direction)):
            slips.append((stretch.start + row, size))
    return slips
