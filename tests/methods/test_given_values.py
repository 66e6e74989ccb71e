"""A result says where a given value has replaced the method's, and where it could not be used."""

from dataclasses import replace

import pytest

import analysis
import rig
from tests.methods.specimens import stored_run

FACES = {"gauge_length": "50 mm"}
TOO_LATE = "strain.initial-cycles-too-late"


def run_of(name, folder):
    return rig.open_run(stored_run(f"{name}-1", folder))


def messages(result, code):
    return [message for message in result.messages if message.code == code]


@pytest.mark.parametrize("name", ["dnit-135", "dnit-183"])
def test_a_given_poisson_ratio_is_compared_with_the_measured_one(tmp_path, monkeypatch, name):
    monkeypatch.setattr("analysis.methods.resilient_modulus._measured_poisson", lambda *_: 0.356)
    run = run_of(name, tmp_path)
    assert not analysis.analyze(run, specimen=FACES).method.departures
    given = analysis.Settings(poisson=0.3)
    assert not analysis.analyze(run, settings=given).method.departures
    result = analysis.analyze(run, specimen=FACES, settings=given)
    assert result.method.departures == ("poisson is 0.3, as given, where the method has the measured 0.356.",)


def test_an_amended_stress_formula_is_listed_once(cli, tmp_path):
    path = stored_run("en-12697-24-e-1", tmp_path)
    reply = cli("amend", path, "--set", "stress_formula=strip", "--reason", "A wide strip")
    assert reply.code == 0, reply.err
    run = rig.open_run(path)
    result = analysis.analyze(run)
    assert result.method.departures == ("The stress formula is strip, as amended, where the method has line.",)
    assert analysis.analyze(result.record).method.departures == result.method.departures
    assert len(rig.summarize(path)[0].method.departures) == 1
    assert len(analysis.analyze(run, specimen={"stress_formula": "strip"}).method.departures) == 1
    assert not analysis.analyze(run, specimen={"stress_formula": "line"}).method.departures


def test_a_stress_formula_from_the_program_and_the_user_is_listed_once(tmp_path):
    of_program = "specimen.stress_formula is strip, where the method has line."
    record = replace(run_of("en-12697-24-e", tmp_path).record, departures=(of_program,))
    assert len(analysis.analyze(record, specimen={"stress_formula": "strip"}).method.departures) == 1


@pytest.mark.parametrize(("stated", "count"), [("5 °C", 1), ("22.5 °C", 1), ("22 °C", 0), ("68 °F", 0), ("room", 0)])
def test_a_stated_temperature_far_from_the_channel_is_warned_of(tmp_path, stated, count):
    record = run_of("en-12697-26-c", tmp_path).record
    result = analysis.analyze(replace(record, specimen={**record.specimen, "temperature": stated}))
    assert len(messages(result, "temperature.stated-differs")) == count


def test_a_stated_modulus_that_is_not_used_gets_a_remark(tmp_path):
    result = analysis.analyze(run_of("dnit-183", tmp_path), specimen={"modulus": "12345 MPa"})
    assert result.method.values["resilient_modulus_mpa"] != 12345
    assert any("12345 MPa, is not used" in remark for remark in result.method.remarks)
    assert not messages(result, "modulus.stated-unused")


@pytest.mark.parametrize("name", ["en-12697-24-e", "en-12697-24-f"])
def test_initial_cycles_beyond_the_life_are_warned_of(tmp_path, name):
    run = run_of(name, tmp_path)
    usual = analysis.analyze(run)
    assert not messages(usual, TOO_LATE)
    assert "means of cycles 98 to 102" in " ".join(usual.formulas)

    late = analysis.analyze(run, settings=analysis.Settings(initial_cycle=2000))
    (message,) = messages(late, TOO_LATE)
    assert f"life ended in cycle {usual.fatigue_life}" in message
    assert not messages(late, "strain.not-measured")
    used = f"those of cycle {usual.fatigue_life}" if name.endswith("f") else "No cycle gave"
    assert used in " ".join(late.formulas)
    pulse_checks = [check for check in usual.method.checks if check.name.startswith("pulse")]
    assert pulse_checks
    assert all(check in late.method.checks for check in pulse_checks)
