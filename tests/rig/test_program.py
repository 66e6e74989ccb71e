"""Reading programs and stations: what is accepted, what is refused, and how random blocks are unrolled."""

import json
from collections import Counter
from itertools import islice, pairwise

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ruamel.yaml import YAML

import configs
from analysis import InputError
from rig.engine.preflight import preflight
from rig.program.reading import load_program, parse_program
from rig.program.schema import schema_text
from rig.station import load_station
from tests.support import LBF, PROGRAMS, SIMPLE, make_plan, make_station

GOOD = """name: test
specimen: {id: 007, mix: No, height: 1.89 in, diameter: 4.01 in}
pulse: {shape: haversine, frequency: 1 Hz, duration: 0.4 s}
preload: 20 lb
blocks:
  - {stress: 16 psi, cycles: 2057}
  - stress: 40 psi
    until: fracture
"""


def alias_bomb():
    """Return nine lines of YAML whose aliases stand for 9 ** 9 values."""
    text = "a: &a [x, x, x, x, x, x, x, x, x]\n"
    for previous, name in pairwise("abcdefghi"):
        aliases = ", ".join([f"*{previous}"] * 9)
        text += f"{name}: &{name} [{aliases}]\n"
    return text


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("cycles:", "cylces:", 6, "Did you mean 'cycles'"),
        ("preload:", "prelaod:", 4, "Did you mean 'preload'"),
        ("16 psi", "16", 6, "no unit"),
        ("16 psi", "16 mm", 6, "unit of length"),
        ("16 psi", "16 pis", 6, "not a known unit"),
        ("16 psi", "1,5 psi", 6, "comma"),
        ("40 psi", "1,5 psi", 7, "comma"),
        ("2057", "2,057", 6, "comma"),
        ("2057", "2.000", 6, "ambiguous"),
        ("2057", "0", 6, "whole number"),
        ("16 psi", "1 psi", 6, "not above the preload"),
        ("16 psi", "-16 psi", 6, "above zero"),
        ("40 psi", "400 psi", 7, "station's load limit"),
        ("0.4 s", "1.2 s", 3, "longer than its period"),
        ("0.4 s", "5 ms", 3, "needs 20 samples"),
        ("1 Hz", "50 Hz", 3, "30 Hz"),
        ("haversine", "square", 3, "'haversine' or 'sine'"),
        ("1.89 in", "1.89 mm", 2, "below the minimum"),
        (", height: 1.89 in", "", 2, "'height' is missing"),
        ("cycles: 2057", "until: fracture", 7, "never reached"),
        ("cycles: 2057", "cycles: 5, until: fracture", 6, "only one of"),
        ("cycles: 2057", "life_fraction: 0.25", 6, "reference"),
        ("cycles: 2057", "cycles: 5, seed: 1", 6, "does not belong"),
        ("{stress: 16 psi, cycles: 2057}", "{repeat: until fracture, blocks: [{rest: 1 s}]}", 6, "must apply a load"),
        ("{stress: 16 psi, cycles: 2057}", "{random: [{stress: 16 psi, share: 0.5}], cycles: 9}", 6, "add up to 0.5"),
        ("{stress: 16 psi, cycles: 2057}", "{repeat: 2, blocks: [" * 200, 6, "nested more than"),
        ("name: test", "name: a\nname: b", 2, "given twice"),
        ("name: test", "name: &a [*a]", 1, "stands for nothing"),
        ("name: test", alias_bomb(), 5, "aliases"),
        ("name: test", "name: !!python/name:os.system", 1, "tags"),
        ("    until", "\tuntil", 8, "tab"),
        ("name: test", "temperature: {target: 25 degC}", 1, "no temperature channel"),
    ],
)
def test_refusals_give_the_line_and_the_cause(old, new, line, words):
    with pytest.raises(InputError) as refused:
        preflight(parse_program(GOOD.replace(old, new), "p.yaml", None), load_station())
    assert str(refused.value).startswith(f"p.yaml, line {line}: ")
    assert words in str(refused.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_program_saved_by_notepad_keeps_its_text(tmp_path, encoding):
    (tmp_path / "p.yaml").write_bytes(GOOD.replace("test", "Prüfung").replace("\n", "\r\n").encode(encoding))
    plan = load_program(tmp_path / "p.yaml")
    assert (plan.program.name, plan.program.specimen.id, plan.program.specimen.mix) == ("Prüfung", "007", "No")
    assert plan.highest.peak / LBF == pytest.approx(483.7, abs=0.05)


def test_modest_aliases_work():
    plan = make_plan("&low {load: 500 N, cycles: 3}, {<<: *low, load: 900 N}, *low")
    assert [(step.peak, step.cycles) for step in plan.steps()][:3] == [(500, 3), (900, 3), (500, 3)]


def test_life_fraction_takes_the_geometric_mean():
    plan = make_plan(
        "{stress: 24 psi, life_fraction: 0.25}, {stress: 40 psi, until: fracture}", f"reference: '{SIMPLE}'"
    )
    assert next(plan.steps()).cycles == round(1629 / 4)
    assert plan.expected_life == pytest.approx(1629 / 4 + 353 * 0.75, abs=1)


def peaks(plan, done=0):
    """Return the peak of each cycle that remains after `done` cycles."""
    cycle_peaks = []
    for step in islice(plan.steps(done), 5000):
        cycle_peaks += [step.peak] * step.cycles
    return cycle_peaks


def test_a_random_block_holds_its_shares_and_follows_its_seed():
    text = "{{random: [{{load: 500 N, share: 0.6}}, {{load: 900 N, share: 40 %}}], seed: {}, cycles: 2500}}"
    first, again, other = (peaks(make_plan(text.format(seed))) for seed in (1, 1, 2))
    assert Counter(first) == {500: 1500, 900: 1000}
    assert first == again != other


NESTED = make_plan(
    "{repeat: until fracture, blocks: [{load: 500 N, cycles: 3}, {rest: 2 s},"
    " {repeat: 2, blocks: [{random: [{load: 600 N, share: 0.5}, {load: 700 N, share: 0.5}], cycles: 4}]}]}",
    "runout: 50",
)


@given(st.integers(0, 50))
def test_a_program_goes_on_from_any_cycle(done):
    assert len(peaks(NESTED)) == 50
    assert peaks(NESTED, done) == peaks(NESTED)[done:]
    is_at_the_rest = done % 11 == 3  # A pass has 11 cycles, and its rest follows the third.
    assert next(NESTED.steps(done)).rest == (2 if is_at_the_rest else 0)


def test_huge_repeats_are_counted_and_not_unrolled():
    with pytest.raises(InputError, match="more than 1,000,000,000 cycles"):
        make_plan("{repeat: 1000000, blocks: [{repeat: 1000000, blocks: [{load: 500 N, cycles: 1}]}]}")


@pytest.mark.parametrize("path", sorted(PROGRAMS.glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_programs_pass_the_schema_and_the_checks(path):
    jsonschema.validate(YAML(typ="safe").load(path), json.loads(schema_text()))
    station = load_station("sim-stroke" if path.stem == "strength" else "sim")
    assert preflight(load_program(path), station).file_bytes > 0


def test_the_shipped_schema_is_current_and_catches_mistakes():
    assert (configs.FOLDER / "program.schema.json").read_text() == schema_text()
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(YAML(typ="safe").load(GOOD.replace("16 psi", "16")), json.loads(schema_text()))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (("interlock: {driver: sim}", ""), "no interlock"),
        (("input: 2", "input: 1"), "already used by 'horizontal'"),
        (("0.25 mm/V", "0.25 N/V"), "mm/V"),
        (("daq: {driver: sim}", "daq: {driver: other}"), "every device"),
    ],
)
def test_station_refusals(change, words):
    with pytest.raises(InputError, match=words):
        make_station(change)


@given(
    st.integers(0, len(GOOD)), st.integers(0, 6), st.text(max_size=6) | st.sampled_from(list("[]{}:,&*!%|>\"'\\#-\n"))
)
def test_any_text_gives_a_plan_or_a_refusal(position, removed, inserted):
    text = GOOD[:position] + inserted + GOOD[position + removed :]
    try:
        assert parse_program(text, "p.yaml", None).levels
    except InputError as error:
        assert str(error).startswith("p.yaml")


def test_a_load_limit_in_the_wrong_unit_gives_a_warning_and_does_not_widen_the_tolerances():
    station = make_station(("load: 8 kN", "load: 8000 kN"))
    assert (station.load_noise, station.tare) == (40, 200)
    assert "Check its unit" in " ".join(preflight(make_plan("{stress: 32 psi, cycles: 5}"), station).warnings)
