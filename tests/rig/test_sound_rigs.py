"""A sound rig raises no alarm about its load's scale."""

import pytest

from rig.engine.job import Job, ready_engine
from rig.engine.states import Phase
from rig.program.reading import parse_program
from rig.station import load_station
from rig.store.reader import Run
from tests.support import each_block, events, make_plan, simulate

DNIT_183 = "method: dnit-183\nspecimen: {height: 63 mm, diameter: 100 mm}\nstrength: 2.4 MPa\nrunout: 70\n"


def pause_once(engine, sample):
    requests = []

    def operate(block):
        if not requests and block.first >= sample:
            requests.append("pause")
            engine.request("pause")
        elif requests == ["pause"] and engine.phase == Phase.PAUSED:
            requests.append("resume")
            engine.request("resume")

    each_block(engine, operate)


@pytest.mark.parametrize("seed", [1, 2])
def test_friction_does_not_fail_the_scale_check_after_a_pause(tmp_path, seed):
    plan = make_plan("{load: 600 N, cycles: 5}, {load: 3000 N, cycles: 5}")
    with ready_engine(Job(tmp_path / "r.h5", plan, load_station("sim-rough"), seed, None)) as engine:
        pause_once(engine, 7000)
        engine.run()
    run = Run(tmp_path / "r.h5")
    assert (run.record.status, run.record.count) == ("completed", 10), run.record.reason
    assert len(events(run, "scale check")) == 2
    assert events(run, "load scale") == []


def test_the_simulated_valve_s_droop_at_a_high_load_is_no_wrong_scale(tmp_path):
    plan = parse_program(DNIT_183, "test.yaml", tmp_path)
    with ready_engine(Job(tmp_path / "r.h5", plan, load_station("sim"), 3, None)) as engine:
        engine.run()
    run = Run(tmp_path / "r.h5")
    assert (run.record.count, events(run, "load scale")) == (70, [])


def test_the_droop_hides_no_error_of_5_percent(tmp_path):
    station = [("gain: 0.97", "gain: 0.95")]
    run = simulate(tmp_path / "r.h5", "{load: 4000 N, cycles: 40}", "pulse: {duration: 0.1 s}", station)
    assert "load.off-scale" in [event.message.code for event in events(run, "load scale")]


def test_no_droop_is_allowed_for_on_another_rig():
    assert load_station("sim-physical").droop == 0
