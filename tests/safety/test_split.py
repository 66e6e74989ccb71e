"""A disc that splits under a load that its halves go on carrying. The station's jump is 0.5 mm."""

import pytest

from analysis.cycles.rows import blank_rows
from rig.engine.watch.split import SplitWatch
from tests.safety.made_up import station


@pytest.mark.parametrize(
    ("before", "horizontal", "vertical", "trips"),
    [
        (0.01, 0.51, 0.11, True),
        (0.01, 0.49, 1, False),
        (0.01, 1, 0.09, False),
        (0.01, -1, -1, False),
        (0.2, 0.61, 1, True),
        (0.2, 0.59, 1, False),
    ],
)
@pytest.mark.parametrize("cut", [1, 2])
def test_both_gauges_must_step_on_suddenly(before, horizontal, vertical, trips, cut):
    rows = blank_rows(3)
    rows["cycle"] = [7, 8, 9]
    rows["horizontal_permanent"] = [0, before, before + horizontal]
    rows["vertical_permanent"] = [0, before, before + vertical]
    ends = [700, 800, 900]
    watch = SplitWatch(station())
    alarms = [*watch.check(rows[:cut], ends[:cut]), *watch.check(rows[cut:], ends[cut:])]
    assert [(alarm.action, alarm.sample, alarm.value) for alarm in alarms] == ([("fault", 900, 9)] if trips else [])
