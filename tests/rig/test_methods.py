"""Running, recovering and reporting by a method."""

import shutil

import numpy as np
import pytest

import analysis
import configs
import rig
from analysis import InputError
from analysis.readers.method_file import load_method, method_names
from analysis.readers.yaml.document import dump
from rig import api
from rig.engine.job import Job, ready_engine
from rig.engine.states import Phase
from sim.player import Player
from tests.support import allow_leaps, each_block

STANDARDS = [name for name in method_names() if name != "cowher-kennedy"]
QUICK = {
    "dnit-183": {"strength": "2.4 MPa"},
    "en-12697-24-e": {"level": "750 kPa"},
    "en-12697-24-f": {"level": "700 kPa"},
}


def program(tmp_path, method, **keys):
    data = {"method": method, **QUICK.get(method, {}), **keys}
    data["specimen"] = {**load_method(method).example, **keys.get("specimen", {})}
    (path := tmp_path / f"{method}.yaml").write_text(dump(data), "utf-8")
    return path


def run(tmp_path, method, station="sim", seed=3, meddle=None, name="r.h5", **keys):
    job = Job(
        tmp_path / name, api.load_program(program(tmp_path, method, **keys)), api.load_station(station), seed, None
    )
    with ready_engine(job) as engine:
        if meddle:
            each_block(engine, lambda block: meddle(engine, block))
        engine.run()
    return rig.open_run(job.path), engine.instruments.daq.frame


@pytest.mark.parametrize("method", STANDARDS)
def test_each_runs_alike_on_a_clean_and_a_rough_rig(tmp_path, method):
    clean, rough = (
        analysis.analyze(run(tmp_path, method, station, name=f"{station}.h5")[0]) for station in ("sim", "sim-rough")
    )
    assert clean.record.status == rough.record.status and clean.record.status in ("fractured", "failed", "completed")
    assert not [check for check in (*clean.method.checks, *rough.method.checks) if check.passed is False]
    for key, value in clean.method.values.items():
        assert rough.method.values[key] == (value and pytest.approx(value, rel=0.2 if "contact" in key else 0.08))
    assert clean.to_dict()["method"]["name"] == method and not clean.method.departures and clean.plot()


def test_loads_are_those_of_annex_f_of_dnit_183(tmp_path):
    for height, share, kgf in ((62.5, 7.5, 127.7), (63.5, 15, 259.4), (62.4, 40, 679.9)):
        keys = {"specimen": {"height": f"{height} mm"}, "level": f"{share} %", "strength": "1.70 MPa"}
        assert api.load_program(program(tmp_path, "dnit-183", **keys)).highest.peak / 9.80665 == pytest.approx(
            kgf, abs=0.25
        )


def test_a_real_rig_gets_no_load_from_a_strength_that_nobody_gave(tmp_path):
    plan = api.load_program(program(tmp_path, "dnit-135"))
    assert "taken as 1 MPa" in " ".join(api.preflight(plan, api.load_station()).warnings)
    with pytest.raises(InputError, match="Give 'strength'"):
        api.preflight(plan, api.load_station(configs.FOLDER / "stations" / "reference-rig.yaml"))
    strength = run(tmp_path, "dnit-136")[0]
    plan = api.load_program(program(tmp_path, "dnit-135", strength=strength.path.name))
    assert plan.basis.strength == pytest.approx(analysis.analyze(strength).strength.strength_mpa, rel=1e-4)
    with pytest.raises(InputError, match="simulated runs"):
        api.preflight(plan, api.load_station(configs.FOLDER / "stations" / "reference-rig.yaml"))


def test_own_keys_are_noted_departures(tmp_path):
    keys = {"preload": "0.1 kN", "pulse": {"frequency": "1.0 Hz", "duration": "0.2 s"}, "level": "10 %"}
    found = analysis.analyze(run(tmp_path, "dnit-135", **keys)[0])
    assert found.method.departures == (
        "preload is 0.1 kN, where the method has 50 N.",
        "pulse.duration is 0.2 s, where the method has 0.1 s.",
    )
    assert {check.name for check in found.method.checks if check.passed is False} == {"pulse_duration", "contact_load"}


