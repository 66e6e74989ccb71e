"""The tare and the reseating of an LVDT, as docs/true-load.md and docs/running.md state them."""

import numpy as np
import pytest

from analysis.cycles.rows import blank_rows
from analysis.gauge_rule import GaugeRule
from rig.engine.sensors import Sensors
from rig.engine.starting_point import StartingPoint
from tests.safety.bench import ZEROS, StubMonitor
from tests.safety.made_up import FULL_SCALE, plan, station

FLOOR = 40


class Rig:
    """Its station tares up to 80 N, unless the limits say otherwise."""

    def __init__(self, zeros=ZEROS, last=None, gauge_is_off=False, gauge_rule=None, **limits):
        rig = station(**limits)
        self.events = []
        start_from = StartingPoint(zeros=zeros, gauge_is_off=gauge_is_off, gauge_rule=gauge_rule)
        self.monitor = StubMonitor(plan(), rig, FULL_SCALE, start_from, None)
        self.sensors = Sensors(rig, self.monitor, plan().display, last or {}, self.log)

    def log(self, kind, message, value=None):
        self.events.append((kind, value))

    def read(self, **readings):
        self.monitor.read(200, **readings)
        return self.sensors

    def reading(self, name):
        return self.monitor.signals.measures[name][-1]


@pytest.mark.parametrize(
    ("limits", "allowed", "refused"),
    [
        ({}, 80, 81),
        ({}, -80, -81),
        ({"tare": "0 N"}, 40, 41),
        ({"ram_weight": "200 N"}, 280, 281),
        ({"ram_weight": "200 N"}, -80, -81),
    ],
)
def test_a_load_with_the_hydraulics_off_is_refused_beyond_the_tare_and_the_rams_weight(limits, allowed, refused):
    rig = Rig(zeros=None, **limits)
    assert rig.read(load=allowed).refusal(FLOOR) is None
    assert f"reads {refused}" in rig.read(load=refused).refusal(FLOOR)


def test_after_the_first_load_the_ram_may_rest_on_the_specimen():
    sensors = Rig().read(load=60)
    sensors.take_tare()
    assert sensors.tare == 0
    assert sensors.load_without_pressure == 60
    assert Rig().read(load=500).refusal(FLOOR) is None


def test_a_saturated_lvdt_is_refused_by_name():
    assert "The vertical LVDT is saturated" in Rig().read(vertical=10).refusal(FLOOR)


@pytest.mark.parametrize(
    ("weight", "reading", "tare"),
    [(0, 1, 0), (0, 1.5, 1.5), (0, -80, -80), (0, 80, 80), (0, 81, 0), (200, 30, 0), (200, 230, 30), (200, -30, -30)],
)
def test_the_reading_with_the_hydraulics_off_is_tared_less_a_ram_that_rests_on_the_cell(weight, reading, tare):
    rig = Rig(zeros=None, ram_weight=f"{weight} N")
    rig.read(load=reading, vertical=1).take_tare()
    rig.sensors.log_tare()
    assert rig.reading("load") == reading - tare
    assert rig.reading("vertical") == 0
    assert rig.sensors.load_without_pressure == reading - tare
    assert rig.events == ([("tare", tare)] if tare else [])


@pytest.mark.parametrize(
    ("weight", "reading", "error", "is_tared"),
    [
        (200, 30, 49, True),
        (200, 30, 51, False),
        (200, 170, -49, True),
        (200, 170, -51, False),
        (200, 170, 80, True),
        (200, 170, 81, False),
        (200, 230, 51, False),
        (0, 0, 10, False),
    ],
)
def test_an_offset_that_the_rams_weight_hid_is_tared_at_the_preload(weight, reading, error, is_tared):
    rig = Rig(zeros=None, ram_weight=f"{weight} N")
    sensors = rig.read(load=reading)
    sensors.take_tare()
    before = rig.reading("load")
    assert sensors.correct_tare(error, tolerance=20) == is_tared
    assert rig.reading("load") == sensors.load_without_pressure == (before - error if is_tared else before)


