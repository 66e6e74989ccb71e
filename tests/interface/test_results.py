"""Today's code gives the results that release 59ad3dc gave, apart from those that were changed on purpose."""

import pytest

from tests.interface import results

# Each row has a command, a path in its JSON, and the value that now holds. Each correction needs its reason.
CORRECTED = [
    # The deformation at the peak is read without spikes, as the load is. It moves by one or two steps of the converter.
    ("analyze runs/astm-d6931-3.h5", "[0].strength.vertical_mm", 1.874255),
    ("analyze runs/astm-d8225-2.h5", "[0].strength.vertical_mm", 2.878559),
    # The stiffness criteria leave out the transient after a rest, here the pause for taking the gauge off.
    ("analyze runs/dnit-183-1.h5", "[0].criteria.half_stiffness_fitted", 61),
    # The scatter leaves out the first cycle of each level, in which the specimen still recovers from the level before.
    ("analyze format-2/unsure.h5", "[0].quality.resilient_scatter", 0.01158589),
    ("analyze runs/dnit-135-1.h5", "[0].quality.resilient_scatter", 0.01096743),
    ("analyze runs/dnit-183-1.h5", "[0].quality.resilient_scatter", 0.0008358287),
    ("analyze runs/en-12697-24-e-1.h5", "[0].quality.resilient_scatter", 0.001823941),
    ("analyze runs/en-12697-24-f-1.h5", "[0].quality.resilient_scatter", 0.006037507),
    ("analyze runs/en-12697-26-c-1.h5", "[0].quality.resilient_scatter", 0.003788801),
    # The peak of stiffness × cycles ended this test, but was sought only in the cycles up to itself.
    ("analyze runs/en-12697-24-f-1.h5", "[0].criteria.stiffness_cycles_peak", 246),
    # The initial values are the method's own. In this short test they were from its middle, and not from cycle 100.
    ("analyze runs/en-12697-24-e-1.h5", "[0].initial.modulus_total", 5621.482),
    ("analyze runs/en-12697-24-e-1.h5", "[0].initial.modulus_instant", 6569.567),
    ("analyze runs/en-12697-24-e-1.h5", "[0].initial.poisson_total", 0.3427128),
    ("analyze runs/en-12697-24-e-1.h5", "[0].initial.poisson_instant", 0.3434881),
    ("analyze runs/en-12697-24-e-1.h5", "[0].initial.tensile_strain", 0.000515169),
    ("analyze runs/en-12697-24-e-1.h5", "[0].initial.dissipated_energy", 53.19323),
    # These took a Poisson's ratio of 0.35, beside the method's own stiffness and strain with 0.298.
    ("analyze runs/en-12697-24-f-1.h5", "[0].initial.modulus_total", 7115.056),
    ("analyze runs/en-12697-24-f-1.h5", "[0].initial.tensile_strain", 0.0002840535),
    # These were missing once the gauge had been taken off, although the method's own values had them.
    ("analyze runs/dnit-183-1.h5", "[0].initial.modulus_total", 3993.614),
    ("analyze runs/dnit-183-1.h5", "[0].initial.modulus_instant", 4535.567),
    ("analyze runs/dnit-183-1.h5", "[0].initial.tensile_strain", 0.0003205117),
]


def corrections_of(command):
    return {path: value for corrected, path, value in CORRECTED if corrected == command}


@pytest.mark.parametrize("group", results.GROUPS)
def test_results_are_as_recorded(group, among_inputs):
    changes = []
    for command, recorded in results.load(group).items():
        expected = results.leaves(recorded) | corrections_of(command)
        today = results.leaves(results.result_of(command))
        changes += [f"{command}: {change}" for change in results.differences(expected, today)]
    assert not changes, "\n".join(changes)


def test_each_correction_changes_a_recorded_result():
    recorded = {}
    for group in results.GROUPS:
        recorded |= results.load(group)
    for command, path, value in CORRECTED:
        released = results.leaves(recorded[command])
        assert path in released
        assert any(results.differences({path: value}, released))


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
