"""The margins show the deformation that the engine holds against its limits."""

from types import SimpleNamespace

import pytest

from gui.live.margins import margins
from tests.support import make_plan, make_station


def test_the_margin_is_the_specimens_deformation_and_not_a_gauges_reading():
    view = {
        "readings": {"horizontal": {"value": 1.6}, "horizontal_2": {"value": 1.4}},
        "measures": {"horizontal": 1.5},
    }
    feed = SimpleNamespace(last_whole={}, curve={})
    plan = make_plan("{load: 900 N, cycles: 10}")
    session = SimpleNamespace(plan=plan, station=make_station(), feed=feed, view=view, is_live=True)
    (margin,) = (margin for margin in margins(session) if margin.name == "Horizontal")
    assert (margin.value, margin.limit, margin.fraction) == pytest.approx((1.5, 3, 0.5))
