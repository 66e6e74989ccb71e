"""What sets and forecasts keep apart, and how the results of mixed loadings are shown."""

from dataclasses import replace

import pytest

import analysis
import rig
from analysis.readers.method_file import load_method
from tests.analysis.broken_series import made_up_series, stopped_at
from tests.analysis.creep_shapes import francken
from tests.methods.specimens import copy_of, json_lines, load_curve, report_text
from tests.support import simulate

DISC = {"height": "62 mm", "diameter": "150 mm"}
SINE = "pulse: {shape: sine, frequency: 10 Hz}"
LOADINGS = {
    "simple": "{load: 600 N, cycles: 12}",
    "hold": "{load: 600 N, cycles: 8}, {load: 600 N, hold: 2 s}, {load: 600 N, cycles: 30}",
    "frequencies": "{load: 600 N, cycles: 12}, {load: 600 N, cycles: 3, pulse: {frequency: 2 Hz}}",
}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    return {name: simulate(folder / f"{name}.h5", blocks, SINE).path for name, blocks in LOADINGS.items()}


def test_a_fatigue_line_takes_only_simple_loadings(runs):
    (line,) = rig.summarize(runs.values(), method="dnit-183")
    assert [member.ran_out_at for member in line.members] == [12]
    assert any("had a hold or more than one kind of pulse" in text for text in line.warnings)


def test_a_report_states_every_frequency(cli, runs, tmp_path):
    assert "Frequency 10 Hz, 2 Hz" in report_text(cli, tmp_path, runs["frequencies"])
    result = analysis.analyze(rig.open_run(runs["frequencies"]), method="en-12697-24-f")
    assert {check.name: check.passed for check in result.method.checks}["frequency"] is False


def test_initial_values_are_titled_by_a_cycle_before_the_hold(runs):
    assert analysis.analyze(rig.open_run(runs["hold"])).initial_values_table().title == "Initial values, near cycle 4"


def test_a_forecast_pools_versions_of_a_method_only_when_asked(tmp_path):
    installed = load_method("dnit-183")
    edited = load_method(copy_of("dnit-183", tmp_path / "own.yaml", ("name: dnit-183", "name: own")))
    records = [
        replace(record, method=installed.name, method_file=installed.text, method_as_installed=True)
        for record in made_up_series(1, francken)
    ]
    running, *broken = records
    running = stopped_at(running, 0.6)
    broken[:3] = [replace(record, method="own", method_file=edited.text) for record in broken[:3]]
    apart = analysis.analyze(running, similar=broken)
    assert apart.forecast.similar == 4
    assert "similar.methods-differ" in [message.code for message in apart.messages]
    pooled = analysis.analyze(running, similar=broken, method="dnit-183")
    assert pooled.forecast.similar == 7
    assert "similar.methods-differ" not in [message.code for message in pooled.messages]


def test_a_warning_that_sets_share_is_shown_once(cli, tmp_path):
    for mix in ("basalt", "granite"):
        curve = load_curve(tmp_path / "curve.csv", 4000)
        rig.import_record(curve, tmp_path / f"{mix}.h5", method="astm-d8225", specimen=DISC | {"mix": mix})
    reply = cli("summary", tmp_path, "--json")
    assert all("Specimens: 1" in " ".join(result["warnings"]) for result in json_lines(reply))
    (line,) = (line for line in reply.err.splitlines() if "Specimens: 1" in line)
    assert "basalt, granite: " in line


def test_a_mixed_loading_is_left_out_once_and_is_not_called_invalid(runs):
    lives = rig.load_lives(runs["simple"].parent)
    codes = [message.code for message in analysis.sn(lives).warnings]
    assert codes.count("life.mixed-loading") == 2
    assert "lives.invalid-left-out" not in codes
