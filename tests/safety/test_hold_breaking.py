"""Whether a specimen broke in a hold at 2000 N. The rig is stopped at sample 1000, and a jump is 0.5 mm."""

import pytest

from analysis.events import EventKind
from rig.engine.kinds.mixed.breaking import HoldSplitWatch, hold_verdict
from rig.engine.states import Alarm
from tests.safety.made_up import station, stream, stretch, volts

LENGTH = 1400
STOP = 1000


def step(before, after, at=STOP - 20, samples=LENGTH):
    return stretch(after, at, samples, before, LENGTH)


def verdict(kind=None, cycle=7, lost=(), stop=STOP, **readings):
    usual = {"command": step(2000, 0, STOP), "load": step(2000, 0, STOP)}
    (signals,) = stream(station(), volts(station(), LENGTH, **usual | readings))
    trip = Alarm(stop, "fault", kind, "") if kind else None
    return hold_verdict(signals, cycle, stop, trip, 40.0, lost)


@pytest.mark.parametrize(
    ("openings", "found_in"),
    [
        ([0, 0, 0, 0, 0.6], [4]),
        ([0, 0, 0, 0, 0.4], []),
        ([0, 0, 0, 0, 0, 0, 0.3, 0.6], [7]),  # on the border of two windows
        ([0, 0, 0, 0.6], []),  # too early to be told from the rise
        ([0, 0.3, 0.6, 0.9, 1.2, 1.5], []),
    ],
)
def test_a_split_is_a_sudden_step_within_two_windows(openings, found_in):
    watch = HoldSplitWatch(station())
    alarms = [alarm for end, opening in enumerate(openings) for alarm in watch.check(end, 7, opening, opening)]
    assert [(alarm.sample, alarm.value) for alarm in alarms] == [(end, 7) for end in found_in]


@pytest.mark.parametrize(("cycle", "when"), [(7, "in the hold after cycle 7"), (0, "in a hold")])
def test_a_specimen_that_opens_and_drops_its_load_has_fractured(cycle, when):
    result = verdict(EventKind.LOAD_DROP, cycle, load=step(2000, 0), horizontal=step(0, 2), vertical=step(0, 2))
    assert (result.outcome, result.cycle, result.when) == ("fractured", cycle, when)


def test_a_specimen_that_closes_when_the_pump_fails_is_unbroken():
    result = verdict(EventKind.LOAD_DROP, load=step(2000, 0), horizontal=step(0.4, 0.1), vertical=step(0.4, 0.1))
    assert (result.outcome, result.cycle, result.when) == ("unbroken", None, "")


@pytest.mark.parametrize(
    ("opening", "at", "samples", "outcome"),
    [
        (0.09, 980, 100, "unbroken"),
        (0.11, 980, 100, "unsure"),
        (0.11, 980, 10, "unbroken"),  # a spike
        (0.11, 980, 11, "unsure"),
        (0.11, 300, 70, "unbroken"),  # more than 0.6 s before the stop
        (0.11, 430, 70, "unsure"),
    ],
)
def test_only_a_recent_opening_of_a_tenth_of_a_millimetre_raises_a_question(opening, at, samples, outcome):
    gauge = step(0.25, 0.25 + opening, at, samples)
    gauge[1100:] = 0
    assert verdict(load=step(2000, 0), horizontal=gauge, lost=["vertical"]).outcome == outcome


def test_a_lost_load_without_a_working_gauge_is_unsure():
    assert verdict(load=step(2000, 0), lost=["horizontal", "vertical"]).outcome == "unsure"


def test_a_stop_before_there_are_samples_leaves_it_unbroken():
    assert verdict(stop=5).outcome == "unbroken"


@pytest.mark.parametrize(("let_go_at", "outcome"), [(900, "fractured"), (300, "unsure")])
def test_a_split_is_a_fracture_if_the_load_dipped_just_before(let_go_at, outcome):
    assert verdict(EventKind.SPLIT, load=step(2000, 0, let_go_at, 5)).outcome == outcome


@pytest.mark.parametrize(
    ("kind", "horizontal", "lost", "outcome"),
    [
        (EventKind.STROKE_LIMIT, 0.51, [], "unsure"),
        (EventKind.STROKE_LIMIT, 0.5, [], "unbroken"),
        (EventKind.STROKE_LIMIT, 0.1, ["horizontal"], "unsure"),
        (EventKind.STROKE_LIMIT, 1, ["horizontal", "vertical"], "unbroken"),
        (EventKind.LOAD_LIMIT, 1, [], "unbroken"),
        (None, 1, [], "unbroken"),
    ],
)
def test_a_specimen_that_creeps_to_the_end_of_the_travel_may_have_broken(kind, horizontal, lost, outcome):
    assert verdict(kind, lost=lost, horizontal=horizontal, vertical=1).outcome == outcome
