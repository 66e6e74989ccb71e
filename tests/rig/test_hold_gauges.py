"""Faulty gauges in a hold are named, and sound ones are not."""

import numpy as np
import pytest

from analysis import analyze
from rig.engine.kinds.mixed.hold_gauges import HoldGaugeWatch
from rig.engine.kinds.mixed.hold_load import Window
from tests.support import each_block, events, make_plan, simulate

HOLD = "{load: 2000 N, hold: 6 s}"
SECOND_GAUGE = ("  vertical:", "  horizontal_2: {input: 5, scale: 0.25 mm/V}\n  vertical:")
TIME = np.arange(1, 91) * 0.2
RISE = np.minimum(TIME / 3, 1)
CREEP = 0.015 * RISE * (1 + 0.3 * np.sqrt(TIME))
SOUND = {"horizontal": 1.05 * CREEP, "horizontal_2": 0.95 * CREEP, "vertical": 2.6 * CREEP}
STEP = 0.03 * (TIME > 8)
BOTH = ("horizontal", "horizontal_2")


def warnings_of(changes):
    plan = make_plan(HOLD)
    random = np.random.default_rng(1)
    curves = SOUND | changes
    before = {name: random.normal(0, 1e-4, 400) for name in (*curves, "load")}
    watch = HoldGaugeWatch(1, plan.preload + 1000, plan, before, 1000)
    warnings = []
    for index, seconds in enumerate(TIME):
        window = Window(200 * (index + 1), 0.2, 1000 * RISE[index], 1000 * RISE[index])
        readings = {name: curve[index] + random.normal(0, 1e-5) for name, curve in curves.items()}
        for alarm in watch.check(window, readings, seconds > 3.1):
            warnings.append((alarm.message.code.removeprefix("hold.gauge-"), alarm.message.values["gauge"]))
    return warnings


@pytest.mark.parametrize(
    ("changes", "cause", "gauges"),
    [
        ({"horizontal": 0 * CREEP}, "stuck", ["horizontal"]),
        ({"vertical": 0 * CREEP}, "stuck", ["vertical"]),
        (dict.fromkeys(BOTH, 0 * CREEP), "stuck", ["horizontal", "second horizontal"]),
        ({"horizontal_2": -CREEP}, "reversed", ["second horizontal"]),
        (dict.fromkeys(BOTH, np.minimum(CREEP, 0.027)), "stopped", ["horizontal", "second horizontal"]),
        ({"horizontal": np.minimum(CREEP, 0.01)}, "stopped", ["horizontal"]),
        ({"horizontal_2": CREEP - STEP}, "slipped", ["second horizontal"]),
        ({"horizontal": CREEP + 20 * STEP}, "slipped", ["horizontal"]),
    ],
)
def test_a_faulty_gauge_is_named_with_its_cause(changes, cause, gauges):
    assert warnings_of(changes) == [(cause, gauge) for gauge in gauges]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"horizontal": 0.4 * CREEP},
        {"horizontal": CREEP + 0.03 * np.isclose(TIME, 8)},
        dict.fromkeys(BOTH, 0.002 * RISE) | {"vertical": 0.03 * RISE + 0.05 * (1 - np.exp(-TIME / 6))},
        {name: curve + STEP for name, curve in SOUND.items()},
        {name: curve + 1e-8 * np.exp(TIME) for name, curve in SOUND.items()},
    ],
    ids=["even", "uneven", "knocked", "cold and bedding in", "cracked", "tertiary"],
)
def test_sound_gauges_give_no_warning(changes):
    assert warnings_of(changes) == []


def test_a_reversed_gauge_reaches_the_result_and_stops_nothing(tmp_path):
    def meddle(engine):
        row = list(engine.station.inputs).index("horizontal_2")

        def reverse(block):
            block.volts[row] *= -1

        each_block(engine, reverse)

    run = simulate(tmp_path / "reversed.h5", HOLD, station=[SECOND_GAUGE], meddle=meddle)
    assert run.record.status == "completed"
    assert len(events(run, "hold gauge")) == 1
    assert any("second horizontal gauge moved backwards" in text for text in analyze(run.record).warnings)


def test_recovery_from_a_higher_hold_is_no_fault(tmp_path):
    blocks = "{load: 3000 N, hold: 5 s}, {load: 200 N, hold: 5 s, rise: 5 s}"
    run = simulate(tmp_path / "sound.h5", blocks, station=[SECOND_GAUGE])
    assert len(run.record.holds) == 2
    assert not events(run, "hold gauge")


@pytest.mark.parametrize(("is_taken_off", "warnings"), [(False, 1), (True, 0)])
def test_a_still_gauge_is_a_fault_unless_it_was_taken_off(tmp_path, is_taken_off, warnings):
    def meddle(engine):
        row = list(engine.station.inputs).index("horizontal")
        random = np.random.default_rng(1)

        def keep_still(block):
            block.volts[row] = random.normal(-6, 5e-4, block.volts.shape[1])
            if is_taken_off:
                engine.monitor.guards.ignored = frozenset(BOTH)

        each_block(engine, keep_still)

    run = simulate(tmp_path / "still.h5", HOLD, meddle=meddle)
    assert run.record.status == "completed"
    assert len(events(run, "hold gauge")) == warnings