@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_is_not_tared(hertz):
    sensors = Rig(zeros=None).read(load=20 + 30 * np.cos(2 * np.pi * hertz * np.arange(200) / 1000))
    sensors.take_tare()
    assert sensors.tare == pytest.approx(20, abs=0.01)


def test_a_tare_that_is_cancelled_leaves_no_trace_in_the_zeros():
    rig = Rig(zeros=None)
    rig.read(load=60).take_tare()
    rig.sensors.drop_tare()
    rig.sensors.log_tare()
    assert rig.monitor.signals.zeros == ZEROS
    assert rig.events == [("tare", None)]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("tare", "most"), [("80 N", 80), ("0 N", FLOOR)])
def test_the_drifts_of_one_seating_are_tared_up_to_the_limit_in_all(tare, most, sign):
    rig = Rig(tare=tare)
    sensors = rig.read(load=100)
    assert sensors.tare_again(sign * 30, FLOOR)
    assert not sensors.tare_again(sign * (most - 29.5), FLOOR)
    assert sensors.tare_again(sign * (most - 30), FLOOR)
    assert rig.reading("load") == 100 - sign * most
    sensors.undo_new_tare()
    assert rig.reading("load") == 100


def test_a_new_tare_that_is_kept_is_logged_once_and_outlasts_the_reseating():
    rig = Rig()
    sensors = rig.read(load=100)
    sensors.tare_again(30, FLOOR)
    sensors.confirm_reseated_gauges()
    sensors.keep_new_tare()
    sensors.keep_new_tare()
    sensors.undo_new_tare()
    assert rig.reading("load") == 70
    assert rig.events == [("retare", 30)]


@pytest.mark.parametrize(("move", "is_reseated"), [(0.099, False), (0.101, True), (-0.099, False), (-0.101, True)])
def test_a_gauge_that_has_moved_by_over_a_tenth_of_a_millimetre_goes_on_from_where_it_was(move, is_reseated):
    rig = Rig()
    rig.read(vertical=1).release_gauges()
    rig.read(vertical=1 + move).confirm_reseated_gauges()
    assert rig.reading("vertical") == pytest.approx(1 if is_reseated else 1 + move)
    assert rig.events == ([("reseat", pytest.approx(move, abs=1e-6))] if is_reseated else [])


def test_released_gauges_are_not_guarded():
    rig = Rig()
    rig.monitor.seat_lvdts()
    rig.read().release_gauges()
    assert rig.monitor.guards.lvdts_seated_at is None


def test_the_reseating_is_measured_anew_at_the_preload_and_then_stands():
    rig = Rig()
    rig.read(vertical=1).release_gauges()
    rig.read(vertical=-2).offset_reseated_gauges()
    rig.read(vertical=-1.5).confirm_reseated_gauges()
    assert rig.events == [("reseat", -2.5)]
    rig.read(vertical=-1).confirm_reseated_gauges()
    assert rig.reading("vertical") == 1.5
    rig.sensors.release_gauges()
    rig.read(vertical=-3).confirm_reseated_gauges()
    assert rig.reading("vertical") == 1.5


def test_a_second_pause_before_the_preload_keeps_the_first_reseating():
    rig = Rig()
    rig.read(vertical=1).release_gauges()
    rig.read(vertical=-2).offset_reseated_gauges()
    rig.sensors.release_gauges()
    rig.sensors.confirm_reseated_gauges()
    assert rig.reading("vertical") == 1


def test_a_reseated_gauge_gets_its_warning_of_little_travel_again():
    rig = Rig()
    rows = blank_rows(1)
    rows["vertical_resilient"] = 0.1
    for _ in range(2):
        rig.read(vertical=9)
        assert list(rig.monitor.travel.check(rig.monitor.signals, rows, [rig.monitor.signals.end]))
        rig.sensors.release_gauges()
        rig.read(vertical=0).confirm_reseated_gauges()


