"""A change of part in which the load's zero has drifted."""

import pytest

from analysis.specimen.rests import unplanned_rests
from tests.support import each_block, simulate


def rests_with_drift(path, drift, rest=""):
    """Return the unplanned rests of a run whose load reads so many newtons more once its hold is over."""

    def meddle(engine):
        def act(block):
            if engine.monitor.progress.done:
                block.volts[0] += drift / 1000

        each_block(engine, act)

    blocks = f"{{load: 2000 N, cycles: 2}}, {{load: 2000 N, hold: 1 s}}, {rest}{{load: 2000 N, cycles: 2}}"
    record = simulate(path, blocks, meddle=meddle).record
    assert record.status == "completed"
    assert any(event.kind == "retare" for event in record.events) == bool(drift)
    return [event.value for event in unplanned_rests(record)]


def test_the_time_for_a_new_tare_is_an_unplanned_rest(tmp_path):
    # The load is watched for 3 s and checked for 3 s, and the hold's end and the seating take the remainder.
    assert rests_with_drift(tmp_path / "a.h5", -70) == [pytest.approx(7, abs=1)]


@pytest.mark.parametrize(("drift", "rest"), [(0, ""), (-70, "{rest: 8 s}, ")])
def test_a_usual_change_or_one_within_the_programs_rest_is_not(tmp_path, drift, rest):
    assert not rests_with_drift(tmp_path / "a.h5", drift, rest)
