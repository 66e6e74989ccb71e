"""This module finds where an LVDT has slipped on its seat, which shows as a step in the permanent deformation.

The rows are searched one stretch at a time. A stretch is a series of cycles with one timing and no hold between them.
"""

from analysis.cycles.breaks import find_slips
from analysis.cycles.rows import Columns, stretches, within
from analysis.gauge_rule import GaugeRule


def slips_in(rows: Columns, direction: str, rule: GaugeRule) -> list[tuple[int, float]]:
    """Return the row and the size in mm of each slip. A step at a hold or at a change of timing is not a slip."""
    slips = []
    for stretch in stretches(rows):
        for row, size in find_slips(within(rows, stretch), direction, rule.weight_of(direction)):
            slips.append((stretch.start + row, size))
    return slips