def test_a_gauge_that_was_taken_off_is_not_carried_on():
    rig = Rig(last={"horizontal": 1.0, "vertical": 1.0}, gauge_is_off=True)
    assert rig.read(horizontal=-3, vertical=-3).offset_reseated_gauges() == {"vertical": -4}
    rig.sensors.release_gauges()
    assert rig.read(horizontal=3, vertical=-4).offset_reseated_gauges() == {"vertical": -1}


@pytest.mark.parametrize(
    ("horizontal", "vertical", "has_collapsed"), [(1.501, 1.501, True), (1.5, 3, False), (3, 1.5, False), (0, 0, False)]
)
def test_the_specimen_has_collapsed_if_all_gauges_move_on_by_half_a_millimetre(horizontal, vertical, has_collapsed):
    rig = Rig()
    assert not rig.read(horizontal=1, vertical=1).has_collapsed
    rig.sensors.release_gauges()
    assert rig.read(horizontal=horizontal, vertical=vertical).has_collapsed == has_collapsed


@pytest.mark.parametrize(
    ("deformation", "moves", "resilient", "reseated"),
    [
        (4, (-0.25, -0.5), (1 / 32, 1 / 16), []),
        (4, (-0.25, -1.49), (1 / 32, 1 / 16), []),
        (4, (-0.25, -1.5), (1 / 32, 1 / 16), ["vertical"]),  # three times the other's recovery
        (4, (0, -0.5), (1 / 32, 1 / 16), ["vertical"]),
        (4, (-0.75, -1.56), (1 / 32, 1 / 16), []),
        (4, (-0.75, -25 / 16), (1 / 32, 1 / 16), ["vertical"]),  # 25 times the resilient deformation
        (0.51, (-0.25, -0.5), (1 / 32, 1 / 16), []),
        (0.5, (-0.25, -0.5), (1 / 32, 1 / 16), ["vertical"]),  # all that it had deformed
        (4, (0.25, 0.5), (1 / 32, 1 / 16), ["horizontal", "vertical"]),
        (4, (-0.25, -0.5), (0, 1 / 16), ["horizontal"]),  # a dead gauge shows no recovery, and denies none
        (4, (-0.25, -0.5), (np.nan, 1 / 16), ["horizontal"]),
    ],
)
def test_a_move_that_all_gauges_show_in_proportion_is_a_recovery(deformation, moves, resilient, reseated):
    rig = Rig(last={"horizontal": deformation, "vertical": deformation})
    rows = blank_rows(30)  # only the latest count
    rows["horizontal_resilient"][-10:] = resilient[0]
    rows["vertical_resilient"][-10:] = resilient[1]
    rig.monitor.recent_rows = rows
    sensors = rig.read(horizontal=deformation + moves[0], vertical=deformation + moves[1])
    assert list(sensors.offset_reseated_gauges()) == reseated


@pytest.mark.parametrize(
    ("reading", "error", "is_tared"), [(0, 39, True), (0, 40, False), (200, -39, True), (200, -40, False)]
)
def test_a_hidden_offset_must_leave_a_weight_that_the_ram_can_have(reading, error, is_tared):
    sensors = Rig(zeros=None, ram_weight="200 N").read(load=reading)
    sensors.take_tare()
    assert sensors.correct_tare(error, FLOOR) == is_tared


def test_the_mean_of_two_gauges_goes_on_from_where_it_was():
    rig = Rig(last={"horizontal": 1.0}, gauge_rule=GaugeRule.AVERAGED, scales={"horizontal_2": "0.5 mm/V"})
    rig.read(horizontal=-1, horizontal_2=1).confirm_reseated_gauges()
    assert rig.reading("horizontal") == 1


def test_a_recovery_is_judged_by_the_median_of_ten_cycles():
    rig = Rig(last={"vertical": 1.0})
    rig.monitor.recent_rows = blank_rows(10)
    rig.monitor.recent_rows["vertical_resilient"] = np.repeat([0.05, 0.001], 5)
    assert rig.read(vertical=0.5).offset_reseated_gauges() == {}  # 0.5 mm is under 25 times 0.0255 mm
