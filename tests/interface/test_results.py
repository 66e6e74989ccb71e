"""Today's code gives the results that release 59ad3dc gave, apart from those that were changed on purpose."""

import pytest

from tests.interface import results

# By command and path: the value that now holds. Each needs its reason.
CORRECTED = {
    # The deformation at the peak is read without spikes, as the load is. It moves by one or two steps of the converter.
    "analyze runs/astm-d6931-3.h5": {"[0].strength.vertical_mm": 1.874255},
    "analyze runs/astm-d8225-2.h5": {"[0].strength.vertical_mm": 2.878559},
    # The stiffness criteria leave out the transient after a rest, here the pause for taking the gauge off.
    "analyze runs/dnit-183-1.h5": {"[0].criteria.half_stiffness_fitted": 61},
}


@pytest.mark.parametrize("group", results.GROUPS)
def test_results_are_as_recorded(group, among_inputs):
    changes = []
    for command, recorded in results.load(group).items():
        expected = results.leaves(recorded) | CORRECTED.get(command, {})
        today = results.leaves(results.result_of(command))
        changes += [f"{command}: {change}" for change in results.differences(expected, today)]
    assert not changes, "\n".join(changes)


def test_each_correction_changes_a_recorded_result():
    recorded = {}
    for group in results.GROUPS:
        recorded |= results.load(group)
    for command, corrections in CORRECTED.items():
        released = results.leaves(recorded[command])
        assert corrections.keys() <= released.keys()
        assert len(list(results.differences(corrections, released))) == len(corrections)


@pytest.mark.parametrize(
    ("today", "is_changed"),
    [
        ({"life": 100, "blocks": [{"load": 2.00001}], "forecast": None, "new": 1}, False),
        ({"life": 101, "blocks": [{"load": 2.0}], "forecast": None}, True),
        ({"life": 100, "blocks": [{"load": 2.001}], "forecast": None}, True),
        ({"life": 100, "blocks": [{"load": None}], "forecast": None}, True),
        ({"life": 100, "blocks": [{"load": 2.0}, {"load": 2.0}], "forecast": None}, True),
        ({"life": 100, "blocks": [{"load": 2.0}], "forecast": {"cycles": 5}}, True),
        ({"life": 100, "blocks": [{"load": 2.0}]}, True),
        (results.REFUSED, True),
    ],
)
def test_what_counts_as_a_change(today, is_changed):
    recorded = {"life": 100, "blocks": [{"load": 2.0}], "forecast": None}
    assert any(results.differences(results.leaves(recorded), results.leaves(today))) == is_changed
