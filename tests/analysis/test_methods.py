"""Each method's calculation against printed values or a closed form. docs/methods.md has the sources."""

import math
from dataclasses import replace

import numpy as np
import pytest

import analysis
import rig
from analysis import InputError, TableOptions
from analysis.readers.method_file import load_method, method_names

ANNEX_F = {
    7.5: (412_320, 312_055, 425_363),
    15: (85_650, 74_610, 80_930),
    20: (25_550, 23_640, 22_950),
    30: (5110, 3915, 4945),
    40: (1471, 1298, 1375),
}
# Mix B, replicate 3 of A. Bajaj's Cracking Test Analyzer (MIT licence), thinned: mm and kN.
REAL_CURVE = np.array(
    [
        pair.split()
        for pair in [
            "0 0",
            " 0.255 4.348",
            " 0.505 7.260",
            " 0.755 9.450",
            " 1.006 11.209",
            " 1.508 13.151",
            " 2.008 14.021",
            "\n        2.507 14.537",
            " 3.145 14.795",
            " 3.505 14.723",
            " 4.003 14.400",
            " 4.503 13.706",
            " 5.002 12.697",
            " 5.139 12.279",
            " 5.251 11.966",
            "\n        5.389 11.522",
            " 5.527 11.098",
            " 5.638 10.801",
            " 5.748 10.467",
            " 5.887 10.065",
            " 5.998 9.765",
            " 6.108 9.456",
            " 6.994 7.261",
            "\n        7.492 5.988",
            " 7.990 4.989",
            " 9.014 3.375",
            " 10.010 2.050",
            " 11.006 1.005",
            " 11.503 0.598",
            " 12.002 0.362",
            "\n        12.859 0.096",
        ]
    ],
    float,
)
IDEAL = {"height": "62 mm", "diameter": "150 mm"}


def passed(found):
    return {check.name: check.passed for check in found.method.checks}


def annex_f(tmp_path, count=15):
    rows = [f"{share},{life}" for share, lives in ANNEX_F.items() for life in lives][:count]
    (path := tmp_path / "annex-f.csv").write_text("\n".join(["stress level (%),cycles", *rows]))
    options = TableOptions(specimen={"strength": "1.70 MPa", "modulus": "11580 MPa"})
    return rig.summarize(path, method="dnit-183", options=options)[0]


def test_dnit_183_annex_f(tmp_path):
    found = annex_f(tmp_path)
    values = found.method.values
    assert (values["k3"], values["n3"], values["r_squared"]) == pytest.approx((54_633, 3.398, 0.9751), rel=1e-4)
    assert (values["k1"], values["k2"], values["k4"]) == pytest.approx((491.87, 7.668e-12, 81.07), rel=2e-4)
    assert values["n1"] == pytest.approx(values["n2"]) == pytest.approx(-values["n4"])
    assert (values["log_sd"], values["strain_for_a_million"]) == pytest.approx((0.1471, 9.176e-6), rel=4e-4)
    assert all(passed(found).values())


def test_its_printed_strain_line_is_that_of_thirteen_specimens(tmp_path):
    values = annex_f(tmp_path, 13).method.values
    assert (values["n2"], values["strain_r_squared"]) == pytest.approx((3.261, 0.9715), rel=2e-4)
    assert f"{values['k2']:.0e}" == "3e-11" and passed(annex_f(tmp_path, 9))["specimens"] is False


def cracking(stroke, load, **more):
    return analysis.analyze({"LLD (mm)": stroke, "Load (kN)": load, **more}, method="astm-d8225", specimen=IDEAL)


def test_ideal_ct_of_a_real_curve():
    found = cracking(*REAL_CURVE.T)
    keys = "work_j", "fracture_energy_j_m2", "l75_mm", "m75_kn_mm", "ct_index", "strength_mpa"
    assert [found.method.values[key] for key in keys] == pytest.approx(
        [97.25, 10_457, 5.528, 2.946, 130.8, 1.0128], rel=4e-4
    )
    assert passed(found) == dict.fromkeys(("diameter", "height", "final_load"), True) | dict.fromkeys(
        ("temperature", "speed", "sample_rate")
    )


