import json
import zipfile

import numpy as np
import pytest

from analysis import InputError
from rig import api
from rig.engine.drivers import addresses
from rig.maintenance.quiet_signals import judge_signals
from rig.station import parse_station
from rig.store import locks
from sim.emulators.assumptions import Assumptions
from sim.emulators.ni_rack import NiRack, NiRackWithT7

pytestmark = pytest.mark.usefixtures("steady_clock")


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr("rig.maintenance.first_contact.NOISE_SECONDS", 0.4)
    monkeypatch.setattr("rig.maintenance.quiet_signals._RATE_TOLERANCE", 100)  # no test may rest on the PC's pace
    monkeypatch.setattr("drivers.ni.loader._TRIAL_SECONDS", 0.4)
    monkeypatch.setattr("drivers.ni.loader._COUNT_TOLERANCE", 100)
    monkeypatch.setattr("drivers.ni.interlock._TRIAL_SECONDS", 0.2)


def station_of(rack, *changes):
    text = rack.station_text()
    for old, new in changes:
        text = text.replace(old, new)
    return parse_station(text, "emulated")


def watch_command(rack):
    """Return a list that collects the highest voltage which the controller gets in each step."""
    highest_volts = [0.0]
    run_frame = rack.frame.run

    def run_and_record(command, *other_arguments):
        highest_volts.append(np.abs(command).max())
        return run_frame(command, *other_arguments)

    rack.frame.run = run_and_record
    return highest_volts


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name).decode() for name in archive.namelist()}


def failures(found):
    return [(row.instrument, row.finding) for row in found.rows if row.ok is False]


def test_the_command_tries_the_reference_rig_harmlessly(cli, rack, tmp_path):
    (tmp_path / "station.yaml").write_text(rack.station_text())
    commands = watch_command(rack)
    found = cli("first-contact", "--station", tmp_path / "station.yaml", "--out", tmp_path / "b.zip", "--json").json
    assert (max(commands), rack.dropped_at, rack.frame.pressure) == (0, None, False)
    assert (
        found["passed"] and "markers reach Sync" in str(found) and "leaves the running sequence in step" in str(found)
    )
    bundle = contents(tmp_path / "b.zip")
    transcripts = {f"transcripts/{port}.txt" for port in ("loader", "daq", "interlock")}
    assert set(bundle) == {"findings.json", "versions.json", "station.yaml", "noise.csv", *transcripts}
    assert json.loads(bundle["findings.json"]) == found and "pyvisa" in json.loads(bundle["versions.json"])
    assert parse_station(bundle["station.yaml"], "bundled").settings == station_of(rack).settings
    assert "*IDN?" in bundle["transcripts/loader.txt"] and "info 2 8C" in bundle["transcripts/daq.txt"]
    noise = np.loadtxt(bundle["noise.csv"].splitlines(), delimiter=",", skiprows=1)
    assert len(noise) >= 400 and noise[:, 2] == pytest.approx(-6, abs=0.01)
    assert str(tmp_path) not in str(bundle)


def test_an_ni_device_is_tried_harmlessly(tmp_path):
    with NiRack(assumptions=Assumptions.opposite()).running() as rack:
        commands, steps = watch_command(rack), []
        found = api.first_contact(station_of(rack), tmp_path / "b.zip", steps.append)
        assert (max(commands), rack.dropped_at, rack.frame.pressure) == (0, None, False)
        assert not rack.card.outputs.any() and not rack.card.tasks and not rack.card.expired_by
    assert not failures(found) and len(steps) > 3
    assert "after the program that armed it has died" in str(found.rows) and "came evenly" in str(found.rows)


def test_crossed_outputs_are_found_with_a_harmless_voltage(tmp_path):
    with NiRackWithT7().running() as rack:
        commands = watch_command(rack)
        found = api.first_contact(station_of(rack, ("loader: {", "loader: {command: 1, sync: 0, ")), tmp_path / "b.zip")
    ((instrument, finding),) = failures(found)
    assert instrument == "Loader" and "reaches the command's input" in finding
    assert max(commands) == 0.02


def test_it_carries_on_past_failures_and_keeps_secrets(rack, tmp_path, their_drivers):
    rack.t7.product_id, rack.forced[2] = 4.0, 10.0
    secrets = ("line: 0", "line: 0, password: hunter2"), ("watchdog:", "# The door's code is hunter3.\nwatchdog:")
    station = station_of(rack, *their_drivers[1:], ("keysight-33500", "keysight-35500"), *secrets)
    found = api.first_contact(station, tmp_path / "b.zip")
    assert [instrument for instrument, _ in failures(found)] == ["Interlock", "Loader", "Acquisition"]
    assert all(words in str(failures(found)) for words in ("not a T7", "Did you mean", "vertical reads 9.99"))
    assert not found.passed and "noise.csv" in contents(tmp_path / "b.zip")
    assert "hunter" not in str(contents(tmp_path / "b.zip"))


def test_nothing_is_touched_while_a_test_runs_or_if_the_bundle_cannot_be_saved(rack, tmp_path):
    station = station_of(rack)
    (tmp_path / "mine.zip").write_text("mine")
    for name, words in (("b.h5", "end in .zip"), ("none/b.zip", "folder"), ("mine.zip", "not overwritten")):
        with pytest.raises(InputError, match=words):
            api.first_contact(station, tmp_path / name)
    with pytest.raises(InputError, match="no instruments"):
        api.first_contact(api.load_station("sim"), tmp_path / "b.zip")
    with locks.own_device(addresses(station)[-1], "other"), pytest.raises(InputError, match="another engine"):
        api.first_contact(station, tmp_path / "b.zip")
    assert not rack.t7.flash_writes and [path.name for path in tmp_path.iterdir()] == ["mine.zip"]


@pytest.mark.parametrize(("slowness", "keeps_pace"), [(0.0, True), (1.0, False)])
def test_a_slow_stream_hum_and_a_stray_command_are_named(rack, monkeypatch, slowness, keeps_pace):
    monkeypatch.setattr("rig.maintenance.quiet_signals._RATE_TOLERANCE", 0.25)
    seconds = np.arange(2000) / 1000
    heard = {"load": 0.05 * np.sin(2 * np.pi * 60 * seconds), "command": np.full(2000, 0.3)}
    delays = []
    for sample_time in seconds[::20]:
        pc_stall = 0.4 if 0.5 < sample_time < 0.9 else 0
        delays.append((sample_time, 0.02 + slowness * sample_time + pc_stall))
    pace, load, command = judge_signals(heard, delays, station_of(rack), 10.0)
    assert (pace[1], load[1], command[1]) == (keeps_pace, False, False)
    assert "hum at 60 Hz" in load[0] and "should be at zero" in command[0]
