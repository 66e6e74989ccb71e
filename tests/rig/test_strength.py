import math

import numpy as np
import pytest

import rig
from analysis import InputError, analyze
from rig.engine.job import Job, ready_engine
from rig.engine.preflight import preflight
from rig.station import load_station, parse_station
from rig.store.reader import Run
from sim.emulators.rack import Rack
from tests.drivers.emulated import run_on
from tests.support import PSI, each_block, make_plan, simulate

RAMP = "{ramp: 2 in/min}"


def crush(path, blocks=RAMP, seed=1, meddle=None):
    """The run, and the simulated specimen's true strength."""
    with ready_engine(Job(path, make_plan(blocks), load_station("sim-stroke"), seed, None)) as engine:
        if meddle:
            each_block(engine, lambda block: meddle(engine, block))
        engine.run()
        assert not engine.instruments.daq.frame.pressure
        return Run(path), engine.instruments.daq.frame.specimen.strength


@pytest.mark.parametrize("seed", range(3))
def test_the_ram_keeps_its_speed_and_stops_after_the_peak(tmp_path, seed):
    run, truth = crush(tmp_path / "r.h5", seed=seed)
    result, curve = analyze(run.record), run.record.ramp
    assert (run.record.status, result.fatigue_life, result.warnings) == ("fractured", None, ())
    assert result.strength.strength_mpa == pytest.approx(truth, rel=2e-3)
    assert np.polyfit(curve["time"][100:3000], curve["vertical"][100:3000], 1)[0] == pytest.approx(50.8 / 60, rel=2e-3)
    assert curve["load"][curve["vertical"].argmax() - 5] == pytest.approx(curve["load"].max() / 2, rel=0.04)


def test_through_the_drivers(steady_clock, tmp_path):
    with Rack(stroke_control=True).running() as rack:
        run = run_on(rack, tmp_path / "r.h5", RAMP, "")
        assert run.record.status == "fractured", run.record.reason
        assert analyze(run.record).strength.strength_mpa == pytest.approx(rack.frame.specimen.strength, rel=2e-3)
        assert not rack.frame.pressure and not rack.generator.switches["OUTP"]


def _pump_fails(engine, block):
    engine.instruments.daq.frame.traits = engine.instruments.daq.frame.traits.__class__(stroke_control=True, lag=0.3)
    engine.instruments.daq.loader._gain = 0.3


def _cell_fails(engine, block):
    block.volts[0] = np.random.default_rng(block.first).normal(0, 1e-3, block.volts.shape[1])


@pytest.mark.parametrize(
    ("mishap", "status"),
    [(_pump_fails, "fault"), (_cell_fails, "fault"), (lambda engine, _: engine.request("stop"), "stopped")],
)
def test_a_ramp_cut_short_gives_no_strength_and_no_resume(tmp_path, mishap, status):
    def meddle(engine, block):
        if engine.instruments.daq.frame.specimen.damage > 0.6:
            mishap(engine, block)

    run, _ = crush(tmp_path / "r.h5", meddle=meddle)
    assert (run.record.status, analyze(run.record).strength.strength_mpa) == (status, None)
    with pytest.raises(InputError, match="strength test"):
        rig.resume(run.path)


@pytest.mark.parametrize(("travel", "peaked"), [("1 mm", False), ("2.8 mm", True)])
def test_a_travel_that_ends_first(tmp_path, travel, peaked):
    run, truth = crush(tmp_path / "r.h5", f"{{ramp: 2 in/min, travel: {travel}}}")
    assert run.record.status == "completed"
    assert analyze(run.record).strength.strength_mpa == (pytest.approx(truth, rel=2e-3) if peaked else None)


@pytest.mark.parametrize(
    ("blocks", "extra", "station", "cause"),
    [
        (RAMP, "", "sim", "needs stroke control"),
        ("{stress: 16 psi, cycles: 5}", "", "sim-stroke", "needs load control"),
        (f"{RAMP}, {{stress: 16 psi, cycles: 5}}", "", "sim-stroke", "only block"),
        (f"{{repeat: 2, blocks: [{RAMP}]}}", "", "sim-stroke", "only block"),
        ("{ramp: 2 in/min, travel: 7 mm}", "", "sim-stroke", "stroke limit"),
        ("{ramp: 0.1 mm/min}", "", "sim-stroke", "may last"),
        ("{ramp: 2 in}", "", "sim-stroke", "unit of speed"),
        (RAMP, "preload: 100 N", "sim-stroke", "is for pulses"),
    ],
)
def test_refusals(blocks, extra, station, cause):
    with pytest.raises(InputError, match=rf"line \d.*{cause}"):
        preflight(make_plan(blocks, extra), load_station(station))


def test_a_command_scale_must_suit_the_control_mode():
    with pytest.raises(InputError, match="control: load"):
        parse_station(load_station("sim-stroke").document.text.replace("control: stroke", ""), "s.yaml")


def test_an_imported_load_curve(cli, tmp_path):
    stroke = np.linspace(0, 4, 81)
    rows = [f"{3 - x:.3f};{-12 * math.sin(math.pi * x / 4.5):.4f}".replace(".", ",") for x in stroke]
    (table := tmp_path / "its.csv").write_text("\n".join(["Position [mm];Force [kN]", *rows]))
    assert "--height" in cli("import", table, "--strength", "--out", tmp_path / "r.h5").err
    cli("import", table, "--strength", "--height", "63.5 mm", "--diameter", "101.6 mm", "--out", tmp_path / "r.h5")
    found = cli("analyze", tmp_path / "r.h5", "--json", "--plot", tmp_path / "r.png").json["strength"]
    assert found == pytest.approx({"peak_load_n": 12_000, "vertical_mm": 2.25, "strength_mpa": 1.18412}, rel=1e-5)


def test_strength_runs_feed_a_pavement_and_stay_out_of_lives(cli, tmp_path):
    (folder := tmp_path / "runs").mkdir()
    truths = [crush(folder / f"{seed}.h5", seed=seed)[1] for seed in range(5)]
    simulate(folder / "fatigue.h5", "{stress: 70 psi, until: fracture}")
    assert len(rig.load_lives(folder).specimens) == 1
    assert cli("report", folder, "--out", tmp_path / "r.html").code == 0
    road = tmp_path / "road.yaml"
    road.write_text("layers: [{name: top, strength: {data: runs, distribution: normal}, stress: 60 psi}]")
    result = rig.pavement_strength(road, trials=1000)
    strength = result.layers[0].layer.strength
    assert (strength.mean, strength.sd) == pytest.approx((np.mean(truths), np.std(truths, ddof=1)), rel=0.01)
    assert result.pavement.simulated and "fatigue.h5 gives no strength" in result.warnings[0]
    assert result.layers[0].stress.mean == pytest.approx(60 * PSI)