@pytest.mark.parametrize(
    ("peak", "strength", "l75", "energy", "quotient", "index"),
    [
        (21.5, 1474.8, 6.0, 15_028.0, 2915.2, 116.5),
        (22.3, 1526.9, 5.8, 14_747.5, 2832.6, 109.0),
        (22.7, 1554.0, 6.4, 16_460.6, 3128.7, 134.0),
    ],
)
def test_ideal_ct_of_curves_drawn_through_rutgers_printed_figures(peak, strength, l75, energy, quotient, index):
    slope = energy / quotient
    stroke = [0, l75 / 2, l75 - 0.25 * peak / slope, *(l75 + share * peak / slope for share in (-0.05, 0.05, 0.15))]
    load = [0, peak, peak, 0.8 * peak, 0.7 * peak, 0.6 * peak]
    left = energy * 150 * 62 / 1e6 - float(np.sum(np.diff(stroke) * np.convolve(load, [0.5, 0.5], "valid")))
    values = cracking([*stroke, stroke[-1] + left / (0.3 * peak)], [*load, 0]).method.values
    assert values["ct_index"] == pytest.approx(index, rel=0.05 / l75)  # l75 is printed to 0.1 mm
    assert 1000 * values["strength_mpa"] == pytest.approx(strength, rel=0.05 / peak)


def test_a_failed_check_warns_and_hides_nothing():
    stroke, load = REAL_CURVE[:-4].T
    found = cracking(stroke, load, **{"Time (s)": stroke * 60 / 40})
    assert [name for name, verdict in passed(found).items() if verdict is False] == [
        "speed",
        "sample_rate",
        "final_load",
    ]
    assert found.method.values["ct_index"] > 120 and "40 mm/min, where 48 mm/min to 52 mm/min" in " ".join(
        found.warnings
    )
    assert "No CT index" in " ".join(cracking(*REAL_CURVE[:16].T).warnings)


def test_the_strengths_of_a_set_and_the_ratio_of_two(cli, tmp_path):
    for name, peaks in (("dry", (6130, 6940, 6220)), ("wet", (5000, 5100, 4900))):
        (tmp_path / name).mkdir()
        for peak in peaks:
            (source := tmp_path / f"{peak}.csv").write_text(f"stroke (mm),load (N)\n0,0\n1,{peak}\n2,{peak / 2}\n")
            cli(
                "import",
                source,
                "--out",
                tmp_path / name / f"{peak}.h5",
                "--method",
                "dnit-136",
                "--height",
                "150 mm",
                "--diameter",
                "150 mm",
            )
    dry = cli("summary", tmp_path / "dry", "--json").json
    assert [1000 * one["strength_mpa"] for one in dry["specimens"]] == pytest.approx([173.4, 176.0, 196.4], abs=0.05)
    assert dry["method"]["values"]["sd"] == pytest.approx(np.std([0.1734, 0.1760, 0.1964], ddof=1), rel=0.01)
    both = cli("summary", tmp_path / "dry", "--wet", tmp_path / "wet", "--json").json["method"]
    assert both["values"]["strength_ratio_pct"] == pytest.approx(100 * 15_000 / 19_290)
    assert [check["passed"] for check in both["checks"]] == [True, True]


