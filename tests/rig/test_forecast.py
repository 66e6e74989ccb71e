from dataclasses import replace

import numpy as np
import pytest

import rig
from analysis import TableOptions, analyze, read_lives
from rig.engine.states import Phase
from rig.engine.watch.onset import OnsetWatch
from tests.analysis.creep_shapes import AWKWARD_SHAPES, score
from tests.rig.onset_trials import FALSE_SIGNS, false_alarm, true_alarm
from tests.support import DATA, PUBLIC, SIMPLE, allow_leaps, each_block, events, needs_public, simulate


@pytest.mark.parametrize("with_reference", [False, True])
def test_at_four_fifths_of_life_on_other_models_curves(with_reference):
    offered, error, covered, _ = score(0.8, with_reference, range(1000, 1040))  # the benchmark has 200
    assert offered > 0.9 and error < 0.1 and 0.85 <= covered <= 0.95


def test_an_early_curve_gives_a_wide_interval_or_none():
    assert score(0.2, False, range(20))[0] == 0
    offered, _, covered, width = score(0.2, True, range(40))
    assert offered == 1 and covered > 0.8 and width > 1


def test_brittle_and_gentle_curves_get_no_confident_wrong_date():
    assert score(0.95, True, range(1000, 1040), AWKWARD_SHAPES)[2] >= 0.85


@pytest.mark.parametrize(("name", "life"), [("late", 21_000), ("logit", 5000), ("gentle", 5000), ("brittle", 5000)])
def test_the_interval_holds_a_life_that_is_nearly_over(name, life):
    reference = DATA / "creep" / "forecast-ref.csv" if name == "brittle" else None
    forecast = analyze(DATA / "creep" / f"forecast-{name}.csv", reference=reference).forecast
    assert forecast.low <= life <= forecast.high
    assert forecast.rests_on == (("reference lives",) if reference else ("acceleration",))


@pytest.mark.parametrize("name", ["step", "ramp-in"])
def test_a_step_or_a_ramp_in_gives_no_forecast(name):
    assert analyze(DATA / "creep" / f"forecast-{name}.csv").forecast is None


@pytest.mark.parametrize("disturbance", FALSE_SIGNS)
def test_what_is_not_creep_does_not_announce_the_onset(disturbance):
    assert [false_alarm(seed, disturbance) for seed in range(1000, 1005)] == [None] * 5


def test_every_law_of_creep_announces_it_by_about_the_service_life():
    for announced, service in map(true_alarm, range(1000, 1010)):
        assert service - 0.2 < announced < service + 0.06


def test_it_follows_the_program_into_its_next_level(cli, tmp_path):
    def stop(engine):
        each_block(engine, lambda _: engine.request("stop") if engine.monitor.cutter.begun == 30 else None)

    blocks = "{stress: 16 psi, cycles: 2000}, {stress: 40 psi, until: fracture}"
    run = simulate(tmp_path / "r.h5", blocks, "pulse: {frequency: 2 Hz}", meddle=stop)
    assert cli("analyze", run.path, "--json").json["forecast"] is None
    forecast = analyze(run.record, reference=read_lives(SIMPLE)).forecast
    assert forecast.cycles == pytest.approx(2000 + 353 * (1 - 2000 / 8102), abs=15) and forecast.low > 2000
    assert forecast.seconds[0] == pytest.approx((forecast.cycles - 30) / 2, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_the_onset_is_announced_once_and_before_the_service_life(tmp_path, seed):
    run = simulate(tmp_path / "r.h5", "{stress: 24 psi, until: fracture}", seed=seed)
    (onset,), result = events(run, "tertiary"), analyze(run.record)
    assert result.creep.secondary_to < onset.cycle < result.service_life.cycles
    assert result.forecast is None


def test_a_block_or_the_test_can_end_at_the_onset(tmp_path):
    ended = simulate(tmp_path / "a.h5", "{stress: 32 psi, until: tertiary}")
    assert (ended.record.status, ended.record.count - events(ended, "tertiary")[0].cycle) == ("completed", 0)

    def stop_in_the_second(engine):
        def act(_):
            left = ended.record.count + 5 - engine.monitor.cutter.begun
            allow_leaps(engine, 4000 if left > 20 else 0)
            if engine.phase == Phase.CYCLING and not left:
                engine.request("stop")

        each_block(engine, act)

    blocks = "{stress: 32 psi, until: tertiary}, {stress: 24 psi, cycles: 20}, {stress: 40 psi, until: fracture}"
    record = rig.resume(simulate(tmp_path / "b.h5", blocks, meddle=stop_in_the_second).path, speed="max").record
    assert record.status == "fractured" and np.bincount(record.cycles["block"])[1:3].tolist() == [
        ended.record.count,
        20,
    ]
    assert record.cycles["load_peak"][-5] == pytest.approx(record.cycles["load_target"][-5], rel=0.01)


@needs_public
def test_real_curves():
    def onset(curve):
        record, watch = rig.load_record(PUBLIC / "fhwa-rutting.xlsx", TableOptions(curve=curve)).cycles, OnsetWatch(2)
        rows = zip(record["cycle"].tolist(), record["vertical_permanent"].tolist(), strict=True)
        return next((cycle for cycle, depth in rows if watch.observe(1, 1, cycle, depth)), None)

    assert 6330 < onset(2) < 13_000 and onset(7) is None
    joint = rig.load_record(
        PUBLIC / "TST_2020-09_FA_001.csv", TableOptions(["load=Machine_Load:kN", "vertical=Machine_Displacement:mm"])
    )
    early, late = (
        analyze(
            replace(joint, status="stopped", cycles={name: column[:count] for name, column in joint.cycles.items()})
        ).forecast
        for count in (230, 275)
    )
    assert early is None  # at 80 % this specimen had not begun to accelerate
    assert late.low <= 287 <= late.high


@pytest.mark.parametrize(
    ("first", "seed"), [("40 psi, cycles: 50", 1), ("40 psi, cycles: 50", 3), ("32 psi, cycles: 130", 2)]
)
def test_recovery_after_a_step_down_is_not_tertiary_creep(tmp_path, first, seed):
    run = simulate(tmp_path / "r.h5", f"{{stress: {first}}}, {{stress: 16 psi, until: fracture}}", seed=seed)
    (onset,), life = events(run, "tertiary"), run.record.count
    assert 0.6 * life < onset.cycle < 0.9 * life
    for count in (175, 200, 300, 600, round(0.85 * life)):
        early = replace(run.record, status="stopped", cycles={k: v[:count] for k, v in run.record.cycles.items()})
        forecast = analyze(early, reference=read_lives(SIMPLE)).forecast
        assert forecast.tertiary == (count > 600) and life / 2.5 < forecast.cycles < 2 * life