def test_the_gauge_comes_off_in_a_pause_and_is_not_missed(tmp_path):
    paused_at = []

    def unplug_and_hurry(engine):
        """From here on the simulator gives its large blocks, and the gauge stays at the end of its range in each."""
        simulator, row = engine.instruments.daq, list(engine.station.inputs).index("horizontal")
        generate = simulator._generate

        def saturated(count):
            block = generate(count)
            block.volts[row] = 10.0
            return block

        del simulator.read, simulator.leap, simulator.longest_leap
        simulator._generate = saturated

    def take_it_off(engine, block):
        if engine.monitor.guards.ignored:
            paused_at.append(engine.monitor.cutter.begun)
            block.volts[list(engine.station.inputs).index("horizontal")] = 10.0
        if engine.monitor.cutter.begun == 70:
            unplug_and_hurry(engine)

    record = run(tmp_path, "dnit-183", meddle=take_it_off)[0].record
    assert paused_at[0] == 60 and record.status == "fractured"
    assert np.flatnonzero(np.isfinite(record.cycles["horizontal_resilient"])).tolist() == list(range(60))
    assert analysis.analyze(record).service_life.fraction == pytest.approx(0.8, abs=0.06)


def test_with_a_person_there_the_pause_waits(tmp_path):
    plan, waited = api.load_program(program(tmp_path, "dnit-183", runout="70")), []

    def attend(_):
        waited.extend([engine.monitor.cutter.begun] * (engine.phase == Phase.PAUSED))
        engine.request("resume" if len(waited) > 25 else "start")

    with ready_engine(Job(tmp_path / "r.h5", plan, api.load_station(), 1, None, attended=True)) as engine:
        each_block(engine, attend)
        assert engine.run().status == "runout" and set(waited) == {60} and len(waited) > 25


def test_a_sine_holds_both_ends_on_a_slow_servo_and_says_when_its_loader_cannot(tmp_path, monkeypatch):
    def errors(name):
        record = run(tmp_path, "en-12697-24-f", "sim-rough", 1, name=name, runout="400")[0].record
        peak, valley = (record.cycles[name][50:] for name in ("load_peak", "load_valley"))
        return (
            record,
            np.abs(peak / record.cycles["load_target"][50:] - 1).max(),
            abs(valley.mean() / record.preload - 1),
        )

    _, peak, valley = errors("both.h5")
    assert peak < 0.01 and valley < 0.01
    monkeypatch.setattr("sim.simulator.Player", type("Plain", (Player,), {"balance": None}))
    record, peak, valley = errors("peak.h5")
    assert peak < 0.01 < valley and any("only its peak" in event.message for event in record.events)


@pytest.mark.parametrize(("degrees", "bounded"), [(35, False), (20, False), (0, True)])
def test_the_load_is_found_from_below_and_within_its_bound(tmp_path, degrees, bounded):
    record = run(tmp_path, "en-12697-26-c", specimen={"temperature": f"{degrees} °C"})[0].record
    targets, openings = record.cycles["load_target"], record.cycles["horizontal_resilient"]
    assert openings.max() < 1.1 * 0.005 and (np.diff(targets) > -0.05 * targets[1:]).all()
    most = 0.65 / record.geometry.stress_per_load
    assert targets.max() <= most * 1.0001 and (targets[-1] == pytest.approx(most)) == bounded
    assert bounded or openings[-5:].mean() == pytest.approx(0.005, rel=0.05)


def test_a_search_with_a_dead_gauge_stops_early(tmp_path):
    def kill(engine, block):
        block.volts[list(engine.station.inputs).index("horizontal")] = np.random.default_rng(block.first).normal(
            1, 1e-3, block.volts.shape[1]
        )

    record = run(tmp_path, "en-12697-26-c", meddle=kill)[0].record
    assert (
        record.status == "fault"
        and np.nanmax(record.cycles["load_peak"]) < 0.4 * 0.65 / record.geometry.stress_per_load
    )


@pytest.mark.parametrize(
    ("method", "stop_after"), [("en-12697-26-c", 5), ("en-12697-26-c", 16), ("dnit-183", 100), ("en-12697-24-f", 750)]
)
def test_resuming_goes_on_where_the_method_was(tmp_path, method, stop_after):
    def stop(engine, _):
        if engine.monitor.cutter.begun >= stop_after:
            engine.request("stop")
        # Block by block only near the stop.
        far = engine.phase == Phase.CYCLING and engine.monitor.cutter.begun < stop_after - 15
        allow_leaps(engine, 500 if far else 0)

    whole = analysis.analyze(run(tmp_path, method, name="whole.h5")[0]).method.values
    stopped = run(tmp_path, method, meddle=stop)[0]
    (tmp_path / f"{method}.yaml").unlink()
    resumed = analysis.analyze(rig.resume(stopped.path, speed="max")).method.values
    assert stopped.record.status == "stopped" and resumed == pytest.approx(whole, rel=0.04)