def creeping(rate, factor=0.2692 + 0.9976 * 0.3):
    """One haversine of 1000 N on a compliance of 1/8000 + (1 - exp(-x / 0.08)) / 10000 + x / 20000 per MPa."""
    fine = np.arange(20_000) / 20_000
    load = 1000 * np.where(fine < 0.1, np.sin(np.pi * fine / 0.1) ** 2, 0)
    compliance = 1 / 8000 - np.expm1(-fine / 0.08) / 10_000 + fine / 20_000
    opening = factor / 63.5 * np.convolve(np.diff(load, prepend=0), compliance)[: len(fine)]
    return load[:: 20_000 // rate], opening[:: 20_000 // rate]


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize(("rate", "moduli"), [(1000, (6613, 8081, 6502)), (200, (6621, 8053, 6510))])
def test_dnit_135_on_a_closed_form(rate, moduli, counted):
    load, opening = creeping(rate)
    columns = {"time (s)": np.arange(rate) / rate, "load (N)": 50 + load, "horizontal (mm)": opening}
    columns |= {"cycle": np.ones(rate)} if counted else {}
    found = analysis.analyze(columns, method="dnit-135", specimen={"height": "63.5 mm", "diameter": "101.6 mm"})
    assert list(found.method.values.values())[:3] == pytest.approx(moduli, rel=5e-4)


@pytest.mark.parametrize(("share", "factors", "poisson"), [(2, (0.4679, 1.1617), 0.307), (4, (0.2796, 0.5353), 0.316)])
def test_dnit_135_with_gauges_on_the_faces(share, factors, poisson):
    """Hondros' factors for a ratio of 0.3, which the standard's rounding turns into another."""
    load, opening = (np.tile(values, 95) for values in creeping(200, 1.0))
    columns = {"time (s)": np.arange(len(load)) / 200, "load (N)": 50 + load, "vertical (mm)": factors[1] * opening}
    columns |= dict.fromkeys(("horizontal 1 (mm)", "horizontal 2 (mm)"), factors[0] * opening)
    sheet = {"height": "63.5 mm", "diameter": "101.6 mm", "gauge_length": f"{101.6 / share} mm"}
    found = analysis.analyze(columns, method="dnit-135", specimen=sheet)
    assert found.method.values["measured_poisson"] == pytest.approx(poisson, abs=0.001)
    assert found.method.values["instantaneous_modulus_mpa"] == pytest.approx(8053, rel=0.02)
    assert passed(found)["set_scatter"] and passed(found)["conditioning"]


def table(cycles, opening, **more):
    ones = np.ones(len(cycles))
    return {
        "cycle": cycles,
        "max load (N)": 3050 * ones,
        "min load (N)": 50 * ones,
        "horizontal resilient (mm)": opening * ones,
        **more,
    }


def test_annex_e_strain():
    found = analysis.analyze(
        table(np.arange(1, 201), 0.010), method="en-12697-24-e", specimen={"height": "40 mm", "diameter": "100 mm"}
    )
    assert found.method.values["initial_strain"] == pytest.approx(209.4e-6, rel=3e-4)
    assert (
        all("confirmed" in sheet.caption for sheet in found.method.text_tables()[:1])
        and found.to_dict()["method"]["unconfirmed"]
    )


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize(("decay", "peak", "last"), [(lambda x: 1 - x, 0.5, 0.8), (lambda x: np.exp(-x), 1, 2)])
def test_annex_f_life_and_stiffness(decay, peak, last, noise):
    cycles = np.arange(1, int(20_000 * last))
    opening = 0.005 / decay(cycles / 20_000) * np.random.default_rng(0).normal(1, noise, len(cycles))
    sheet = {"height": "40 mm", "diameter": "100 mm", "temperature": "20 °C"}
    values = analysis.analyze(table(cycles, opening), method="en-12697-24-f", specimen=sheet).method.values
    poisson = 0.15 + 0.35 / (1 + math.exp(3.1849 - 0.04233 * 68))
    assert values["fatigue_life"] == pytest.approx(20_000 * peak, rel=0.005 + noise)
    assert values["stiffness_mpa"] == pytest.approx(
        3000 * (0.274 + poisson) / (40 * 0.005) * decay(0.005), rel=1e-3 + noise
    )


@pytest.mark.parametrize(("power", "area", "stiffness"), [(2, 0.5, 6948.5), (1.2, 0.6, 7440)])
def test_annex_c_stiffness_and_its_correction(power, area, stiffness):
    time = np.arange(15_000) / 1000
    shape = np.sin(np.pi * np.clip((time % 3 - 0.5) / 0.248, 0, 1)).clip(0) ** power
    columns = {"time (s)": time, "load (N)": 20 + 3000 * shape, "horizontal (mm)": 0.005 * shape}
    values = analysis.analyze(
        columns, method="en-12697-26-c", specimen={"height": "50 mm", "diameter": "100 mm"}
    ).method.values
    assert values["measured_stiffness_mpa"] == pytest.approx(7440, rel=0.003)
    assert (values["load_area_factor"], values["rise_time_s"]) == pytest.approx((area, 0.124), abs=0.003)
    assert values["stiffness_mpa"] == pytest.approx(stiffness, rel=0.005)


def test_a_laboratory_corrects_its_own_copy(cli, tmp_path):
    assert [one["name"] for one in cli("methods", "--json").json["methods"]] == method_names() and len(
        method_names()
    ) == 9
    text = cli("methods", "en-12697-24-e").out
    (own := tmp_path / "own.yaml").write_text(text.replace("to: 400 microstrain", "to: 200 microstrain"), "utf-8")
    found = analysis.analyze(
        table(np.arange(1, 201), 0.010), method=own, specimen={"height": "40 mm", "diameter": "100 mm"}
    )
    assert passed(found)["initial_strain"] is False
    for old, new, cause in (
        ("poisson:", "poison:", "poison"),
        ("  height: [", "  hieght: [", "height"),
        ("400 microstrain", "400 mm", "strain"),
    ):
        own.write_text(text.replace(old, new), "utf-8")
        with pytest.raises(InputError, match=rf"own.yaml, line \d+.*({cause}|poisson)"):
            load_method(own)


@pytest.mark.parametrize(
    "cycles", [np.arange(500, 7001, 500), np.array([1, 2, 5, 10, 100, 1000, 2000, 4000, 5000, 6000, 7000])]
)
def test_annex_f_in_a_sparse_table(cycles):
    sheet = {"height": "40 mm", "diameter": "100 mm"}
    found = analysis.analyze(table(cycles, 0.005 / (1 - cycles / 10_000)), method="en-12697-24-f", specimen=sheet)
    assert found.fatigue_life == 5000


def test_the_ram_s_approach_is_no_displacement():
    stroke, load = np.r_[0, 1, 2 + REAL_CURVE[:, 0]], np.r_[0, 0, REAL_CURVE[:, 1]]
    assert cracking(stroke, load).method.values["ct_index"] == pytest.approx(130.8, abs=0.1)


def test_wet_and_dry_specimens_are_not_pooled(tmp_path):
    for name, share in (("dry", 1), ("wet", 0.5)):
        np.savetxt(
            tmp_path / f"{name}.csv", REAL_CURVE * [1, share], "%g", ",", header="LLD (mm),Load (kN)", comments=""
        )
    options = TableOptions(specimen=IDEAL)
    sets = rig.summarize(tmp_path / "dry.csv", wet=tmp_path / "wet.csv", method="astm-d8225", options=options)
    assert [one.method.values["strength_mpa"] for one in sets] == pytest.approx([1.0128, 0.5064], abs=1e-4)


@pytest.mark.parametrize(
    "change", [("slope_at: 75 %", "slope_at: 75"), ("62 mm}\nchecks", "62 kN}\nchecks"), ("85 %", "60 %")]
)
def test_a_copy_s_implausible_setting_is_refused(tmp_path, change):
    (own := tmp_path / "own.yaml").write_text(load_method("astm-d8225").text.replace(*change), "utf-8")
    with pytest.raises(InputError, match=r"own.yaml, line \d+"):
        load_method(own)


@pytest.mark.parametrize("status", ["fault", "completed"])
def test_a_modulus_repeats_the_fault_that_ended_its_run(status):
    columns = table(np.arange(1, 16), 0.005)
    record = analysis.analyze(
        columns, method="en-12697-26-c", specimen={"height": "50 mm", "diameter": "100 mm"}
    ).record
    result = analysis.analyze(replace(record, status=status, reason="The gauge is locked."))
    assert ("The run ended in a fault. The gauge is locked." in result.warnings) == (status == "fault")
