"""Friction must neither hide a wrong scale of the load channel, nor pass for a fault.

The load of these cycles comes from a ram that stays where it is until its command is more than the friction away.
The peak is 1000 N, the preload 100 N, and the zero may drift by 24 N.
"""

import numpy as np
import pytest

from analysis.events import EventKind
from rig.engine.states import Phase
from tests.safety.bench import Bench, StubMonitor
from tests.safety.made_up import PRELOAD, plan
from tests.safety.test_load_agreement import SINE, check, cycles, make_watch, pulse

SHORT_PULSE = "pulse: {duration: 0.2 s}"


def trailing(command, friction):
    load = PRELOAD + friction
    loads = []
    for asked in command.tolist():
        load = min(max(load, asked - friction), asked + friction)
        loads.append(load)
    return np.array(loads)


def alarms(friction, scale=1.0, drift=0.0, measured=None, shape=SHORT_PULSE, peak=1000, count=12, scale_error="5 %"):
    """`measured` is the friction that the scale check found, and `peak` is that of the compensated command."""
    measured = friction if measured is None else measured
    command = pulse(peak, samples=1000 if shape == SINE else 200)
    watch = make_watch(shape, scale_error, peak=1000)
    watch.note_scale_check(1, -measured)
    watch.note_friction(measured)
    reduced = cycles(scale * trailing(command, friction) + drift, command, count, load_target=1000)
    return check(watch, reduced, list(range(1, count + 1)))


def findings(*arguments, **conditions):
    return [(alarm.kind, alarm.action) for alarm in alarms(*arguments, **conditions)]


@pytest.mark.parametrize("shape", [SHORT_PULSE, SINE])
@pytest.mark.parametrize("friction", [15, 25, 39])
@pytest.mark.parametrize(
    ("scale", "action"), [(0.9, "trim"), (0.94, "trim"), (0.98, None), (1, None), (1.046, None), (1.048, "log")]
)
def test_friction_changes_no_finding_about_the_scale(shape, friction, scale, action):
    given = alarms(friction, scale, shape=shape)
    assert [(alarm.kind, alarm.action) for alarm in given] == ([(EventKind.LOAD_SCALE, action)] if action else [])
    if action:
        assert given[0].value == pytest.approx(scale, abs=0.001)


@pytest.mark.parametrize(("drift", "warns"), [(-25, True), (-23, False), (23, False), (25, True)])
def test_friction_changes_no_finding_about_the_zero(drift, warns):
    assert findings(30, drift=drift) == ([(EventKind.LOAD_DRIFT, "log")] if warns else [])


@pytest.mark.parametrize(("scale", "warns"), [(1, False), (1.046, False), (1.048, True)])
def test_friction_that_an_integrator_takes_out_hides_no_high_reading(scale, warns):
    assert findings(0, scale, measured=20) == ([(EventKind.LOAD_SCALE, "log")] if warns else [])


@pytest.mark.parametrize("hidden_by", [{"friction": 25, "measured": 0}, {"friction": 0, "drift": 18}])
def test_compensation_overloads_no_specimen_when_the_mean_hides_a_low_reading(hidden_by):
    (alarm,) = alarms(scale=0.9, peak=1125, **hidden_by)
    assert (alarm.kind, alarm.action, alarm.sample) == (EventKind.LOAD_SCALE, "trim", 11)  # the first is not judged
    assert alarm.message.code == "load.pulses-low"


@pytest.mark.parametrize(("true_peak", "warns"), [(1044, False), (1046, True)])
def test_a_hidden_low_reading_is_reported_once_the_true_peak_may_be_too_high(true_peak, warns):
    given = alarms(25, 0.9, measured=0, peak=true_peak + 25)
    assert [alarm.value for alarm in given] == ([pytest.approx(0.9, abs=0.0005)] if warns else [])


@pytest.mark.parametrize(
    ("scale", "limit", "warns"), [(0.958, "5 %", False), (0.956, "5 %", True), (0.92, "10 %", False)]
)
def test_a_hidden_low_reading_must_exceed_what_the_station_allows(scale, limit, warns):
    assert bool(alarms(25, scale, measured=0, peak=1125, scale_error=limit)) == warns


def test_a_low_reading_that_the_mean_shows_is_reported_only_once():
    assert [alarm.message.code for alarm in alarms(25, 0.9, peak=1125)] == ["load.off-scale"]


def test_a_zero_that_has_drifted_far_down_is_no_lift_off():
    assert findings(0, drift=-90) == [(EventKind.LOAD_DRIFT, "log")]


class FrictionBench(Bench):
    """The load stays 30 N behind its command, whichever way it goes."""

    load = 0.0

    def readings(self):
        driven = self.gain * self.loader.command if self.has_pressure else 0.0
        self.load = min(max(self.load, driven - 30), driven + 30)
        return {"command": self.loader.command, "load": self.load + self.offset}


def resumed(drift):
    bench = FrictionBench(plan(blocks="{load: 1000 N, cycles: 100}")).reach(Phase.CYCLING).pulse(500)
    bench.sequencer.obey("pause")
    bench.reach(Phase.PAUSED).sequencer.obey("resume")
    bench.offset = drift
    return bench.reach(Phase.SEATING).reach(Phase.CYCLING)


def test_the_scale_check_measures_the_friction(monkeypatch):
    measured = []
    monkeypatch.setattr(StubMonitor, "note_friction", lambda _, newtons: measured.append(newtons))
    resumed(0)
    assert measured == [pytest.approx(30)]


@pytest.mark.parametrize(("drift", "tares"), [(0, []), (25, [25]), (-25, [-25])])
def test_a_resume_tares_the_drift_that_was_reported_and_not_the_friction(monkeypatch, drift, tares):
    monkeypatch.setattr(StubMonitor, "has_reported_drift", drift != 0)
    bench = resumed(drift)
    assert [event.value for event in bench.logged("retare")] == pytest.approx(tares, abs=0.01)
