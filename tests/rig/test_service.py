import io
import json
import math
import sys
from dataclasses import replace
from datetime import date

import pytest

from rig.engine.preflight import preflight
from rig.station import load_station, parse_station
from rig.store.reader import Run
from sim.emulators.rack import Rack
from sim.roughness import Roughness, draw_roughness
from tests.rig.rough import rough_station, trial
from tests.support import SIM_STATION, command, make_plan, write_program


def verdicts(reply):
    return {check["name"]: check["passed"] for check in json.loads(reply.out)["checks"]}


def test_a_sound_station_passes_with_a_real_watchdog_trip(cli, steady_clock, tmp_path):
    with Rack().running() as rack:
        (tmp_path / "s.yaml").write_text(rack.station_text())
        reply = cli("commission", tmp_path / "s.yaml", "--yes", "--json")
    assert reply.code == 0 and all(verdicts(reply).values()), reply.out
    assert len(rack.tally.peaks) == 8 + 24 and max(rack.tally.peaks) < 410


def test_a_relay_that_is_not_in_the_chain_fails(cli, steady_clock, tmp_path):
    with Rack().running() as rack:
        rack.t7.drives_high = lambda line: True
        (tmp_path / "s.yaml").write_text(rack.station_text())
        reply = cli("commission", tmp_path / "s.yaml", "--yes", "--json")
    assert reply.code == 1
    assert [name for name, passed in verdicts(reply).items() if not passed] == ["Watchdog"]


@pytest.mark.parametrize(
    ("old", "new", "failed", "words"),
    [
        ("scale: 0.5 mm/V", "scale: -0.5 mm/V", "Polarity", "vertical"),
        ("0, scale: 1000", "0, scale: -1000", "Preload and pulses", "negative under compression"),
        ("gain: 0.97", "gain: 0.9", "Volts to load", "of what was asked"),
        ("sync: {input: 4", "sync: {input: 7", "Preload and pulses", "No Sync"),
    ],
)
def test_miswiring_is_named(cli, tmp_path, old, new, failed, words):
    (tmp_path / "s.yaml").write_text(SIM_STATION.replace(old, new))
    reply = cli("commission", tmp_path / "s.yaml", "--yes", "--json")
    assert reply.code == 1 and verdicts(reply)[failed] is False and words in reply.out


def test_a_calibration_is_fitted_saved_and_stored_with_each_run(cli, engine_threads, tmp_path):
    station = tmp_path / "s.yaml"
    station.write_text(SIM_STATION)
    points = [part for text in ("0 kN=0.010 V", "1 kN=1.013 V", "2 kN=2.010 V") for part in ("--point", text)]
    assert cli("calibrate", station, "load", "--serial", "007", *points, "--yes").code == 0
    channel = load_station(station).channels["load"]
    assert [channel.scale.value, channel.offset.value] == pytest.approx([1000, 0.011])
    assert [point.residual for point in channel.calibration.points] == ["-0.001 kN", "0.002 kN", "-0.001 kN"]
    assert (channel.calibration.serial, channel.calibration.date) == ("007", date.today())
    assert "# The built-in station" in station.read_text() and (tmp_path / "s.yaml.1.old").read_text() == SIM_STATION
    program = write_program(tmp_path, "{load: 500 N, cycles: 1}")
    assert cli("run", program, "--out", tmp_path / "r.h5", "--station", station, "--speed", "max").code == 0
    assert Run(tmp_path / "r.h5").header.station == station.read_text()
    old = parse_station(station.read_text().replace(date.today().isoformat(), "2001-01-01"), "s")
    assert "overdue" in preflight(make_plan("{load: 500 N, cycles: 1}"), old).warnings[0]
    bad = cli("calibrate", station, "load", "--serial", "1", *points, "--point", "3 kN=3.5 V", "--yes")
    assert bad.code == 2 and "off the line" in bad.err


def test_a_temperature_in_fahrenheit_and_readings_from_the_instrument(cli, steady_clock, tmp_path, monkeypatch):
    with Rack().running() as rack:
        station = tmp_path / "s.yaml"
        station.write_text(rack.station_text())
        monkeypatch.setattr(sys, "stdin", io.StringIO("0 mm\n1,5 mm\n1 mm\n2 mm\n\n"))
        refused = cli("calibrate", station, "vertical", "--serial", "1")
    assert refused.err.count("reads -7.0") + refused.err.count("reads -6.9") == 3
    assert "has a comma" in refused.err and "hardly change" in refused.err
    points = [part for text in ("32 degF=0 V", "50 degF=1 V", "68 degF=2 V") for part in ("--point", text)]
    assert command("calibrate", station, "temperature", "--serial", "1", *points, "--yes").returncode == 0
    channel = load_station(station).channels["temperature"]
    assert (2.5 - channel.offset.value) * channel.scale.value == pytest.approx(25)


@pytest.mark.parametrize("seed", [0, 3])
def test_a_rough_rig_is_measured_and_gets_limits_that_it_can_run_with(cli, tmp_path, monkeypatch, seed):
    truth = draw_roughness(seed, cold=False)
    truth = replace(truth, servo=replace(truth.servo, stiction=0))  # which has no closed form
    monkeypatch.setattr("sim.roughness.draw_roughness", lambda *_: truth)
    reply = cli("commission", "sim-rough", "--yes", "--json").json
    measured, servo = reply["measured"], truth.servo
    assert measured["hum"]["load"] == pytest.approx(1000 * truth.hum["load"], rel=0.05)
    assert measured["mains_hz"] == round(truth.mains_hertz, -1)
    # A second-order loop, in closed form.
    assert measured["lag_s"] == pytest.approx(servo.delay + servo.damping / math.pi / servo.hertz, abs=0.002)
    shape = 1 - 2 * servo.damping**2
    assert measured["bandwidth_hz"] == pytest.approx(servo.hertz * math.sqrt(shape + math.hypot(shape, 1)), rel=0.15)
    limits = ", ".join(f"{key}: {text}" for key, text in reply["proposed_limits"].items())
    station = rough_station(("stroke: 6 mm", f"stroke: 6 mm, {limits}"))
    assert trial(tmp_path / "r.h5", "{stress: 40 psi, until: fracture}", station=station).grade == "right"
    quick = make_plan("{load: 500 N, cycles: 5}", "pulse: {shape: sine, frequency: 30 Hz}")
    assert "bandwidth" in preflight(quick, station).warnings[0]


def test_tare_writes_the_offset(cli, steady_clock, tmp_path):
    with Rack(roughness=lambda _: Roughness(load_offset=0.2, hum={"load": 0.02})).running() as rack:
        (tmp_path / "s.yaml").write_text(rack.station_text())
        assert cli("tare", tmp_path / "s.yaml", "--yes").code == 0
    assert load_station(tmp_path / "s.yaml").channels["load"].offset.value == pytest.approx(0.2, abs=0.001)


def test_tare_takes_the_reading_after_the_answer(cli, steady_clock, tmp_path, monkeypatch):
    with Rack().running() as rack:
        (tmp_path / "s.yaml").write_text(rack.station_text())
        rack.forced[0] = 0.5  # Something rests on the cell, until the user reads the question.
        monkeypatch.setattr("typer.confirm", lambda *arguments, **options: rack.forced.clear())
        assert cli("tare", tmp_path / "s.yaml").code == 0
    assert load_station(tmp_path / "s.yaml").channels["load"].offset.value == pytest.approx(0, abs=0.001)