def test_a_ramp_is_in_the_journal_as_it_goes(tmp_path):
    def copy_the_journal(engine, block):
        if block.first > 14_000 and not (tmp_path / "crashed.h5.journal").exists():
            while engine._recorder.delay:
                pass
            shutil.copy(tmp_path / "r.h5.journal", tmp_path / "crashed.h5.journal")

    whole = run(tmp_path, "astm-d8225", meddle=copy_the_journal)[0]
    live = rig.open_run(tmp_path / "crashed.h5").record.curve["load"]
    rig.recover(tmp_path / "crashed.h5")
    recovered = rig.open_run(tmp_path / "crashed.h5").record
    assert len(live) > 6000 and np.array_equal(live, whole.record.curve["load"][: len(live)])
    assert np.array_equal(recovered.curve["load"], live) and whole.stored_cycles.tolist() == [1]
    assert analysis.analyze(recovered).strength == analysis.analyze(whole).strength


def test_strength_then_modulus_then_fatigue_without_retyping(cli, engine_threads, tmp_path):
    def campaign(name, **keys):
        data = {"specimen": {"height": "63 mm", "diameter": "100 mm"}, "mixes": ["CBUQ"], "replicates": 2, **keys}
        (tmp_path / f"{name}.yaml").write_text(dump(data))
        assert cli("campaign", "plan", tmp_path / f"{name}.yaml", "--out", tmp_path / name).code == 0
        return tmp_path / name

    strength = campaign("strength", method="dnit-136", conditioning=["dry", "wet"])
    modulus = campaign("modulus", method="dnit-135", strength="strength", replicates=1)
    fatigue = campaign(
        "fatigue", method="dnit-183", strength="strength", modulus="modulus", stresses=["50 %", "60 %"], replicates=1
    )
    assert "holds no run" in cli("campaign", "run", modulus).err
    assert [cli("campaign", "run", folder).code for folder in (strength, modulus, fatigue)] == [0, 0, 0]
    strengths, moduli, lines = (rig.summarize(folder)[0].method.values for folder in (strength, modulus, fatigue))
    sheet = rig.load_record(fatigue / "runs" / "specimen-001.h5").specimen
    assert float(sheet["strength"].split()[0]) == pytest.approx(strengths["dry_strength_mpa"], rel=1e-4)
    assert float(sheet["modulus"].split()[0]) == pytest.approx(moduli["resilient_modulus_mpa"], rel=1e-4)
    assert strengths["strength_ratio_pct"] == pytest.approx(82, abs=8) and lines["n3"] > 0
    assert "k3, of N" in (fatigue / "report.html").read_text("utf-8")


def test_a_report_has_what_iso_17025_asks(cli, tmp_path):
    path = run(tmp_path, "en-12697-26-c", preload="60 N")[0].path
    rig.amend(path, specimen={"height": "51 mm"}, reason="Measured again", who="Lab 2")
    analysis.analyze(rig.open_run(path)).plot().savefig(tmp_path / "logo.png", dpi=10)
    (api.home() / "laboratory.yaml").write_text("laboratory: Roads <Lab>\n")
    try:
        (tmp_path / "job.yaml").write_text("customer: A county\nnumber: 26/117\nlogo: logo.png\nreceived: 2026-01-05\n")
        assert cli("report", path, "--out", tmp_path / "r.html", "--details", tmp_path / "job.yaml").code == 0
    finally:
        (api.home() / "laboratory.yaml").unlink()
    text = (tmp_path / "r.html").read_text("utf-8")
    wanted = "Roads &lt;Lab&gt;", "A county", "End of report 26/117", "2026-01-05", "data:image/png", "preload is 60 N"
    assert all(part in text for part in (*wanted, "Measured again", "relate only to", "has been confirmed", "passed"))


def test_the_demo_of_a_method(cli, engine_threads, tmp_path):
    reply = cli("demo", tmp_path, "--method", "astm-d8225", "--no-show")
    assert reply.code == 0 and "CT index" in reply.out and (tmp_path / "demo.png").exists()


def test_a_program_s_own_keys_change_nothing_else(tmp_path):
    same = api.load_program(program(tmp_path, "en-12697-24-e", pulse={"shape": "Haversine"}))
    assert (same.program.pulse.period, same.program.pulse.seconds, same.departures) == (0.5, 0.1, ())
    given = api.load_program(program(tmp_path, "en-12697-26-c", blocks=[{"load": "1 kN", "cycles": 15}]))
    assert given.highest.peak == 1000 and given.search is None
    with pytest.raises(InputError, match="would not be applied"):
        api.load_program(program(tmp_path, "en-12697-24-e", blocks=[{"load": "1 kN", "cycles": 15}]))
