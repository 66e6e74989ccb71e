"""A result shows its own method's values and formulas, and those of no other."""

import numpy as np
import pytest

import analysis
import rig
from analysis.readers.method_file import load_method
from tests.methods.specimens import copy_of, json_lines, load_curve, report_text, stored_run

SIZE = ("--height", "62 mm", "--diameter", "150 mm")


def result_of(name, folder, **choices):
    return analysis.analyze(rig.open_run(stored_run(f"{name}-1", folder)), **choices)


@pytest.mark.parametrize(
    ("name", "stated", "absent"),
    [
        ("astm-d8225", ["(t / 62 mm) × (l75 / D) × (Gf / |m75|)", "Gf = Wf / (t D)"], ["D6931", "three readings"]),
        ("dnit-135", ["MR = P (0.2692 + 0.9976 ν) / (t H)", "ν = 0.3"], ["D4123"]),
        ("dnit-136", ["2 P / (π t D)"], ["D6931"]),
        ("dnit-183", ["line load", "ε = σ / MR", "ν = 0.3"], ["Eq. 10", "D4123", "MI and MT"]),
        ("en-12697-24-e", ["line load", "cycles 98 to 102", "ν = 0.35"], ["Eq. 10", "D4123"]),
        ("en-12697-24-f", ["ΔP (0.274 + ν)", "stiffness × cycles peaks", "3.1849"], ["that of fracture", "D4123"]),
        ("en-12697-26-c", ["S = P (0.27 + ν) / (t H)", "(log S − 1.82)"], ["D4123"]),
        ("cowher-kennedy", ["Eq. 10", "ν = 0.35"], ["line load"]),
    ],
)
def test_each_method_states_the_formulas_that_it_used(tmp_path, name, stated, absent):
    result = result_of(name, tmp_path)
    text = " ".join(result.formulas)
    assert [words for words in stated if words not in text] == []
    assert [words for words in absent if words in text] == []
    assert result.tables()["values"] == [result.method.values]
    assert result.method.values.keys() <= {quantity.key for quantity in result.method.method.plugin.quantities}


def test_a_modulus_report_has_its_methods_section(cli, tmp_path):
    text = report_text(cli, tmp_path, stored_run("dnit-135-1", tmp_path))
    assert "Methods The resilient modulus is MR =" in text


def test_a_report_of_two_methods_says_whose_each_formula_is(cli, tmp_path):
    text = report_text(cli, tmp_path, stored_run("astm-d8225-1", tmp_path), stored_run("dnit-136-1", tmp_path))
    assert "astm-d8225: The CT index is" in text


def test_a_method_without_checks_keeps_its_result(cli, tmp_path):
    own = tmp_path / "own.yaml"
    own.write_text(load_method("astm-d8225").text.partition("checks:")[0], "utf-8")
    curve = load_curve(tmp_path / "curve.csv", 12_000)
    # The triangle holds 54 J, so Gf is 5,806 J/m². With l75 of 4.5 mm and a slope of 2 kN/mm, the index is 87.10.
    assert "87.1" in cli("analyze", curve, "--method", own, *SIZE).out
    size = ("--specimen", "height=62 mm", "--specimen", "diameter=150 mm")
    assert "CT index 87.1" in report_text(cli, tmp_path, curve, "--method", own, *size)
    (summary,) = json_lines(cli("summary", curve, "--method", own, *size, "--json"))
    assert summary["method"]["values"]["ct_index"] == pytest.approx(87.10, abs=0.02)


def test_formulas_follow_the_settings(tmp_path):
    own = copy_of("astm-d8225", tmp_path / "own.yaml", ("85 %", "90 %"), ("stop_load: 0.1 kN", "stop_load: 0.2 kN"))
    formula = result_of("astm-d8225", tmp_path, method=own).formulas[0]
    assert "from 90 % to 65 %" in formula
    assert "below 200 N" in formula


@pytest.mark.parametrize(
    ("name", "key", "column", "cycles"),
    [
        ("dnit-135", "resilient_modulus_mpa", "modulus_total", np.r_[61:66, 76:81, 91:96]),
        ("dnit-183", "resilient_modulus_mpa", "modulus_total", np.r_[26:31, 41:46, 56:61]),
        ("en-12697-24-e", "stiffness_mpa", "modulus_total", np.r_[98:103]),
        ("en-12697-24-f", "stiffness_mpa", "modulus_total", np.r_[98:103]),
        ("en-12697-24-f", "initial_strain", "tensile_strain", np.r_[98:103]),
        ("en-12697-26-c", "stiffness_mpa", "modulus_total", None),
    ],
)
def test_the_plotted_cycles_give_the_methods_value(tmp_path, name, key, column, cycles):
    result = result_of(name, tmp_path)
    rows = slice(-5, None) if cycles is None else np.isin(result.record.cycles["cycle"], cycles)
    assert result.per_cycle()[column][rows].mean() == pytest.approx(result.method.values[key], rel=1e-4)
    assert result.initial[column] in (None, result.method.values[key])


def test_a_study_by_strain_takes_the_methods_strain(tmp_path):
    result = result_of("en-12697-24-f", tmp_path)
    (life,) = rig.load_lives(result.record.file, by_strain=True).specimens
    assert life.stresses[0] == pytest.approx(1e6 * result.method.values["initial_strain"], rel=1e-4)
